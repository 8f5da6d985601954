// One job, live: its status decides when each part loads again.

import { get, jobPath } from "../api.js";
import { el, setText, update } from "../dom.js";
import { duration, moment } from "../format.js";
import { Loader } from "../live.js";
import { badge, hasEnded, nameOf, sizeOf } from "../status.js";
import { jobActions } from "./actions.js";
import { modelCard } from "./model.js";
import { progressCard } from "./progress.js";
import { results } from "./results.js";
import { Shown } from "./shown.js";

// Someone else may still extend or delete a job that has ended.
const ENDED_POLL_MS = 5000;

/** `query` is that of the page's address. */
export function jobView(id, life, query) {
  const gone = new AbortController();
  const alive = AbortSignal.any([life, gone.signal]);
  const [heading, state] = [el("h1", {}, "Job"), el("span", { role: "status" })];
  const facts = el("p.note.facts");
  const actions = jobActions(id, alive, () => poller.restart());
  const body = el("div.stack");
  let parts = null;
  let timer = null;

  async function build(status, signal) {
    const variables = await get(`page/${jobPath(id)}/variables`, {}, signal);
    const shown = new Shown(status, variables, alive, query);
    parts = [progressCard(shown), results(shown, actions.extend), modelCard(shown)];
    body.append(...parts.map((part) => part.node));
  }

  async function poll(signal) {
    clearTimeout(timer);
    const status = await get(jobPath(id), {}, signal);
    if (!parts) await build(status, signal);
    document.title = `${nameOf(status)} · rahmc`;
    setText(heading, nameOf(status));
    update(state, badge(status));
    update(
      facts,
      factsOf(status).map((fact) => el("span", {}, fact)),
    );
    for (const part of [actions, ...parts]) part.show(status);
    timer = setTimeout(() => poller.refresh(), hasEnded(status) ? ENDED_POLL_MS : 0);
  }

  function showGone() {
    gone.abort();
    setText(heading, "No such job");
    const back = el("a", { href: "#/" }, "See all jobs");
    node.replaceChildren(heading, el("p", {}, "It may have been deleted. ", back, "."));
  }

  const orGone = (error) => (error.status === 404 ? showGone() : Promise.reject(error));
  const poller = new Loader(alive, (signal) => poll(signal).catch(orGone), 500);
  poller.refresh();

  const title = el("div.title", {}, el("div.named", {}, heading, state), facts);
  const top = el("div.top", {}, title, actions.node);
  const node = el("div.stack", {}, top, poller.problem, actions.problem, body);
  return { title: "Job", node };
}

function factsOf(status) {
  return [
    sizeOf(status),
    `seed ${status.seed}`,
    moment(status.created_at),
    hasEnded(status) && status.seconds > 0 && `ran for ${duration(status.seconds)}`,
    status.id,
  ].filter(Boolean);
}
