// A job's status in words and as a bar, for the list and for the job's own view.

import { el } from "./dom.js";
import { capitalised, counted } from "./format.js";

const STAGES = { scouting: "Scouting", warmup: "Warming up", sampling: "Sampling" };

export const hasEnded = ({ state }) => state !== "queued" && state !== "running";

export const nameOf = ({ name, id }) => (name?.trim() ? name : `Job ${id}`);

/** With its id, which tells two jobs of one name apart. */
export const jobLink = (job) =>
  el(
    "span.job-link",
    {},
    el("a", { href: `#/jobs/${job.id}`, title: job.name }, nameOf(job)),
    job.name?.trim() && el("span.note", {}, job.id),
  );

/** It changes whenever the job's results do. */
export const versionOf = (status) => `${status.kept_draws} ${status.finished_at}`;

export function sizeOf(status) {
  const draws = hasEnded(status) ? status.kept_draws : status.draws;
  return `${counted(status.chains, "chain")} × ${counted(draws, "draw")}`;
}

export function badge({ state, stage, converged }) {
  const made = (tone, text) => el(`span.badge.${tone}`, {}, text);
  if (state === "running") return made("busy", STAGES[stage] ?? "Running");
  if (state === "succeeded") {
    return converged ? made("good", "Converged") : made("doubtful", "Not converged");
  }
  return made(state === "failed" ? "bad" : "idle", capitalised(state));
}

/** Of the stage that a running job is in; of the draws that any other was asked for. */
export function shareDone(status) {
  if (status.state === "succeeded") return 1;
  return status.stage_done ?? status.kept_draws / Math.max(status.draws, 1);
}

export const progressBar = (share, label) =>
  el("progress", { value: share.toFixed(3), "aria-label": label });
