// The look of each mode. Colour means a mode in every plot, and nothing else.

const COLOURS = 7; // --mode-0 and on, in theme.css
const SHAPES = [
  ["circle", "●"],
  ["square", "■"],
  ["diamond", "◆"],
  ["triangle-up", "▲"],
  ["triangle-down", "▼"],
  ["star", "★"],
];

/** Mode -1 holds the draws that are in no known mode; null stands for a job without modes. */
export function modeVariable(mode) {
  if (mode === null) return "--plain";
  return mode < 0 ? "--uncharted" : `--mode-${mode % COLOURS}`;
}

// When the colours run out, the shape changes.
const shape = (mode) => SHAPES[Math.floor(Math.max(mode, 0) / COLOURS) % SHAPES.length];

export const modeSymbol = (mode) => shape(mode)[0];

export const modeGlyph = (mode) => shape(mode)[1];

export const modeName = (mode) => (mode < 0 ? "Uncharted (-1)" : `Mode ${mode}`);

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
