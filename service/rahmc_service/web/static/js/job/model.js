// The job's model and a summary of its data.

import { columnsTable } from "../columns.js";
import { card, el } from "../dom.js";
import { capitalised } from "../format.js";
import { Loader } from "../live.js";
import { uploadOf } from "../uploads.js";

export function modelCard(shown) {
  const body = el("div.stack");
  const loader = new Loader(shown.life, async (signal) => {
    const { kind, name, parts, columns } = await shown.get("model", {}, signal);
    const part = ([title, text]) =>
      el("div", {}, el("h3", {}, capitalised(title.replaceAll("_", " "))), el("pre.code", {}, text));
    const data = [el("h3", {}, "Data"), origins(await uploadOf(shown.id)), columnsTable(columns)];
    body.replaceChildren(
      el("p.note", {}, `A target of kind ${kind}${name ? `, named ${name}` : ""}.`),
      ...Object.entries(parts).map(part),
      ...(columns.length ? [el("div", {}, data)] : []),
    );
  });
  loader.refresh();
  const again = el("a.button", { href: `#/new/${shown.id}` }, "Edit and run again");
  return { node: card("Model", again, loader.problem, body), show() {} };
}

/** Only the browser that started the job knows them. */
function origins(upload) {
  if (!upload) return null;
  const sources = [...upload.files.map(({ name }) => name), upload.pasted && "pasted text"];
  const [read, kept] = [sources, upload.kept].map((names) => names.filter(Boolean).join(", "));
  return el("p.note", {}, read && `Read from ${read}. `, kept && `Kept from an earlier job: ${kept}.`);
}
