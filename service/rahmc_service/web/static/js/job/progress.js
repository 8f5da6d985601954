// How far the job has come in its stage, and what it has found on the way.

import { card, el, setText, update } from "../dom.js";
import { counted, duration, figure, whole } from "../format.js";
import { hasEnded, progressBar, shareDone } from "../status.js";

const DOING = {
  queued: "Waiting for a free worker.",
  scouting: "Searching for modes. The chains start when the search ends.",
  warmup: "The chains are tuning themselves. These iterations are not kept.",
};

export function progressCard(shown) {
  const [doing, stage, chains] = [el("p.note"), el("div.stage"), el("div.chain-bars")];
  const node = card("Progress", shown.chainChooser(), doing, stage, chains);
  let latest;

  function show(status) {
    latest = status;
    node.hidden = hasEnded(status);
    const kept = `Every chain has at least ${whole(status.kept_draws)} of ${whole(status.draws)} draws.`;
    const waiting = status.waiting && `No worker is ready: ${status.waiting}`;
    setText(doing, waiting ?? DOING[status.stage ?? status.state] ?? kept);
    const facts = findings(status).map((fact) => el("span", {}, fact));
    update(stage, progressBar(shareDone(status), "This stage"), el("p.facts", {}, facts));
    const sampling = status.stage === "sampling" ? shown.ofChains(status.progress) : [];
    update(
      chains,
      sampling.map((chain) => chainBar(status, chain)),
    );
  }

  shown.onChains(() => show(latest));
  return { node, show };
}

function findings(status) {
  const { calls, best_log_density: best, modes_found: modes, seconds_left: left } = status;
  return [
    status.stage && `${Math.floor(100 * shareDone(status))}% of this stage`,
    left && `about ${duration(Math.ceil(left), 0)} left in it`,
    calls && counted(calls, "call"),
    best !== null && `best log density ${figure(best, 0.1)}`,
    modes && `${counted(modes, "mode")} so far`,
  ].filter(Boolean);
}

function chainBar(status, { chain, draws }) {
  const count = `${whole(draws)} / ${whole(status.draws)} draws`;
  const bar = progressBar(draws / status.draws, `Chain ${chain}`);
  return el("div", {}, el("span", {}, `Chain ${chain}`), el("span.note", {}, count), bar);
}
