// Cancel, extend, download and delete.

import { jobPath, newKey, send } from "../api.js";
import { button, el, option, setEnabled } from "../dom.js";
import { Field, faultList, textInput } from "../form/field.js";
import { counted } from "../format.js";
import { attempt } from "../outage.js";
import { download, fileName } from "../saving.js";
import { hasEnded, nameOf } from "../status.js";
import { forgetUpload } from "../uploads.js";
import { openDialog } from "./dialog.js";

const USUAL_DRAWS = 1000; // for a job that a limit stopped before it had any
const FILES = [
  { format: "netcdf", suffix: "nc", title: "Draws for ArviZ (NetCDF)" },
  { format: "csv", suffix: "csv", title: "Draws as CSV" },
  { format: "npz", suffix: "npz", title: "Draws for NumPy (npz)" },
  { format: "json", suffix: "json", title: "Draws as JSON" },
  { format: "summary", suffix: "summary.json", title: "Summary as JSON" },
];

/** `changed` is called when the job's status is no longer the one last shown. */
export function jobActions(id, life, changed) {
  const path = jobPath(id);
  const problem = faultList();
  let status;

  async function cancel() {
    await attempt(problem, () => send("POST", `${path}/cancel`));
    changed();
  }

  function extend() {
    const lacking = hasEnded(status) && status.draws - status.kept_draws;
    const suggested = lacking || status.draws || USUAL_DRAWS;
    const draws = new Field("Further draws per chain", textInput(suggested), { path: "draws" });
    const key = newKey();
    const base = counted(hasEnded(status) ? status.kept_draws : status.draws, "draw");
    const act = async () => {
      const json = { draws: draws.value };
      await send("POST", `${path}/extend`, { json, key: `${key}-${Number(draws.text)}` });
      changed();
    };
    const text = `Each chain goes on from ${base}, with no new warm-up.`;
    openDialog({ title: "Extend the job", text, fields: [draws], verb: "Extend", act }, life);
  }

  function save() {
    const choices = FILES.map(({ format, title }) => option(format, title));
    const choice = new Field("File", el("select", {}, choices));
    const act = (signal) => {
      const { format, suffix } = FILES.find((own) => own.format === choice.text);
      const [part, query] = format === "summary" ? ["summary", {}] : ["draws", { format }];
      return download(`${path}/${part}`, query, fileName(status, suffix), signal);
    };
    const text = !hasEnded(status) && "The job is still running: the file has its draws so far.";
    openDialog({ title: "Download", text, fields: [choice], verb: "Download", act }, life);
  }

  function remove() {
    const act = async () => {
      await send("DELETE", path);
      await forgetUpload(id);
      location.replace("#/");
    };
    const text = `This removes “${nameOf(status)}” and its draws for good.`;
    openDialog({ title: "Delete the job?", text, verb: "Delete", danger: true, act }, life);
  }

  const buttons = {
    cancel: button("Cancel", cancel),
    extend: button("Extend", extend),
    download: button("Download", save),
    remove: button("Delete", remove),
  };
  const node = el("div.buttons", { hidden: true }, Object.values(buttons));

  function show(next) {
    status = next;
    node.hidden = false;
    if (hasEnded(status) && document.activeElement === buttons.cancel) buttons.extend.focus();
    buttons.cancel.hidden = hasEnded(status);
    setEnabled(buttons.download, status.kept_draws > 0);
  }

  return { node, problem, show, extend };
}
