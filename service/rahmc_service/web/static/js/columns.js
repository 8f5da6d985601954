// What some data were read as.

import { el, row, table } from "./dom.js";
import { counted, whole } from "./format.js";

const values = (list) =>
  list.map((value) => (typeof value === "number" ? Number(value.toPrecision(10)) : value)).join(", ");

export function columnsTable(columns) {
  const made = table("data");
  const line = ({ name, type, groups, shape, first, last, problem }, at) =>
    row(
      at,
      name,
      groups ? `text, ${counted(groups, "group")}` : type,
      problem
        ? el("td.left", { colspan: 3 }, problem)
        : [shape.map(whole).join(" × "), values(first), values(last)],
    );
  made.show(["Name", "Type", "Size", "First", "Last"], columns.map(line));
  made.node.classList.add("data-columns");
  return made.node;
}

export function previewBox({ file, rows, columns, skipped, skipped_count: count, notes }) {
  const lines = skipped.map(({ line, text }) => `${line}: ${text}`).join("\n");
  return el(
    "div",
    {},
    el("h3", {}, rows === null ? file : `${file}: ${counted(rows, "row")}`),
    columnsTable(columns),
    notes.map((note) => el("p.note", {}, note)),
    count > 0 && [el("p.note", {}, `Skipped ${counted(count, "line")}:`), el("pre.code", {}, lines)],
  );
}
