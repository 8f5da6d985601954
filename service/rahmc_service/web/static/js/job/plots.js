// The cards whose plots the user points at a variable.

import { card, el, setText } from "../dom.js";
import { counted, whole } from "../format.js";
import { Loader } from "../live.js";
import { pairFigure } from "../plots/pair.js";
import { Plot } from "../plots/plot.js";
import { marginalFigure, rankFigure, traceFigure } from "../plots/strips.js";
import { EntryPicker, firstEntries } from "./picker.js";

const asQuery = (axis, { name, column }) => ({ [axis]: name, [`${axis}_column`]: column });

export function pairCard(shown) {
  const [plot, note] = [new Plot(shown.life, "pair"), el("p.note")];
  const pickers = firstEntries(shown.variables).map((entry, at) => {
    const picker = new EntryPicker("xy"[at], shown.variables, () => loader.restart());
    picker.entry = entry;
    return picker;
  });

  let toDivergences = false;

  const loader = new Loader(shown.life, async (signal) => {
    if (toDivergences) {
      const entries = await shown.get("divergent", {}, signal);
      // With one parameter, the other axis is the log density.
      const [, other] = firstEntries(shown.variables);
      if (entries.length) pickers.forEach((picker, at) => (picker.entry = entries[at] ?? other));
      toDivergences = false;
    }
    const query = { ...asQuery("x", pickers[0].entry), ...asQuery("y", pickers[1].entry) };
    const pair = await shown.get("pair", query, signal);
    await plot.show(`Scatter of ${pair.y.label} against ${pair.x.label}`, pairFigure(pair));
    const points = pair.x.values.filter((value) => value !== null).length;
    const part = points < pair.total ? `${whole(points)} of ` : "All ";
    const coloured = pair.modes ? `, coloured by ${shown.by}` : "";
    const scope = shown.mode === null ? coloured : ` of ${shown.narrowed}`;
    setText(note, `${part}${counted(pair.total, "draw")}${scope}. ${explainCrosses(pair)}`);
  });

  function pointAt() {
    toDivergences = true;
    for (const picker of pickers) picker.chosen = true;
    loader.restart();
  }

  function suggest(entries) {
    if (pickers.some((picker) => picker.chosen)) return;
    if (pickers.filter((picker, at) => picker.suggest(entries[at])).length) loader.restart();
  }

  const tools = pickers.map((picker) => picker.node);
  return { node: card("Pair", tools, loader.problem, plot.node, note), loader, suggest, pointAt };
}

export function stripsCard(shown) {
  const picker = new EntryPicker("Variable", shown.variables, () => loader.restart());
  [picker.entry] = firstEntries(shown.variables);
  const panels = [
    { title: "Trace", figure: traceFigure, explain: explainTrace },
    { title: "Marginal", figure: marginalFigure, explain: explainMarginal },
    { title: "Ranks", figure: rankFigure, explain: () => "Level bars mean that the chains agree." },
  ].map((panel) => ({
    ...panel,
    plot: new Plot(shown.life, "strips", shown.rows),
    note: el("p.note"),
  }));

  const loader = new Loader(shown.life, async (signal) => {
    const query = { ...asQuery("x", picker.entry), first_chain: shown.firstChain };
    const plots = await shown.get("chains", query, signal);
    for (const { title, figure, explain, plot, note } of panels) {
      signal.throwIfAborted();
      await plot.show(`${title} of ${plots.entry.label} by chain`, figure(plots));
      setText(note, explain(plots));
    }
  });
  shown.onChains(() => node.checkVisibility() && loader.restart());

  const boxes = panels.map(({ title, plot, note }) =>
    el("div", {}, el("h3", {}, title), plot.node, note),
  );
  const tools = [picker.node, shown.chainChooser()];
  const node = card("By chain", tools, loader.problem, el("div.panels", {}, boxes));

  function reveal(entry) {
    picker.choose(entry);
    picker.focus();
    node.scrollIntoView({ block: "nearest" });
  }

  const suggest = ([entry]) => picker.suggest(entry) && loader.restart();
  const pointAt = ({ variable: name, column }) => name && picker.choose({ name, column });
  return { node, loader, suggest, reveal, pointAt };
}

function explainCrosses({ diverged, x: { crosses } }) {
  if (!diverged) return "None diverged.";
  const part = crosses.length < diverged ? `${whole(crosses.length)} of ` : "";
  return `Crosses mark ${part}${counted(diverged, "divergence")}.`;
}

const thinning = (step) => (step > 1 ? `One draw in ${whole(step)}.` : "Every draw.");

const explainTrace = ({ trace_step: step }) => thinning(step);

function explainMarginal({ counted_step: step, left_out: leftOut }) {
  const outside = leftOut ? ` Off the scale: ${counted(leftOut, "draw")}.` : "";
  return `${thinning(step)} The outline is all chains together.${outside}`;
}
