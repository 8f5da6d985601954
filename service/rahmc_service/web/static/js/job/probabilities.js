// The probability of each value of the integer variables.

import { card, el, pager, row, setText, table } from "../dom.js";
import { percent } from "../format.js";
import { Loader } from "../live.js";

const isInteger = ({ dtype, role }) => dtype === "int64" && ["parameter", "derived"].includes(role);

export function probabilitiesCard(shown) {
  const [entries, note] = [table("probabilities"), el("p.note")];
  let page = 0;
  const pages = pager("Previous", "Next", (by) => {
    page = Math.max(page + by, 0);
    loader.restart();
  });
  const loader = new Loader(shown.life, async (signal) => {
    if (node.hidden) return;
    const { rows, more } = await shown.get("probabilities", { page }, signal);
    entries.show(["Variable", el("th.left", {}, "Values")], rows.map(entryRow));
    pages.show(`Page ${page + 1}`, page > 0, more);
    const draws = shown.narrowed ? `the draws of ${shown.narrowed}` : "all draws";
    setText(note, `The share of ${draws} that has each value.`);
  });
  const foot = el("div.foot", {}, note, pages.node);
  const node = card("Probabilities", null, loader.problem, entries.node, foot);
  node.hidden = !shown.variables.some(isInteger);
  return { node, loader };
}

function entryRow({ label, values, probabilities, rest }) {
  const chance = (name, share) =>
    el("li", { "--share": `${100 * share}%` }, el("strong", {}, `${name}:`), ` ${percent(share)}`);
  const items = values.map((value, at) => chance(value, probabilities[at]));
  const list = el("ul.chances", {}, items, rest > 0 && chance("others", rest));
  return row(label, label, el("td.left", {}, list));
}
