// The list of what an expression may call.

import { get } from "../api.js";
import { el } from "../dom.js";
import { attempt } from "../outage.js";
import { faultList } from "./field.js";

const SYNTAX =
  "Operators are + - * / ** @ % and comparisons; indices start at 0. Densities keep their " +
  "constants and work on each entry, so a column of observations needs sum(...).";

/** It is loaded when it is first opened. */
export function functionList() {
  const [lists, problem] = [el("div.stack"), faultList()];
  const list = ([title, calls]) => {
    const items = calls.map((call) => el("li", {}, el("code", {}, call)));
    return el("div", {}, el("h3", {}, title), el("ul.calls", {}, items));
  };
  const load = async () =>
    lists.replaceChildren(...Object.entries(await get("page/functions")).map(list));
  const ontoggle = ({ target }) => target.open && !lists.firstChild && attempt(problem, load);
  const summary = el("summary", {}, "Functions and densities");
  return el("details", { ontoggle }, summary, el("p.note", {}, SYNTAX), problem, lists);
}
