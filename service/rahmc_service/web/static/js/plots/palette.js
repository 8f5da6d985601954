// The look of each mode. Colour means a mode in every plot, and nothing else.

import { el } from "../dom.js";
import { capitalised } from "../format.js";

const SHAPES = [
  ["circle", "●"],
  ["square", "■"],
  ["diamond", "◆"],
  ["triangle-up", "▲"],
  ["triangle-down", "▼"],
  ["star", "★"],
  ["cross", "✚"],
]; // as many as there are colours, --mode-0 and on, in theme.css

/** Stands for all modes that have no colour of their own. */
export const OTHERS = "others";

let coloured = [];
let noun = "Mode";

/** Where solutions take the place of modes, they take their colours and names too. */
export const nameModes = (by) => (noun = capitalised(by));

/** Gives the colours to the heaviest, and the last to a `chosen` one. Says if that is a change. */
export function colourModes(heaviestFirst, chosen) {
  const before = String(coloured);
  coloured = heaviestFirst.filter((mode) => mode >= 0).slice(0, SHAPES.length);
  if (chosen !== null && !coloured.includes(chosen)) coloured.splice(SHAPES.length - 1, 1, chosen);
  return String(coloured) !== before;
}

/** Null stands for a job without modes. */
export const groupOf = (mode) => (mode === null || coloured.includes(mode) ? mode : OTHERS);

export function modeVariable(mode) {
  if (mode === null) return "--plain";
  return coloured.includes(mode) ? `--mode-${coloured.indexOf(mode)}` : "--others";
}

const shape = (mode) => SHAPES[coloured.indexOf(mode)] ?? SHAPES[0];

export const modeSymbol = (mode) => shape(mode)[0];

export const swatch = (mode) =>
  el("span.swatch", { "--colour": `var(${modeVariable(mode)})`, "aria-hidden": "true" }, shape(mode)[1]);

/** Mode -1 holds the draws that are in no known mode. */
export function modeName(mode) {
  if (mode === OTHERS) return "Others";
  return mode < 0 ? "Uncharted (-1)" : `${noun} ${mode}`;
}

/** The modes that have a colour, then one for the rest, with their weights added up. */
export function gathered(modes) {
  const own = modes.filter(({ index }) => groupOf(index) !== OTHERS);
  const rest = modes.filter(({ index }) => groupOf(index) === OTHERS);
  if (rest.length < 2) return [...own, ...rest];
  const total = (read) => rest.reduce((sum, mode) => sum + read(mode), 0);
  const others = {
    index: OTHERS,
    weight: total((mode) => mode.weight),
    switches: total((mode) => mode.switches),
    occupancy: rest[0].occupancy.map((_, chain) => total((mode) => mode.occupancy[chain])),
    location: rest[0].location.map(() => null),
    weight_mcse: null,
    r_hat: null,
  };
  return [...own, others];
}

/** The colours of the theme now in force, since Plotly does not read CSS variables. */
export function palette() {
  const style = getComputedStyle(document.documentElement);
  const known = {};
  const read = (name) => (known[name] ??= style.getPropertyValue(name).trim());
  return {
    mode: (mode) => read(modeVariable(mode)),
    ...Object.fromEntries(
      ["ink", "muted", "line", "surface", "plain", "font"].map((name) => [name, read(`--${name}`)]),
    ),
  };
}
