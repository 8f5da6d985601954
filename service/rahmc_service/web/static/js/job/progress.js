// How far each chain has come.

import { card, el, setText, update } from "../dom.js";
import { whole } from "../format.js";
import { hasEnded, progressBar, shareDone } from "../status.js";

const DOING = {
  queued: "Waiting for a free worker.",
  scouting: "Searching for modes. The chains start when the search ends.",
  warmup: "The chains are tuning themselves. These iterations are not kept.",
};

export function progressCard(shown) {
  const [doing, chains] = [el("p.note"), el("div.chain-bars")];
  const node = card("Progress", shown.chainChooser(), doing, chains);
  let latest;

  function show(status) {
    latest = status;
    node.hidden = status.state === "succeeded";
    const kept = hasEnded(status)
      ? `Every chain keeps ${whole(status.kept_draws)} draws: as many as the slowest had made.`
      : `Every chain has at least ${whole(status.kept_draws)} of ${whole(status.draws)} draws.`;
    const waiting = status.waiting && `No worker is ready: ${status.waiting}`;
    setText(doing, waiting ?? DOING[status.stage ?? status.state] ?? kept);
    chains.hidden = hasEnded(status) && status.kept_draws > 0;
    update(
      chains,
      shown.ofChains(status.progress).map((chain) => chainBar(status, chain)),
    );
  }

  shown.onChains(() => show(latest));
  return { node, show };
}

function chainBar(status, progress) {
  const { chain, warmup, draws } = progress;
  const count =
    draws || warmup >= status.warmup
      ? `${whole(draws)} / ${whole(status.draws)} draws`
      : `${whole(warmup)} / ${whole(status.warmup)} warm-up`;
  const bar = progressBar(shareDone(status, [progress]), `Chain ${chain}`);
  return el("div", {}, el("span", {}, `Chain ${chain}`), el("span.note", {}, count), bar);
}
