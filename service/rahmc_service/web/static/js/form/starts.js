// What a new job can start from. Each start has an `id`, a `title`, a line `about` it, and can
// `make` its editor. They are grouped by heading.

import { get, jobPath } from "../api.js";
import { uploadOf } from "../uploads.js";
import { fieldsEditor, fileEditor } from "./editors.js";
import { builtinEditor, editorFor, expressionEditor, stanEditor } from "./targets.js";

const STAN = `data {
}
parameters {
  real x;
}
model {
  target += log_mix(0.3, normal_lpdf(x | -20, 1), normal_lpdf(x | 20, 2));
}`;

export const OWN = [
  {
    id: "own",
    title: "Write your own model",
    about: "Name its parameters, write its log density, and give it your data.",
    make: () => fieldsEditor(expressionEditor({ parameters: { "": {} } }), {}),
  },
  {
    id: "stan",
    title: "A Stan program",
    about: "Its data may be a table, or in Stan's JSON format.",
    make: () => fieldsEditor(stanEditor({ kind: "stan", code: STAN }), {}),
  },
  {
    id: "file",
    title: "The text of a job file",
    about: "Any job, in JSON, YAML or TOML.",
    make: fileEditor,
  },
];

export async function startingPoints(signal) {
  const { targets } = await get("targets", {}, signal);
  const examples = await (await exampleFile("index.json", signal)).json();
  const fromExample = async ({ job, file, ...words }) => {
    const files = file ? [new File([await (await exampleFile(file, signal)).blob()], file)] : [];
    return { ...words, make: () => fieldsEditor(expressionEditor(job.target, { files }), job) };
  };
  const fromBuiltin = (builtin) => ({
    id: builtin.name,
    title: builtin.name,
    about: builtin.description,
    make: () => fieldsEditor(builtinEditor(builtin), { name: builtin.name }),
  });
  return {
    Examples: await Promise.all(examples.map(fromExample)),
    "Your own": OWN,
    "Built-in targets": targets.map(fromBuiltin),
  };
}

export async function earlierJob(id, signal) {
  const job = await get(`page/${jobPath(id)}/request`, {}, signal);
  const upload = await uploadOf(id);
  const about = "The earlier job is left as it is.";
  const make = () => fieldsEditor(editorFor(job.target, upload), job);
  return { "Run again": [{ id, title: job.name ?? id, about, make }] };
}

async function exampleFile(name, signal) {
  const response = await fetch(`static/examples/${name}`, { signal });
  if (!response.ok) throw new Error(`the example's file ${name} is missing`);
  return response;
}
