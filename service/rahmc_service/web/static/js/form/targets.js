// Editors of a target. Each has a `node`, its `fields()`, its `target()` and its data `files()`.

import { el, option, withCode } from "../dom.js";
import { Field, textArea, textInput } from "./field.js";
import { rowsEditor } from "./rows.js";

const CONSTRAINTS = ["simplex", "ordered", "unit_vector", "cholesky_corr", "periodic"];

export function builtinEditor({ name, options }) {
  const fields = new Map(
    Object.entries(options.properties).map(([key, schema]) => {
      const place = { path: `target.options.${key}`, hint: withCode(schema.description ?? "") };
      return [key, new Field(key, textInput("", schema.default ?? ""), place)];
    }),
  );
  const values = () => Object.fromEntries([...fields].map(([key, field]) => [key, field.value]));
  return {
    node: el(
      "div.grid",
      {},
      [...fields.values()].map((field) => field.node),
    ),
    fields: () => [...fields.values()],
    target: () => ({ kind: "builtin", name, options: values() }),
    files: () => [],
  };
}

/** `file` is the example's data, if it has any. */
export function expressionEditor(target, file) {
  const parameters = parametersEditor(target.parameters);
  const derived = rowsEditor({
    legend: "Derived values",
    noun: "derived value",
    path: "target.derived",
    hint: "Recorded with the draws, unless the name starts with _.",
    columns: [{ label: "Expression", control: (text) => textInput(text) }],
    read: (expression) => expression.text ?? "",
    given: target.derived ?? {},
  });
  const density = new Field("Log density", textArea(target.log_density, 6), {
    path: "target.log_density",
    hint: "One number, up to a constant, in Python's syntax with NumPy's broadcasting.",
  });
  const data = dataField(file);
  const parts = [parameters, derived, density, data];
  return {
    node: el(
      "div.stack",
      {},
      parts.map((part) => part.node),
    ),
    fields: () => [
      ...parameters.fields(),
      ...derived.fields(),
      density,
      data,
      data.alias("target.data"),
    ],
    target: () => ({
      kind: "expression",
      parameters: parameters.value(),
      derived: derived.value(),
      log_density: density.text,
    }),
    files: () => [...data.control.files],
  };
}

export function dataField(file) {
  const input = el("input", { type: "file", multiple: true });
  if (file) {
    const chosen = new DataTransfer();
    chosen.items.add(file);
    input.files = chosen.files;
  }
  const hint = "CSV with a header row, Stan-style JSON or npz. Expressions use columns by name.";
  const field = new Field("Data files", input, { path: "data", hint });
  const clear = () => {
    input.value = "";
    field.clearFaults();
  };
  const line = el("div.files");
  input.replaceWith(line);
  line.append(input, el("button.quiet", { type: "button", onclick: clear }, "Clear"));
  return field;
}

function parametersEditor(given) {
  const text = (label, key, placeholder) => ({
    label,
    key,
    control: (parameter) => textInput(parameter?.[key], placeholder),
  });
  const constraints = (parameter) => {
    const select = el(
      "select",
      {},
      option("", "none"),
      CONSTRAINTS.map((name) => option(name)),
    );
    select.value = parameter?.periodic ? "periodic" : (parameter?.constraint ?? "");
    return select;
  };
  return rowsEditor({
    legend: "Parameters",
    noun: "parameter",
    path: "target.parameters",
    hint: "A shape is written as [3] or [2, 4]. Only periodic goes with bounds: it joins them.",
    columns: [
      text("Shape", "shape", "scalar"),
      text("Lower", "lower", "none"),
      text("Upper", "upper", "none"),
      { label: "Constraint", key: "constraint", control: constraints },
    ],
    read: (shape, lower, upper, constraint) => ({
      shape: shape.value,
      lower: lower.value,
      upper: upper.value,
      ...(constraint.text === "periodic" ? { periodic: true } : { constraint: constraint.text }),
    }),
    given,
  });
}
