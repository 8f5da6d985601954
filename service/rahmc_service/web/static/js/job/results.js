// The verdict, plots and tables of a job, and when each is loaded.

import { el } from "../dom.js";
import { Loader } from "../live.js";
import { hasEnded, versionOf } from "../status.js";
import { colourModes, nameModes } from "../plots/palette.js";
import { answerCard } from "./answer.js";
import { chainsCard } from "./chains.js";
import { cornerCard } from "./corner.js";
import { estimatesCard } from "./estimates.js";
import { modesCard } from "./modes.js";
import { pairCard, stripsCard } from "./plots.js";
import { probabilitiesCard } from "./probabilities.js";
import { searchCard } from "./search.js";
import { verdictBox } from "./verdict.js";

/** `extend` opens that dialog. */
export function results(shown, extend) {
  const [answer, modes, chains] = [answerCard(shown), modesCard(shown), chainsCard(shown)];
  const [corner, search, chances] = [cornerCard(shown), searchCard(shown), probabilitiesCard(shown)];
  const [pair, strips] = [pairCard(shown), stripsCard(shown)];
  const estimates = estimatesCard(shown, strips.reveal);
  const verdict = verdictBox(shown, { search, modes, strips, pair }, extend);
  const loaders = [chances.loader, corner.loader, pair.loader, strips.loader];
  const recolour = () => colourModes(overview?.modes.map(({ index }) => index) ?? [], shown.mode);
  let status = null;
  let overview = null;
  let stale = true; // whether the job has moved on since the summary was made
  let suggestedAt = null;
  let grouping = shown.by; // of the overview that is on show or on its way

  const summary = new Loader(shown.life, async (signal) => {
    const [asked, before] = [status, overview];
    const query = { first_chain: shown.firstChain, fresh: stale };
    overview = { ...(await shown.get("overview", query, signal)), final: hasEnded(asked) };
    stale = versionOf(asked) !== versionOf(status);
    // An address may ask for what the job lacks.
    const listed = overview.modes.some(({ index }) => index === shown.mode);
    if (!listed || overview.by !== shown.by) shown.mode = null;
    if (overview.draws) shown.by = grouping = overview.by;
    nameModes(overview.by);
    const recoloured = recolour();
    verdict.show(status, overview);
    answer.show(overview);
    if (!overview.draws) return;
    if (recoloured || overview.by !== before?.by || !before.draws) restart();
    else estimates.refresh();
    chains.show(overview);
    // The plots turn to where the modes differ: once early on, and once when that is settled.
    if (suggestedAt === null || (overview.final && suggestedAt === "early")) {
      suggestedAt = overview.final ? "end" : "early";
      for (const each of [corner, pair, strips]) each.suggest(overview.telling);
    }
    await modes.show(overview);
    await search.show(overview);
  });

  function restart() {
    for (const loader of [...loaders, estimates]) loader.restart();
  }

  shown.onMode(() => {
    if (shown.by !== grouping) {
      grouping = shown.by;
      return summary.restart();
    }
    recolour();
    restart();
    answer.show(overview);
    modes.show(overview);
  });
  shown.onChains(() => status.kept_draws && summary.restart());

  const sideBySide = el("div.side-by-side", {}, pair.node, modes.node);
  const later = [strips, estimates, search, chains].map((part) => part.node);
  const cards = el("div.stack", {}, chances.node, corner.node, sideBySide, later);

  function show(next) {
    const before = status;
    status = next;
    // A job that has ended with no draws may still have found modes.
    const hasResults = status.kept_draws > 0 || hasEnded(status);
    cards.hidden = !status.kept_draws;
    if (!hasResults) answer.node.hidden = true;
    verdict.show(status, overview);
    if (!hasResults || (before && versionOf(before) === versionOf(status))) return;
    stale = true;
    // The first overview starts the plots, which need to know the modes.
    for (const loader of overview?.draws ? [summary, ...loaders] : [summary]) {
      if (hasEnded(status)) loader.restart();
      else loader.refresh();
    }
  }

  return { node: el("div.stack", {}, verdict.node, summary.problem, answer.node, cards), show };
}
