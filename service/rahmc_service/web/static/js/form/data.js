// The field for data files, which shows what each is read as.

import { ApiError, send } from "../api.js";
import { previewBox } from "../columns.js";
import { el } from "../dom.js";
import { capitalised } from "../format.js";
import { Field, textInput } from "./field.js";

/** `file` is chosen at first, if given. `kept` names the data that the job already has. */
export function dataField(file, kept = []) {
  const input = el("input", { type: "file", multiple: true });
  if (file) {
    const chosen = new DataTransfer();
    chosen.items.add(file);
    input.files = chosen.files;
  }
  const hint = kept.length
    ? `The job keeps its data (${kept.slice(0, 12).join(", ")}), unless a file replaces them.`
    : "A table, a workbook, JSON or NumPy's arrays. The model uses columns by name.";
  const field = new Field("Data files", input, { path: "data", hint });
  const reading = {
    columns: new Field("Column names, if it has no header", textInput("", "t, y, e")),
    sheet: new Field("Sheet, of a workbook", textInput("", "the only one")),
  };
  const controls = Object.values(reading);
  const options = el(
    "div.grid",
    {},
    controls.map((own) => own.node),
  );
  const previews = el("div.stack", { role: "group", "aria-label": "What was read" });
  let asking = null;

  /** Adds to a form how its files are to be read. */
  field.addReading = (body) => {
    for (const [name, own] of Object.entries(reading)) if (own.text) body.append(name, own.text);
    return body;
  };

  async function preview() {
    asking?.abort();
    const { signal } = (asking = new AbortController());
    options.hidden = !input.files.length;
    const one = async (chosen) => {
      const body = field.addReading(new FormData());
      body.append("data", chosen);
      try {
        return previewBox(await send("POST", "data/preview", { body, signal }));
      } catch (error) {
        if (!(error instanceof ApiError || signal.aborted)) throw error;
        return el("p.note", {}, capitalised(error.message));
      }
    };
    const boxes = await Promise.all([...input.files].map(one));
    if (!signal.aborted) previews.replaceChildren(...boxes);
  }

  const clear = () => {
    input.value = "";
    field.clearFaults();
    preview();
  };
  for (const { control } of [field, ...controls]) control.addEventListener("change", preview);
  const line = el("div.files");
  input.replaceWith(line);
  line.append(input, el("button.quiet", { type: "button", onclick: clear }, "Clear"));
  field.node.append(options, previews);
  preview();
  return field;
}
