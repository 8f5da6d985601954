// The data of the job that is being edited, and where each array will come from this time.

import { el, row, table } from "../dom.js";
import { whole } from "../format.js";

const NOTE =
  "Choosing a file sets these aside, so that old and new data are never mixed unseen. Tick " +
  "those that you still want. The job has only the columns that its model used.";

export function earlierData({ data, labels }) {
  const names = Object.keys(data ?? {});
  const box = (name) =>
    el("input", { type: "checkbox", checked: true, "aria-label": `Keep ${name}`, onchange: show });
  const boxes = new Map(names.map((name) => [name, box(name)]));
  const origins = new Map(names.map((name) => [name, el("td.left")]));
  let files = new Map(); // the last file that has each name

  const arrays = table("the earlier job's data");
  const line = (name) => row(name, name, sizeOf(data[name]), boxes.get(name), origins.get(name));
  arrays.show(["Name", "Size", "Keep", el("th.left", {}, "Comes from")], names.map(line));

  const isKept = (name) => boxes.get(name)?.checked;
  const kept = (all) => Object.fromEntries(Object.entries(all).filter(([name]) => isKept(name)));

  function show() {
    for (const [name, cell] of origins) {
      cell.textContent = files.get(name) ?? (isKept(name) ? "the earlier job" : "not kept");
    }
  }

  show();
  const legend = el("legend", {}, "Data of the earlier job");
  return {
    node: el("fieldset", { hidden: !names.length }, legend, el("p.note", {}, NOTE), arrays.node),
    /** Fields of the target. */
    value: () => ({ data: data && kept(data), labels: labels && kept(labels) }),
    used: () => names.filter((name) => isKept(name) && !files.has(name)),
    keepAll(keep) {
      for (const own of boxes.values()) own.checked = keep;
      show();
    },
    /** `previews` are those of the files now chosen. */
    compareWith(previews) {
      const named = ({ file, columns }) => columns.map(({ name }) => [name, file]);
      files = new Map(previews.flatMap(named));
      show();
    },
  };
}

function sizeOf(values) {
  const shape = [];
  for (let inner = values; Array.isArray(inner); [inner] = inner) shape.push(whole(inner.length));
  return shape.join(" × ") || "1";
}
