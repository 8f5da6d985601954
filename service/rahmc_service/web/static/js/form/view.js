// The form for a new job.

import { ApiError, get, newKey, send } from "../api.js";
import { el, option, withCode } from "../dom.js";
import { capitalised } from "../format.js";
import { Loader } from "../live.js";
import { fieldsEditor, fileEditor } from "./editors.js";
import { Field, Mistake, faultList, showFaults } from "./field.js";
import { builtinEditor, expressionEditor } from "./targets.js";

// One for the life of the page: a model is still there to mend when its job has gone wrong.
let form = null;

export function formView(life) {
  const node = el("div.narrow.stack", {}, el("h1", {}, "New job"));
  const loader = new Loader(life, async (signal) => {
    form ??= jobForm(await startingPoints(signal));
    node.append(form);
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
    "Your own": [{ id: "file", title: "The text of a job file", about, make: fileEditor }],
  };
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
  for (const file of editor.files()) {
    // A file that changed after it was chosen would fail as if the service were down.
    await file
      .slice(0, 1)
      .arrayBuffer()
      .catch(() => {
        const field = editor.fields().find(({ path }) => path === "data");
        throw new Mistake(field, `the file ${file.name} has changed or gone: choose it again`);
      });
    body.append("data", file);
  }
  return body;
}
