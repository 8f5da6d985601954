// The answer: log Z, and the heaviest modes side by side. Choosing one narrows the whole view.

import { card, el, labelled, option, row, setText, update } from "../dom.js";
import { counted, figure, fixed, percent, withError } from "../format.js";
import { modeName, swatch } from "../plots/palette.js";

const SIDE_BY_SIDE = 4;

export function answerCard(shown) {
  const onchange = () => shown.narrowTo(chooser.value === "" ? null : Number(chooser.value));
  const chooser = el("select", { onchange });
  const choosing = labelled("Show", chooser);
  const [evidence, boxes, note] = [el("p.evidence"), el("div.answers"), el("p.note")];
  const node = card("Answer", choosing, evidence, boxes, note);

  boxes.addEventListener("click", ({ target }) => {
    const mode = Number(target.closest("button")?.dataset.mode);
    if (!Number.isNaN(mode)) shown.narrowTo(mode === shown.mode ? null : mode);
  });

  function show(overview) {
    const { modes, answered } = overview;
    node.hidden = !modes.length;
    choosing.hidden = modes.length < 2;
    const choices = modes.map((mode) =>
      option(mode.index, `${modeName(mode.index)}: ${percent(mode.weight)}`),
    );
    update(chooser, option("", "All modes"), choices);
    chooser.value = shown.mode ?? "";
    update(evidence, describeEvidence(overview.evidence));
    const boxed = modes.filter(({ index }, rank) => rank < SIDE_BY_SIDE || index === shown.mode);
    update(
      boxes,
      boxed.map((mode) => box(mode, answered, modes.length > 1 && mode.index === shown.mode, modes)),
    );
    const rest = modes.filter((mode) => !boxed.includes(mode));
    const weight = percent(rest.reduce((sum, mode) => sum + mode.weight, 0));
    const others = rest.length ? ` ${weight} is in ${counted(rest.length, "further mode")}.` : "";
    setText(note, `Medians, with the range that holds 90% of a mode's draws.${others}`);
  }

  return { node, show };
}

function describeEvidence(evidence) {
  if (!evidence || evidence.log_z === null) return [];
  const value = `log Z = ${withError(evidence.log_z, evidence.log_z_error)}`;
  const doubt = evidence.reliable ? "" : ` Not reliable. ${evidence.reason}`;
  const caveat = " Z is the marginal likelihood only if the density keeps all its constants.";
  return [el("strong", {}, value), doubt, el("span.note", {}, caveat)];
}

function box({ index, weight, weight_mcse: error, estimates }, answered, chosen, modes) {
  const entry = ({ label }, at) => {
    const [low, middle, high] = estimates[at];
    const near = (value) => figure(value, low === null ? null : Math.abs(high - low) / 3.3);
    const range = low === null ? "at its peak" : `${near(low)} to ${near(high)}`;
    return row(label, label, near(middle), el("td.note", {}, range));
  };
  const name = [swatch(index), modeName(index)];
  const pressing = { type: "button", "data-mode": index, "aria-pressed": String(chosen) };
  return el(
    "div.answer",
    {},
    el(
      "h3",
      {},
      modes.length > 1 ? el("button.link", pressing, name) : el("span", {}, name),
      el("span", {}, percent(weight), el("span.note", {}, error ? ` ± ${fixed(100 * error, 1)}` : "")),
    ),
    el("table", {}, el("tbody", {}, answered.map(entry))),
  );
}
