// Editors of a whole job. Each has a `node`, its `fields()`, its `text()` and any `data` editor.

import { card, el } from "../dom.js";
import { Field, Mistake, textArea, textInput } from "./field.js";
import { dataEditor } from "./data.js";

const NUMBERS = [
  { label: "Chains", path: "chains", blank: 4 },
  { label: "Warm-up", path: "warmup", blank: 1000 },
  { label: "Draws", path: "draws", blank: 1000 },
  { label: "Seed", path: "seed", blank: "random" },
];
const JOB_FILE = `name: my model
target:
  kind: expression
  parameters:
    mu: {}
  data:
    y: [2.1, 1.4, 2.6]
  log_density: sum(normal_logpdf(y, mu, 1))`;

/** `model` is an editor of a target, and `job` gives the first values of the other fields. */
export function fieldsEditor(model, job) {
  const name = new Field("Name", textInput(job.name), { path: "name" });
  const numbers = NUMBERS.map(
    ({ label, path, blank }) => new Field(label, textInput(job[path], blank), { path }),
  );
  const own = [name, ...numbers];
  const isFurther = (path) => path !== "target" && !own.some((field) => field.path === path);
  const rest = Object.entries(job).filter(([path]) => isFurther(path));
  const given = rest.length ? Object.fromEntries(rest) : "";
  const further = new Field("Further fields, as JSON", textArea(given, 3), {
    hint: [
      "Any of ",
      el("code", {}, "thin, init, stop, sampler"),
      ", as in ",
      el("code", {}, '{"stop": {"ess": 2000}}'),
      ".",
    ],
  });

  function text() {
    const values = { name: name.text, target: model.target() };
    for (const field of numbers) values[field.path] = field.value;
    const more = further.object;
    const twice = Object.keys(more).find((key) => Object.hasOwn(values, key));
    if (twice) throw new Mistake(further, `${twice} has its own field above: give it there`);
    return JSON.stringify({ ...values, ...more });
  }

  // It answers for whatever names it holds, misspelt ones too.
  const aliases = () =>
    [...(further.text ?? "").matchAll(/"([^"]+)"\s*:/g)]
      .map(([, path]) => path)
      .filter(isFurther)
      .map((path) => further.alias(path));

  const settings = el(
    "div.grid.settings",
    {},
    own.map((field) => field.node),
  );
  const advanced = el("details", {}, el("summary", {}, "Advanced"), further.node);
  return {
    node: el(
      "div.stack",
      {},
      card("Model", null, model.node),
      card("Run", null, settings, advanced),
    ),
    fields: () => [...model.fields(), ...own, further, ...aliases()],
    text,
    data: model.data,
  };
}

export function fileEditor() {
  const job = new Field("Job", textArea(JOB_FILE, 16), { path: "" });
  const data = dataEditor();
  return {
    node: card("Job file", null, el("div.stack", {}, job.node, data.node)),
    fields: () => [job, ...data.fields()],
    text() {
      if (!job.text) throw new Mistake(job, "paste a job here");
      return job.control.value;
    },
    data,
  };
}
