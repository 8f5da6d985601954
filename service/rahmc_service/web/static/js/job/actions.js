// Cancel, extend, download and delete.

import { address, get, jobPath, newKey, saveBlob, saveLink, send } from "../api.js";
import { button, el, option, setText } from "../dom.js";
import { Field, textInput } from "../form/field.js";
import { capitalised, counted } from "../format.js";
import { hasEnded, nameOf } from "../status.js";
import { token } from "../token.js";
import { openDialog } from "./dialog.js";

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
  const problem = el("p.fault", { role: "alert" });
  let status;

  async function cancel() {
    setText(problem, "");
    await send("POST", `${path}/cancel`).catch((error) =>
      setText(problem, capitalised(error.message)),
    );
    changed();
  }

  function extend() {
    const suggested = hasEnded(status) && status.draws - status.kept_draws;
    const draws = new Field("Further draws per chain", textInput(suggested || status.draws), {
      path: "draws",
    });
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

  function download() {
    const choices = FILES.map(({ format, title }) => option(format, title));
    const choice = new Field("File", el("select", {}, choices));
    const act = (signal) =>
      save(
        id,
        FILES.find(({ format }) => format === choice.text),
        signal,
      );
    const text = !hasEnded(status) && "The job is still running: the file has its draws so far.";
    openDialog({ title: "Download", text, fields: [choice], verb: "Download", act }, life);
  }

  function remove() {
    const act = async () => {
      await send("DELETE", path);
      location.replace("#/");
    };
    const text = `This removes “${nameOf(status)}” and its draws for good.`;
    openDialog({ title: "Delete the job?", text, verb: "Delete", danger: true, act }, life);
  }

  const buttons = {
    cancel: button("Cancel", cancel),
    extend: button("Extend", extend),
    download: button("Download", download),
    remove: button("Delete", remove),
  };
  const node = el("div.buttons", { hidden: true }, Object.values(buttons));

  function show(next) {
    status = next;
    node.hidden = false;
    if (hasEnded(status) && document.activeElement === buttons.cancel) buttons.extend.focus();
    buttons.cancel.hidden = hasEnded(status);
    buttons.download.disabled = !status.kept_draws;
  }

  return { node, problem, show };
}

async function save(id, { format, suffix }, signal) {
  const [part, query] = format === "summary" ? ["summary", {}] : ["draws", { format }];
  const path = `${jobPath(id)}/${part}`;
  // A link streams to disk, but cannot carry the token.
  if (!token.get()) return saveLink(address(path, query), `${id}.${suffix}`);
  saveBlob(await get(path, query, signal, (response) => response.blob()), `${id}.${suffix}`);
}
