// Editors of a target. Each has a `node`, its `fields()`, its `target()` and any `data` editor.

import { el, option, withCode } from "../dom.js";
import { dataEditor } from "./data.js";
import { Field, textArea, textInput } from "./field.js";
import { functionList } from "./functions.js";
import { rowsEditor } from "./rows.js";

// They are fields of their own in a job, and go with bounds.
const FLAGS = ["integer", "periodic"];
const CONSTRAINTS = [...FLAGS, "simplex", "ordered", "unit_vector", "cholesky_corr"];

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

const DENSITY = "sum(normal_logpdf(y, mu, 1))\n+ normal_logpdf(mu, 0, 10)";

/** `upload` is as `dataEditor` takes it. */
export function expressionEditor(target, upload) {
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
  const density = new Field("Log density", textArea(target.log_density, 6, DENSITY), {
    path: "target.log_density",
    hint: "One number, up to a constant, in Python's syntax with NumPy's broadcasting.",
  });
  const pointwise = new Field("Log likelihood", textArea(target.log_likelihood, 2), {
    path: "target.log_likelihood",
    hint: "One entry for each observation. It is recorded, and is not added to the log density.",
  });
  pointwise.node.hidden = !target.log_likelihood;
  const data = dataEditor(upload, target);
  const nodes = [parameters.node, derived.node, density.node, pointwise.node];
  return {
    node: el("div.stack", {}, nodes, functionList(), data.node),
    fields: () => [...parameters.fields(), ...derived.fields(), density, pointwise, ...data.fields()],
    target: () => ({
      ...target,
      ...data.kept(),
      kind: "expression",
      parameters: parameters.value(),
      derived: derived.value(),
      log_density: density.text,
      log_likelihood: pointwise.text,
    }),
    data,
  };
}

export function stanEditor(target, upload) {
  const program = new Field("Stan program", textArea(target.code, 16), { path: "target.code" });
  const data = dataEditor(upload, target);
  return {
    node: el("div.stack", {}, program.node, data.node),
    fields: () => [program, ...data.fields()],
    target: () => ({ ...target, ...data.kept(), code: program.control.value }),
    data,
  };
}

/** For a job that is run again. An exported model can be changed only where it was written. */
export function editorFor(target, upload) {
  if (target.kind === "expression") return expressionEditor(target, upload);
  if (target.kind === "stan") return stanEditor(target, upload);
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
    select.value = FLAGS.find((flag) => parameter?.[flag]) ?? parameter?.constraint ?? "";
    return select;
  };
  return rowsEditor({
    legend: "Parameters",
    noun: "parameter",
    path: "target.parameters",
    hint:
      "A shape is written as [3] or [2, 4], and a bound as 0 or 2*pi. Two constraints go with " +
      "bounds: integer includes both, and periodic joins them.",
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
      ...(FLAGS.includes(constraint.text) ? { [constraint.text]: true } : { constraint: constraint.text }),
    }),
    given,
  });
}
