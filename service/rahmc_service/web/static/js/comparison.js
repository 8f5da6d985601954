// Jobs ranked by their evidence, live.

import { get, jobPath } from "./api.js";
import { card, el, row, table, update, withCode } from "./dom.js";
import { percent, withError } from "./format.js";
import { Loader } from "./live.js";
import { badge, hasEnded, jobLink, versionOf } from "./status.js";

const HEADINGS = ["Job", "log Z", "log Bayes factor", "Probability", "Reliable"];
const NOTE =
  "Bayes factors are against the best job, and probabilities are for equal prior odds. They " +
  "mean something only if each density keeps all its constants.";
const POLL_MS = 2000;

export function comparisonView(ids, life) {
  const [ranking, doubts, running] = [table("evidence"), el("div.stack"), el("p.note")];
  let shown = null;

  async function load(signal) {
    const statuses = await Promise.all(ids.map((id) => get(jobPath(id), {}, signal)));
    const version = String(statuses.map(versionOf));
    if (version !== shown) {
      show(await get("comparison", { job: ids }, signal), statuses);
      shown = version;
    }
    loader.refresh();
  }

  function show({ jobs, warnings }, statuses) {
    const statusOf = new Map(statuses.map((status) => [status.id, status]));
    ranking.show(
      HEADINGS,
      jobs.map((job) => jobRow(job, statusOf.get(job.id))),
    );
    const doubt = ({ message }) => el("p.verdict", { "data-tone": "doubtful" }, withCode(message));
    update(doubts, warnings.map(doubt));
    update(running, !statuses.every(hasEnded) && "A job is still running, so this may change.");
  }

  const loader = new Loader(life, load, POLL_MS);
  loader.refresh();
  ranking.node.classList.add("ranking");
  const body = card("By evidence", null, ranking.node, running, el("p.note", {}, NOTE));
  const node = el("div.stack", {}, el("h1", {}, "Comparison"), loader.problem, doubts, body);
  return { title: "Comparison", node };
}

function jobRow(job, status) {
  const chance = `${percent(job.probability)} ± ${percent(job.probability_error)}`;
  return row(
    job.id,
    el("span.named", {}, jobLink(job), badge(status)),
    withError(job.log_z, job.log_z_error),
    withError(job.log_bayes_factor, job.log_bayes_factor_error),
    job.probability === null ? "–" : chance,
    job.reliable && !job.data_differ ? "yes" : "no",
  );
}
