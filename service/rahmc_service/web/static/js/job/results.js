// The verdict, plots and tables of a job, and when each is loaded.

import { el } from "../dom.js";
import { Loader } from "../live.js";
import { hasEnded, versionOf } from "../status.js";
import { colourModes } from "../plots/palette.js";
import { answerCard } from "./answer.js";
import { chainsCard } from "./chains.js";
import { cornerCard } from "./corner.js";
import { estimatesCard } from "./estimates.js";
import { modesCard } from "./modes.js";
import { pairCard, stripsCard } from "./plots.js";
import { searchCard } from "./search.js";
import { verdictBox } from "./verdict.js";

/** `extend` opens that dialog. */
export function results(shown, extend) {
  const [answer, modes, chains] = [answerCard(shown), modesCard(shown), chainsCard(shown)];
  const [corner, search] = [cornerCard(shown), searchCard(shown)];
  const [pair, strips] = [pairCard(shown), stripsCard(shown)];
  const estimates = estimatesCard(shown, strips.reveal);
  const verdict = verdictBox(shown, { search, modes, strips, pair }, extend);
  const loaders = [corner.loader, pair.loader, strips.loader];
  const recolour = () => colourModes(overview?.modes.map(({ index }) => index) ?? [], shown.mode);
  let status = null;
  let overview = null;
  let stale = true; // whether the job has moved on since the summary was made
  let suggestedAt = null;

  const summary = new Loader(shown.life, async (signal) => {
    const asked = status;
    const query = { first_chain: shown.firstChain, fresh: stale };
    overview = { ...(await shown.get("overview", query, signal)), final: hasEnded(asked) };
    stale = versionOf(asked) !== versionOf(status);
    if (!overview.modes.some(({ index }) => index === shown.mode)) shown.narrowTo(null);
    verdict.show(status, overview);
    if (recolour()) for (const loader of loaders) loader.restart();
    answer.show(overview);
    chains.show(overview);
    estimates.refresh();
    // The plots turn to where the modes differ: once early on, and once when that is settled.
    if (suggestedAt === null || (overview.final && suggestedAt === "early")) {
      suggestedAt = overview.final ? "end" : "early";
      for (const each of [corner, pair, strips]) each.suggest(overview.telling);
    }
    await modes.show(overview);
    await search.show(overview);
  });
  shown.onMode(() => {
    recolour();
    for (const loader of loaders) loader.restart();
    estimates.restart();
    if (!overview) return;
    answer.show(overview);
    modes.show(overview);
  });
  shown.onChains(() => status.kept_draws && summary.restart());

  const sideBySide = el("div.side-by-side", {}, pair.node, modes.node);
  const later = [strips, estimates, search, chains].map((part) => part.node);
  const cards = el("div.stack", {}, answer.node, corner.node, sideBySide, later);

  function show(next) {
    const before = status;
    status = next;
    cards.hidden = !status.kept_draws;
    verdict.show(status, overview);
    if (!status.kept_draws || (before && versionOf(before) === versionOf(status))) return;
    stale = true;
    for (const loader of [summary, ...loaders]) {
      if (hasEnded(status)) loader.restart();
      else loader.refresh();
    }
  }

  return { node: el("div.stack", {}, verdict.node, summary.problem, cards), show };
}
