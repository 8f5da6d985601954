// The weight of each mode with its error, and each chain's occupancy.

import { card, el, row, setText, table } from "../dom.js";
import { counted, figure, fixed, percent, whole } from "../format.js";
import { occupancyFigure } from "../plots/occupancy.js";
import { modeGlyph, modeName, modeVariable } from "../plots/palette.js";
import { Plot } from "../plots/plot.js";

export function modesCard(shown) {
  const [weights, occupancy] = [table("modes"), new Plot(shown.life, "occupancy", shown.rows)];
  const [note, evidence] = [el("p.note"), el("p.note.evidence")];
  const node = card(
    "Modes",
    shown.chainChooser(),
    weights.node,
    note,
    evidence,
    el("h3", {}, "Occupancy by chain"),
    occupancy.node,
  );
  node.classList.add("modes");
  node.hidden = !shown.variables.some(
    ({ name, role }) => role === "statistic" && /^(sample_stats\.)?mode$/.test(name),
  );

  async function show(overview) {
    const { modes, telling } = overview;
    node.hidden = !modes.length;
    if (node.hidden) return;
    const most = Math.max(...modes.map((mode) => mode.weight + 2 * mode.weight_mcse));
    const headings = ["Mode", el("th.left", { colspan: 2 }, "Weight"), "Entered", "R-hat"];
    weights.show(
      [...headings, ...telling.map(({ label }) => `Peak ${label}`)],
      modes.map((mode) => modeRow(mode, most)),
    );
    const errors = "± is one Monte Carlo error; whiskers reach two.";
    setText(note, `${counted(modes.length, "mode")}, heaviest first. ${errors}`);
    setText(evidence, describeEvidence(overview.evidence));
    await occupancy.show("Occupancy of the modes by chain", occupancyFigure(overview));
  }

  return { node, show };
}

function describeEvidence(evidence) {
  if (!evidence || evidence.log_z === null) return "";
  const value = `log Z = ${fixed(evidence.log_z, 2)} ± ${fixed(evidence.log_z_error, 2)}.`;
  const doubt = evidence.reliable ? "" : ` Not reliable. ${evidence.reason}`;
  return `${value}${doubt} Z is the marginal likelihood only if the density keeps all its constants.`;
}

function modeRow({ index, weight, weight_mcse: error, switches, r_hat: rHat, location }, most) {
  const colour = { "--colour": `var(${modeVariable(index)})`, "aria-hidden": "true" };
  const along = (value) => `${((100 * Math.max(value, 0)) / most).toFixed(1)}%`;
  const extent = {
    "--weight": along(weight),
    "--low": along(weight - 2 * error),
    "--high": along(weight + 2 * error),
  };
  return row(
    index,
    [el("span.swatch", colour, modeGlyph(index)), modeName(index)],
    el(
      "td.left",
      {},
      percent(weight),
      el("span.note", {}, ` ± ${error === null ? "?" : fixed(100 * error, 1)}`),
    ),
    el("td.weight", {}, el("span", { ...colour, ...extent })),
    whole(switches),
    fixed(rHat, 3),
    location.map((value) => figure(value, null, 4)),
  );
}
