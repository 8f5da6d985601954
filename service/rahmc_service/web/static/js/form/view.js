// The form for a new job.

import { ApiError, get, jobPath, newKey, send } from "../api.js";
import { el, option, withCode } from "../dom.js";
import { capitalised } from "../format.js";
import { Loader } from "../live.js";
import { fieldsEditor, fileEditor } from "./editors.js";
import { Field, Mistake, faultList, showFaults } from "./field.js";
import { builtinEditor, editorFor, expressionEditor, stanEditor } from "./targets.js";

// One for the life of the page: a model is still there to mend when its job has gone wrong.
let form = null;

const STAN = `data {
}
parameters {
  real x;
}
model {
  target += log_mix(0.3, normal_lpdf(x | -20, 1), normal_lpdf(x | 20, 2));
}`;

/** `again` is the id of a job to start from. */
export function formView(life, again) {
  const node = el("div.narrow.stack", {}, el("h1", {}, "New job"));
  const loader = new Loader(life, async (signal) => {
    if (again) node.append(jobForm(await earlierJob(again, signal)));
    else node.append((form ??= jobForm(await startingPoints(signal))));
  });
  node.append(loader.problem);
  loader.refresh();
  return { title: "New job", node };
}

/** By heading. Each has an `id`, a `title`, a line `about` it, and can `make` its editor. */
async function startingPoints(signal) {
  const { targets } = await get("targets", {}, signal);
  const examples = await (await exampleFile("index.json", signal)).json();
  const fromExample = async ({ job, file, ...words }) => {
    const data = file && new File([await (await exampleFile(file, signal)).blob()], file);
    return { ...words, make: () => fieldsEditor(expressionEditor(job.target, data), job) };
  };
  const fromBuiltin = (builtin) => ({
    id: builtin.name,
    title: builtin.name,
    about: builtin.description,
    make: () => fieldsEditor(builtinEditor(builtin), { name: builtin.name }),
  });
  const about = "Any job, in JSON, YAML or TOML.";
  return {
    Examples: await Promise.all(examples.map(fromExample)),
    "Built-in targets": targets.map(fromBuiltin),
    "Your own": [
      { id: "file", title: "The text of a job file", about, make: fileEditor },
      {
        id: "stan",
        title: "A Stan program",
        about: "Its data may come from a file in Stan's JSON format.",
        make: () => fieldsEditor(stanEditor({ code: STAN }), {}),
      },
    ],
  };
}

async function earlierJob(id, signal) {
  const job = await get(`page/${jobPath(id)}/request`, {}, signal);
  const about = "The earlier job is left as it is.";
  const make = () => fieldsEditor(editorFor(job.target), job);
  return { "Run again": [{ id, title: job.name ?? id, about, make }] };
}

async function exampleFile(name, signal) {
  const response = await fetch(`static/examples/${name}`, { signal });
  if (!response.ok) throw new Error(`the example's file ${name} is missing`);
  return response;
}

function jobForm(groups) {
  const select = el(
    "select",
    { onchange: choose },
    Object.entries(groups).map(([label, starts]) =>
      el(
        "optgroup",
        { label },
        starts.map(({ id, title }) => option(id, title)),
      ),
    ),
  );
  const [about, holder, others] = [el("span"), el("div"), faultList()];
  const submit = el("button.primary", {}, "Start sampling");
  const editors = new Map(); // so that a look at another start loses no typing
  let editor;
  // A job whose reply was lost can be sent again without running twice.
  let key = newKey();

  function choose() {
    const start = Object.values(groups)
      .flat()
      .find(({ id }) => id === select.value);
    if (!editors.has(start)) editors.set(start, start.make());
    editor = editors.get(start);
    about.replaceChildren(...withCode(start.about));
    holder.replaceChildren(editor.node);
    others.replaceChildren();
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (submit.ariaDisabled) return;
    const fields = editor.fields();
    for (const field of fields) field.clearFaults();
    others.replaceChildren();
    submit.ariaDisabled = "true";
    try {
      const { id } = await send("POST", "jobs/upload", { body: await parts(editor), key });
      key = newKey();
      if (submit.isConnected) location.hash = `#/jobs/${id}`;
    } catch (error) {
      if (error instanceof ApiError) {
        if (!error.isOutage) key = newKey();
        showFaults(error.faults, fields, others);
      } else if (error instanceof Mistake) {
        error.field.addFault(capitalised(error.message));
        error.field.control.focus();
      } else throw error;
    } finally {
      submit.ariaDisabled = null;
    }
  }

  choose();
  const start = el("div.card", {}, new Field("Start from", select, { hint: about }).node);
  const oninput = () => (key = newKey());
  return el("form.stack", { onsubmit, oninput }, start, holder, others, el("div", {}, submit));
}

async function parts(editor) {
  const body = new FormData();
  body.append("job", new Blob([editor.text()]), "the job");
  editor.data?.addReading(body);
  for (const file of editor.data?.control.files ?? []) {
    // A file that changed after it was chosen would fail as if the service were down.
    await file
      .slice(0, 1)
      .arrayBuffer()
      .catch(() => {
        throw new Mistake(editor.data, `the file ${file.name} has changed or gone: choose it again`);
      });
    body.append("data", file);
  }
  return body;
}
