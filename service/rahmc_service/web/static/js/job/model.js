// The job's model and a summary of its data.

import { columnsTable } from "../columns.js";
import { card, el } from "../dom.js";
import { capitalised } from "../format.js";
import { Loader } from "../live.js";

export function modelCard(shown) {
  const body = el("div.stack");
  const loader = new Loader(shown.life, async (signal) => {
    const { kind, name, parts, columns } = await shown.get("model", {}, signal);
    const part = ([title, text]) =>
      el("div", {}, el("h3", {}, capitalised(title.replaceAll("_", " "))), el("pre.code", {}, text));
    body.replaceChildren(
      el("p.note", {}, `A target of kind ${kind}${name ? `, named ${name}` : ""}.`),
      ...Object.entries(parts).map(part),
      ...(columns.length ? [el("div", {}, el("h3", {}, "Data"), columnsTable(columns))] : []),
    );
  });
  loader.refresh();
  const again = el("a.button", { href: `#/new/${shown.id}` }, "Edit and run again");
  return { node: card("Model", again, loader.problem, body), show() {} };
}
