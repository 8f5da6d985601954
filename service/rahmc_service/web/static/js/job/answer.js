// The answer: log Z, and the heaviest solutions or modes side by side. Choosing one narrows the
// whole view.

import { button, card, el, labelled, option, row, setText, update } from "../dom.js";
import { counted, figure, fixed, margin, percent, whole, withError } from "../format.js";
import { modeName, swatch } from "../plots/palette.js";

const SIDE_BY_SIDE = 4;

export function answerCard(shown) {
  const onchange = () => shown.narrowTo(chooser.value === "" ? null : Number(chooser.value));
  const chooser = el("select", { onchange });
  const grouping = el(
    "select",
    { onchange: () => shown.narrowTo(null, grouping.value) },
    option("solution", "Solution"),
    option("mode", "Mode"),
  );
  const [choosing, grouped] = [labelled("Show", chooser), labelled("Group by", grouping)];
  const [evidence, twins, boxes, note] = [el("p"), el("p"), el("div.answers"), el("p.note")];
  const node = card("Answer", [grouped, choosing], evidence, twins, boxes, note);
  node.hidden = true;

  function show(overview) {
    const { modes, by, draws } = overview;
    node.hidden = !modes.length && !overview.best;
    grouped.hidden = !overview.twins || !draws;
    grouping.value = by;
    choosing.hidden = modes.length < 2 || !draws;
    const choices = modes.map((mode) =>
      option(mode.index, `${modeName(mode.index)}: ${percent(mode.weight)}`),
    );
    update(chooser, option("", `All ${by}s`), choices);
    chooser.value = shown.mode ?? "";
    update(evidence, describeEvidence(overview.evidence));
    twins.hidden = by !== "solution";
    setText(twins, describeTwins(overview));
    const boxed = modes.filter(({ index }, rank) => rank < SIDE_BY_SIDE || index === shown.mode);
    const made = boxed.map((mode) => box(heading(mode, overview), mode, overview));
    update(boxes, modes.length ? made : overview.best && box("Best point", overview, overview));
    setText(note, describeRest(overview, modes.filter((mode) => !boxed.includes(mode))));
  }

  function heading({ index, weight, weight_mcse: error }, { modes, draws }) {
    const name = [swatch(index), modeName(index)];
    if (!draws) return el("span", {}, name);
    const choose = () => shown.narrowTo(index === shown.mode ? null : index);
    const pressing = { class: "link", "aria-pressed": String(index === shown.mode) };
    return [
      modes.length > 1 ? button(name, choose, pressing) : el("span", {}, name),
      el("span", {}, percent(weight), el("span.note", {}, margin(error))),
    ];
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

function describeTwins({ modes }) {
  const count = modes.reduce((sum, { copies }) => sum + (copies?.[0] ?? 0), 0);
  return (
    `The ${whole(count)} modes are ${counted(modes.length, "solution")}. The modes of a solution ` +
    "are copies of each other, and the plots and estimates map them onto its first."
  );
}

function describeRest({ by, draws }, rest) {
  const further = counted(rest.length, `further ${by}`);
  if (!draws) {
    const others = rest.length ? ` It also found ${further}.` : "";
    return `What the search had found. Without draws there are no weights or errors.${others}`;
  }
  const weight = percent(rest.reduce((sum, mode) => sum + mode.weight, 0));
  const others = rest.length ? ` ${weight} is in ${further}.` : "";
  return `The range holds 90% of a ${by}'s draws. The best fit is its highest point found.${others}`;
}

function box(heading, mode, { answered, modes }) {
  const { estimates, best, copies, log_z: logZ = null } = mode;
  const entry = ({ label, whole: isWhole }, at) => {
    const [low, middle, high] = estimates?.[at] ?? [];
    const scale = estimates ? Math.abs(high - low) / 3.3 : null;
    const near = (value) =>
      isWhole && Number.isInteger(value) ? String(value) : figure(value, scale, estimates ? 3 : 5);
    const spread = [near(middle), el("td.note", {}, `${near(low)} to\u00a0${near(high)}`)];
    return row(label, label, estimates ? spread : [], near(best.values[at]));
  };
  const headings = [...(estimates ? ["Median", "Range"] : []), "Best fit"];
  const head = el("tr", {}, el("td"), headings.map((text) => el("th", {}, text)));
  const facts = [
    copies?.[1] && `${counted(copies[0], "mode")}: ${copies[1]}.`,
    modes.length > 1 && logZ !== null && `log Z = ${withError(logZ, mode.log_z_error)}.`,
    best.log_density !== null && `Best log density ${fixed(best.log_density, 2)}.`,
  ];
  return el(
    "div.answer",
    {},
    el("h3", {}, heading),
    el("table", {}, el("thead", {}, head), el("tbody", {}, answered.map(entry))),
    el("p.note", {}, facts.filter(Boolean).join(" ")),
  );
}
