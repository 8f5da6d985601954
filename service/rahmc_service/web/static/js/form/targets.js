// Editors of a target. Each has a `node`, its `fields()`, its `target()` and any `data` field.

import { el, option, withCode } from "../dom.js";
import { dataField } from "./data.js";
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
  const data = dataField(file, Object.keys(target.data ?? {}));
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
      ...target,
      kind: "expression",
      parameters: parameters.value(),
      derived: derived.value(),
      log_density: density.text,
    }),
    data,
  };
}

export function stanEditor({ code, data: kept }) {
  const program = new Field("Stan program", textArea(code, 16), { path: "target.code" });
  const data = dataField(null, Object.keys(kept ?? {}));
  return {
    node: el("div.stack", {}, program.node, data.node),
    fields: () => [program, data, data.alias("target.data")],
    target: () => ({ kind: "stan", code: program.control.value, data: kept }),
    data,
  };
}

/** For a job that is run again. An exported model can be changed only where it was written. */
export function editorFor(target) {
  if (target.kind === "expression") return expressionEditor(target);
  if (target.kind === "stan") return stanEditor(target);
  if (target.kind === "exported") {
    const node = el("p.note", {}, "This model was exported from Python, and is run as it is.");
    return { node, fields: () => [], target: () => target };
  }
  const { data, ...rest } = target;
  const json = new Field("Target, as JSON", textArea(JSON.stringify(rest, null, 2), 12), { path: "target" });
  return { node: json.node, fields: () => [json], target: () => ({ data, ...json.object }) };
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
