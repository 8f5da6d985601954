// Whether the draws can be trusted, in plain words.

import { button, el, update, withCode } from "../dom.js";
import { counted, whole } from "../format.js";
import { hasEnded } from "../status.js";
import { remedies } from "./remedies.js";

const STOPPED = {
  goals_met: "It stopped because its goals were met.",
  max_draws: "It stopped at max_draws, short of its goals.",
  max_seconds: "It stopped at max_seconds, short of its goals.",
  max_calls: "It stopped at max_calls, short of its goals.",
};

// The card that shows what each warning is about, and what to call it.
const SHOWN_BY = {
  search: ["the search", /search|round_trips|still_appearing|atlas|missed_mass/],
  modes: ["the modes", /mode|copies/],
  strips: ["the chains", /r_hat|low_ess|stuck|drift|improper|bound|not_finite/],
  pair: ["the draws", /divergences/],
};

/** `cards` are those of SHOWN_BY. `extend` opens that dialog. */
export function verdictBox(shown, cards, extend) {
  const node = el("section.verdict", { "aria-label": "Verdict" });
  let latest;
  const { problem, buttonsFor } = remedies(shown, extend, () => show(...latest));

  function lookAt(card, warning) {
    shown.narrowTo(null, "mode"); // a warning is about all the draws, as they were sampled
    card.pointAt?.(warning);
    card.node.tabIndex = -1;
    card.node.focus({ preventScroll: true });
    card.node.scrollIntoView();
  }

  function link(warning) {
    const found = Object.entries(SHOWN_BY).find(([, [, codes]]) => codes.test(warning.code));
    if (!found) return null;
    const [card, [name]] = found;
    return button(`See ${name}`, () => lookAt(cards[card], warning), { class: "link" });
  }

  function item(warning, ended) {
    const { code, message } = warning;
    const buttons = ended ? buttonsFor(message) : [];
    const text = [withCode(message), " ", el("span.note", {}, `(${code})`), " ", link(warning)];
    return el("li", {}, ...text, buttons.length > 0 && el("div.buttons", {}, buttons));
  }

  function show(status, overview) {
    latest = [status, overview];
    const words = judge(status, overview);
    node.hidden = !words;
    if (!words) return;
    const [tone, headline, explanation, warnings = []] = words;
    const items = warnings.map((warning) => item(warning, hasEnded(status)));
    node.dataset.tone = tone;
    update(
      node,
      el("h2", {}, headline),
      el("p", {}, explanation),
      items.length > 0 && el("ul", {}, items),
      problem,
    );
  }

  return { node, show };
}

/** A tone, a headline, an explanation and warnings; or null if there is nothing to say yet. */
function judge(status, overview) {
  const ended = hasEnded(status);
  if (status.state === "failed") return ["bad", "The job failed", status.error.message];
  if (!status.kept_draws) {
    const why = STOPPED[status.stopped_by] ?? "It was stopped before every chain had a draw.";
    return ended ? ["idle", "No draws", `${why} Extend it to go on.`] : null;
  }
  // A verdict on the earlier draws must never pass for the final one.
  if (!overview || (ended && !(overview.final && overview.draws === status.kept_draws))) {
    return ["idle", "Checking the draws", "The diagnostics are being worked out."];
  }
  const { converged, warnings, mode_count: modes, draws } = overview;
  const covered = `${counted(draws, "draw")} per chain`;
  if (!ended) {
    const headline = converged ? "Converged so far" : "Not converged yet";
    return ["busy", headline, `Judged on the first ${covered}; this may still change.`, warnings];
  }
  const cancelled = status.state === "cancelled" && `The job was cancelled after ${covered}.`;
  const ending = cancelled || STOPPED[overview.stopped_by];
  const say = (text) => [text, ending].filter(Boolean).join(" ");
  if (!converged) {
    return ["doubtful", "Not converged", say("Do not rely on these estimates yet."), warnings];
  }
  const who = status.chains > 1 ? "The chains agree" : "The parts of the chain agree";
  const weights = modes > 1 ? ` and on the weights of the ${whole(modes)} modes` : "";
  const text = `${who} on every parameter${weights}, with enough effective draws.`;
  return ["good", "Converged", say(text), warnings];
}
