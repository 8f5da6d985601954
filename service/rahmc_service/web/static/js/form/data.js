// The fields for a job's data: files, pasted text and an earlier job's, and what each is read as.

import { ApiError, connection, send } from "../api.js";
import { previewBox } from "../columns.js";
import { button, el } from "../dom.js";
import { capitalised } from "../format.js";
import { earlierData } from "./earlier.js";
import { Field, Mistake, textArea, textInput } from "./field.js";

const PASTED = "the pasted data";
const TYPING_MS = 400;

/**
 * `upload` fills the fields at first, and is what `upload()` gives. `target` holds the data of an
 * earlier job. The `node` fires "data" whenever they change.
 */
export function dataEditor(upload = {}, target = {}) {
  const input = el("input", { type: "file", multiple: true });
  const hint = "A table, a workbook, FITS, JSON or NumPy's arrays. The model uses columns by name.";
  const field = new Field("Data files", input, { path: "data", hint });
  const reading = {
    columns: new Field("Column names, if it has no header", textInput(upload.columns, "t, y, e")),
    sheet: new Field("Sheet, or FITS extension", textInput(upload.sheet, "the only one")),
  };
  const pasted = new Field("Pasted data", textArea(upload.pasted, 4), {
    hint: 'JSON, as in {"y": [2.1, 1.4]}, or a table with a header, as copied from a spreadsheet.',
  });
  const earlier = earlierData(target);
  const options = el("div.grid", {}, reading.columns.node, reading.sheet.node);
  const previews = el("div.stack", { role: "group", "aria-label": "What was read" });
  let [names, asking, timer] = ["", null, null];

  const sources = () => [...input.files, ...(pasted.text ? [new File([pasted.text], PASTED)] : [])];

  function formWith(files, body = new FormData()) {
    for (const [name, own] of Object.entries(reading)) if (own.text) body.append(name, own.text);
    for (const file of files) body.append("data", file);
    return body;
  }

  /** Copies take their place, or the browser would ignore the same file chosen again. */
  function hold(files) {
    const held = new DataTransfer();
    for (const file of files) held.items.add(new File([file], file.name));
    input.files = held.files;
    names = String(files.map(({ name }) => name));
  }

  function choose(files) {
    const before = names;
    hold(files);
    // They described other files.
    if (names !== before) for (const { control } of Object.values(reading)) control.value = "";
    changed(0);
  }

  function changed(delay) {
    earlier.keepAll(!sources().length);
    node.dispatchEvent(new Event("data", { bubbles: true }));
    clearTimeout(timer);
    timer = setTimeout(preview, delay);
  }

  async function preview() {
    asking?.abort();
    const { signal } = (asking = new AbortController());
    options.hidden = !sources().length;
    const one = (file) =>
      send("POST", "data/preview", { body: formWith([file]), signal }).catch((error) => {
        if (!(error instanceof ApiError || signal.aborted)) throw error;
        if (error.isPassing) connection.addEventListener("online", preview, { signal });
        return error;
      });
    const read = await Promise.all(sources().map(one));
    if (signal.aborted) return;
    const refusal = ({ message }) => el("p.note", {}, capitalised(message));
    previews.replaceChildren(...read.map((own) => (own.columns ? previewBox : refusal)(own)));
    earlier.compareWith(read.filter((own) => own.columns));
  }

  async function addTo(body) {
    // A file that changed after it was chosen would fail as if the service were down.
    for (const file of input.files) {
      await file
        .slice(0, 1)
        .arrayBuffer()
        .catch(() => {
          throw new Mistake(field, `the file ${file.name} has changed or gone: choose it again`);
        });
    }
    formWith(sources(), body);
  }

  input.addEventListener("change", () => choose([...input.files]));
  for (const { control } of [pasted, ...Object.values(reading)]) {
    control.addEventListener("input", () => changed(TYPING_MS));
  }
  const line = el("div.files");
  input.replaceWith(line);
  line.append(input, button("Clear", () => choose([]), { class: "quiet" }));
  const open = Boolean(upload.pasted) || target.kind === "stan";
  const pasting = el("details", { open }, el("summary", {}, "Paste data"), pasted.node);
  const node = el("div.stack", {}, field.node, pasting, options, previews, earlier.node);
  hold(upload.files ?? []);
  preview();
  return {
    node,
    fields: () => [field, field.alias("target.data")],
    kept: earlier.value,
    addTo,
    upload: () => ({
      files: [...input.files],
      pasted: pasted.text,
      columns: reading.columns.text,
      sheet: reading.sheet.text,
      kept: earlier.used(),
    }),
  };
}
