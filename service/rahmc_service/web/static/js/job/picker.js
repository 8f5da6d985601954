// Chooses one entry of one variable: its name, then an index for each axis.

import { el, labelled, option } from "../dom.js";

const ROLES = {
  parameter: "Parameters",
  derived: "Derived",
  statistic: "Sample statistics",
  log_likelihood: "Log likelihood",
};

const sizeOf = ({ shape }) => shape.reduce((size, length) => size * length, 1);

export class EntryPicker {
  /** Whether the user has made a choice, which no suggestion may then undo. */
  chosen = false;

  #variables;
  #label;
  #changed;
  #select;
  #indices = el("span.indices");

  constructor(label, variables, changed) {
    const filled = variables.filter(sizeOf);
    this.#variables = new Map(filled.map((variable) => [variable.name, variable]));
    this.#label = label;
    this.#changed = () => {
      this.chosen = true;
      changed();
    };
    const groups = [...Map.groupBy(filled, ({ role }) => ROLES[role])].map(([role, members]) =>
      el(
        "optgroup",
        { label: role },
        members.map(({ name }) => option(name)),
      ),
    );
    const onchange = () => this.choose({ name: this.#select.value, column: 0 });
    this.#select = el("select", { onchange }, groups);
    this.node = el("span.picker", {}, labelled(label, this.#select), this.#indices);
  }

  /** A variable's `name`, and the `column` in that variable when it is flattened. */
  get entry() {
    const name = this.#select.value;
    const column = [...this.#indices.children].reduce(
      (outer, input) => outer * (Number(input.max) + 1) + indexIn(input),
      0,
    );
    return { name, column };
  }

  set entry({ name, column }) {
    this.#select.value = name;
    const { shape } = this.#variables.get(name);
    const inputs = shape.map((length, axis) => {
      const index = Math.floor(column / sizeOf({ shape: shape.slice(axis + 1) })) % length;
      return el("input", {
        type: "number",
        min: 0,
        max: length - 1,
        value: index,
        "aria-label": `${this.#label} index${shape.length > 1 ? ` ${axis + 1}` : ""}`,
        oninput: this.#changed,
        onchange: ({ target }) => (target.value = indexIn(target)),
      });
    });
    this.#indices.replaceChildren(...inputs);
  }

  choose(entry) {
    this.entry = entry;
    this.#changed();
  }

  /** Takes `entry` unless the user has chosen, and says whether that was a change. */
  suggest(entry) {
    const { name, column } = this.entry;
    if (this.chosen || !entry || (entry.name === name && entry.column === column)) return false;
    this.entry = entry;
    return true;
  }

  focus() {
    this.#select.focus({ preventScroll: true });
  }
}

const indexIn = (input) => Math.min(Math.max(Math.round(input.valueAsNumber) || 0, 0), input.max);

/** The first two entries of the parameters; for a model with one, that and the log density. */
export function firstEntries(variables) {
  const plotted = variables.filter(({ role }) => role === "parameter" || role === "statistic");
  return plotted
    .flatMap((variable) =>
      [0, 1].slice(0, sizeOf(variable)).map((column) => ({ ...variable, column })),
    )
    .slice(0, 2);
}
