// The weight of each mode with its error, and each chain's occupancy.

import { card, el, row, setText, table } from "../dom.js";
import { capitalised, counted, figure, fixed, margin, percent, whole } from "../format.js";
import { occupancyFigure } from "../plots/occupancy.js";
import { gathered, modeName, modeVariable, swatch } from "../plots/palette.js";
import { Plot } from "../plots/plot.js";

const PEAKS = 2; // entries of each mode's location

export function modesCard(shown) {
  const [weights, occupancy] = [table("modes"), new Plot(shown.life, "occupancy", shown.rows)];
  const note = el("p.note");
  const node = card(
    "Modes",
    shown.chainChooser(),
    weights.node,
    note,
    el("h3", {}, "Occupancy by chain"),
    occupancy.node,
  );
  node.classList.add("modes");
  node.hidden = !shown.variables.some(
    ({ name, role }) => role === "statistic" && /^(sample_stats\.)?mode$/.test(name),
  );

  async function show(overview) {
    const { modes, telling, strays, by } = overview;
    node.hidden = !modes.length;
    if (node.hidden) return;
    const all = gathered(modes);
    const listed = all.filter(({ index }) => [null, index].includes(shown.mode));
    const most = Math.max(...all.map((mode) => mode.weight + 2 * mode.weight_mcse));
    const further = by === "solution" ? ["Modes"] : ["Entered", "R-hat"];
    const headings = [capitalised(by), el("th.left", { colspan: 2 }, "Weight"), ...further];
    weights.show(
      [...headings, ...telling.slice(0, PEAKS).map(({ label }) => `Peak ${label}`)],
      listed.map((mode) => modeRow(mode, most, by)),
    );
    const errors = "± is one Monte Carlo error; whiskers reach two.";
    const strayed = strays ? ` Too few to be a mode: ${counted(strays, "stray draw")}.` : "";
    setText(note, `${counted(modes.length, by)}, heaviest first. ${errors}${strayed}`);
    await occupancy.show("Occupancy of the modes by chain", occupancyFigure(overview.chains, listed));
  }

  return { node, show };
}

function modeRow(mode, most, by) {
  const { index, weight, weight_mcse: error, switches, r_hat: rHat, location, copies } = mode;
  const colour = { "--colour": `var(${modeVariable(index)})`, "aria-hidden": "true" };
  const along = (value) => `${((100 * Math.max(value, 0)) / most).toFixed(1)}%`;
  const extent = {
    "--weight": along(weight),
    "--low": along(weight - 2 * error),
    "--high": along(weight + 2 * error),
  };
  return row(
    index,
    [swatch(index), modeName(index)],
    el("td.left", {}, percent(weight), el("span.note", {}, margin(error))),
    el("td.weight", {}, el("span", { ...colour, ...extent })),
    by === "solution" ? whole(copies?.[0] ?? null) : [whole(switches), fixed(rHat, 3)],
    location.slice(0, PEAKS).map((value) => figure(value, null, 4)),
  );
}
