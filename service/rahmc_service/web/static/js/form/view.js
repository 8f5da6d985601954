// The form for a new job.

import { ApiError, newKey, send } from "../api.js";
import { button, el, option, withCode } from "../dom.js";
import { capitalised } from "../format.js";
import { Loader } from "../live.js";
import { keepUpload } from "../uploads.js";
import { Field, Mistake, faultList, showFaults } from "./field.js";
import { OWN, earlierJob, startingPoints } from "./starts.js";

// By the job that each started from. They last as long as the page, so that no edit is lost.
const forms = new Map();

/** `again` is the id of a job to start from, and `start` that of a starting point. */
export function formView(life, again, start) {
  // Back leads to the edits. A link leads to the job's own model, once they have been run.
  const returning = history.state?.visited;
  history.replaceState({ visited: true }, "");
  if (again && !returning && forms.get(again)?.sent) forms.delete(again);

  const node = el("div.narrow.stack", {}, el("h1", {}, "New job"));
  const loader = new Loader(life, async (signal) => {
    if (!forms.has(again)) {
      forms.set(again, jobForm(await (again ? earlierJob(again, signal) : startingPoints(signal))));
    }
    if (!returning) forms.get(again).choose(start);
    node.append(forms.get(again).node);
  });
  node.append(loader.problem);
  loader.refresh();
  return { title: "New job", node };
}

function jobForm(groups) {
  const starts = Object.values(groups).flat();
  const select = el(
    "select",
    { onchange: () => choose(select.value) },
    Object.entries(groups).map(([label, own]) =>
      el(
        "optgroup",
        { label },
        own.map(({ id, title }) => option(id, title)),
      ),
    ),
  );
  const [about, holder, others] = [el("span"), el("div"), faultList()];
  const submit = el("button.primary", {}, "Start sampling");
  const editors = new Map(); // so that a look at another start loses no typing
  let editor;
  // A job whose reply was lost can be sent again without running twice.
  let key = newKey();

  function choose(id) {
    const start = starts.find((own) => own.id === id);
    if (!start) return;
    select.value = id;
    if (!editors.has(start)) editors.set(start, start.make());
    editor = editors.get(start);
    about.replaceChildren(...withCode(start.about));
    holder.replaceChildren(editor.node);
    others.replaceChildren();
    edited();
  }

  function edited() {
    key = newKey();
    form.sent = false;
  }

  function clearFaults() {
    for (const field of editor.fields()) field.clearFaults();
    others.replaceChildren();
  }

  /** Any fault may have been the data's. */
  function ondata() {
    clearFaults();
    edited();
  }

  async function start() {
    const [body, { data }] = [new FormData(), editor];
    body.append("job", new Blob([editor.text()]), "the job");
    await data?.addTo(body);
    const upload = data?.upload();
    const { id } = await send("POST", "jobs/upload", { body, key });
    if (body.has("data") || upload?.kept.length) await keepUpload(id, upload);
    key = newKey();
    form.sent = true;
    if (submit.isConnected) location.hash = `#/jobs/${id}`;
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (submit.ariaDisabled) return;
    clearFaults();
    submit.ariaDisabled = "true";
    try {
      await start();
    } catch (error) {
      if (error instanceof ApiError) {
        if (!error.isOutage) key = newKey();
        showFaults(error, editor.fields(), others);
      } else if (error instanceof Mistake) {
        error.field.addFault(capitalised(error.message));
        error.field.control.focus();
      } else throw error;
    } finally {
      submit.ariaDisabled = null;
    }
  }

  const shortcuts = OWN.filter((own) => starts.includes(own)).map(({ id, title }) =>
    button(title, () => choose(id)),
  );
  const top = el(
    "div.card.stack",
    {},
    new Field("Start from", select, { hint: about }).node,
    shortcuts.length > 0 && el("div.buttons", {}, shortcuts),
  );
  const handlers = { onsubmit, oninput: edited, ondata };
  const node = el("form.stack", handlers, top, holder, others, el("div", {}, submit));
  const form = { node, choose, sent: false };
  choose(starts[0].id);
  return form;
}
