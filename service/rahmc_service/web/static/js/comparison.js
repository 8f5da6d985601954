// Jobs ranked by their evidence.

import { get } from "./api.js";
import { card, el, row, table, update, withCode } from "./dom.js";
import { fixed, percent } from "./format.js";
import { Loader } from "./live.js";
import { nameOf } from "./status.js";

const HEADINGS = ["Job", "log Z", "log Bayes factor", "Probability", "Reliable"];
const NOTE =
  "Bayes factors are against the best job, and probabilities are for equal prior odds. They " +
  "mean something only if each density keeps all its constants.";

export function comparisonView(ids, life) {
  const [ranking, doubts] = [table("evidence"), el("div.stack")];
  const loader = new Loader(life, async (signal) => {
    const { jobs, warnings } = await get("comparison", { job: ids }, signal);
    ranking.show(HEADINGS, jobs.map(jobRow));
    const doubt = ({ message }) => el("p.verdict", { "data-tone": "doubtful" }, withCode(message));
    update(doubts, warnings.map(doubt));
  });
  loader.refresh();
  const body = card("By evidence", null, ranking.node, el("p.note", {}, NOTE));
  const node = el("div.stack", {}, el("h1", {}, "Comparison"), loader.problem, doubts, body);
  return { title: "Comparison", node };
}

function jobRow(job) {
  const withError = (key, write) =>
    job[key] === null ? "–" : `${write(job[key])} ± ${write(job[`${key}_error`])}`;
  return row(
    job.id,
    el("a", { href: `#/jobs/${job.id}` }, nameOf(job)),
    ["log_z", "log_bayes_factor"].map((key) => withError(key, (value) => fixed(value, 2))),
    withError("probability", percent),
    job.reliable && !job.data_differ ? "yes" : "no",
  );
}
