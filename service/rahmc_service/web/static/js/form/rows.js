// An editable list of named things, such as parameters.

import { button, el } from "../dom.js";
import { Field, Mistake, faultList, textInput } from "./field.js";

/**
 * Each of `columns` has a `label`, makes its `control` from a row's value, and may have the `key`
 * that it has in that value. `read` makes the value from the columns' fields.
 */
export function rowsEditor({ legend, noun, path, hint, columns, read, given }) {
  const rows = [];
  const list = el("div.rows");
  const more = button(`Add a ${noun}`, () => add("", undefined).name.control.focus());
  const faults = faultList();
  const ownField = new Field(legend, more, { path, faults });

  function add(name, value) {
    const shared = { faults: faultList() };
    const row = {
      name: new Field("Name", textInput(name), shared),
      cells: columns.map(({ label, control }) => new Field(label, control(value), shared)),
    };
    const fields = [row.name, ...row.cells];
    // A fault of the row as a whole marks the cells that it speaks of.
    row.name.blamed = (message) => {
      const named = row.cells.filter((_, at) => speaksOf(message, columns[at].key));
      return named.length ? named : [row.name];
    };
    const oninput = () => fields.forEach((field) => field.clearFaults());
    const remove = () => {
      rows.splice(rows.indexOf(row), 1);
      node.remove();
      more.focus();
    };
    const node = el(
      "div.row",
      { role: "group", "--columns": columns.length, oninput },
      fields.map((field) => field.node),
      button("Remove", remove, { class: "quiet" }),
      shared.faults,
    );
    const rename = () => {
      node.ariaLabel = `${noun} ${row.name.text ?? "with no name"}`;
      row.name.path = `${path}.${row.name.text}`;
      row.cells.forEach((cell, at) => {
        cell.path = [row.name.path, columns[at].key].filter(Boolean).join(".");
      });
    };
    row.name.control.addEventListener("input", rename);
    rename();
    rows.push(row);
    list.append(node);
    return row;
  }

  function value() {
    const values = new Map();
    for (const { name, cells } of rows) {
      if ([name, ...cells].every((field) => !field.text)) continue;
      if (!name.text) throw new Mistake(name, `give this ${noun} a name`);
      if (values.has(name.text)) throw new Mistake(name, "this name is used above: choose another");
      values.set(name.text, read(...cells));
    }
    return Object.fromEntries(values);
  }

  for (const entry of Object.entries(given)) add(...entry);
  const heading = el("legend", {}, legend);
  return {
    node: el("fieldset", {}, heading, el("p.note", {}, hint), list, faults, more),
    // Of two fields with one path the first gets the fault: an expression before its name.
    fields: () => [...rows.flatMap(({ name, cells }) => [...cells, name]), ownField],
    value,
  };
}

// Users' own names come in quotes.
const speaksOf = (message, key) => key && new RegExp(`(?<!['\\w])${key}(?!['\\w])`).test(message);
