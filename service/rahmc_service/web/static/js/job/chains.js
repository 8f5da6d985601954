// What each chain was tuned to, and how it fared.

import { card, el, row, setText, table } from "../dom.js";
import { capitalised, figure, percent, whole } from "../format.js";

export function chainsCard(shown) {
  const [chains, note] = [table("chains"), el("p.note")];

  function show({ chains: summaries, gradients }) {
    const settings = [...new Set(summaries.flatMap((chain) => Object.keys(chain.settings)))];
    const names = settings.map((name) => capitalised(name.replaceAll("_", " ")));
    const chainRow = (chain) =>
      row(
        chain.chain,
        String(chain.chain),
        percent(chain.acceptance_rate),
        whole(chain.divergences),
        settings.map((name) => setting(chain.settings[name])),
      );
    chains.show(["Chain", "Accepted", "Divergences", ...names], summaries.map(chainRow));
    const { warmup, sampling } = gradients;
    setText(note, `Gradients: ${whole(warmup)} in warm-up and ${whole(sampling)} in sampling.`);
  }

  return { node: card("Tuning", shown.chainChooser(), chains.node, note), show };
}

const setting = (value) =>
  typeof value === "number" && !Number.isInteger(value) ? figure(value) : String(value ?? "–");
