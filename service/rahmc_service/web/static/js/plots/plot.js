// A Plotly figure that follows its box and the theme.

import { el } from "../dom.js";
import { palette } from "./palette.js";

const touch = matchMedia("(pointer: coarse)");
const dark = matchMedia("(prefers-color-scheme: dark)");

let library = null;

/** It is large, so only a view with plots loads it. */
function loadPlotly() {
  library ??= new Promise((resolve, reject) => {
    // It adds the styles of its maps, which the page has no use for and its policy refuses.
    document.head.appendChild = (node) =>
      node.textContent.startsWith(".maplibregl") ? node : (document.head.append(node), node);
    const onerror = () => {
      library = null;
      reject(new Error("the plotting library did not load"));
    };
    const onload = () => {
      delete document.head.appendChild;
      resolve(window.Plotly);
    };
    document.head.append(el("script", { src: "static/vendor/plotly.js", onload, onerror }));
  });
  return library;
}

/** Plotly reads tags in labels, links included. Never put users' text in a `hovertemplate`. */
export const asLabel = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export const axis = (colours, settings = {}) => ({
  gridcolor: colours.line,
  linecolor: colours.line,
  zeroline: false,
  exponentformat: "e",
  minexponent: 6,
  automargin: true,
  ...settings,
});

export const axisTitle = (text) => ({ text: asLabel(text), standoff: 8, font: { size: 13 } });

export class Plot {
  #life;
  #figure = null;
  #width = 0;
  #drawing = Promise.resolve();

  /** `kind` and `rows` settle its height in job.css, so that nothing moves when it is drawn. */
  constructor(life, kind, rows) {
    this.node = el(`div.plot.${kind}`, { role: "img", "--rows": rows });
    this.#life = life;
    const resizes = new ResizeObserver(() => this.node.clientWidth === this.#width || this.#draw());
    resizes.observe(this.node);
    dark.addEventListener("change", () => this.#draw(), { signal: life });
    life.addEventListener("abort", () => {
      resizes.disconnect();
      window.Plotly?.purge(this.node);
    });
  }

  /** `figure(colours)` gives Plotly's `data` and `layout`; `description` is its alt text. */
  async show(description, figure) {
    this.#figure = figure;
    await this.#draw();
    this.node.ariaLabel = description;
  }

  /** One at a time: Plotly can finish overlapping drawings out of order. */
  #draw() {
    const draw = () => this.#drawNow();
    return (this.#drawing = this.#drawing.then(draw, draw));
  }

  async #drawNow() {
    if (!this.#figure) return;
    const Plotly = await loadPlotly();
    const width = (this.#width = this.node.clientWidth);
    if (this.#life.aborted || !width) return;
    const colours = palette();
    const { data, layout } = this.#figure(colours);
    const font = { family: colours.font, size: 12, color: colours.muted };
    const common = {
      width,
      height: this.node.clientHeight,
      font,
      paper_bgcolor: colours.surface,
      plot_bgcolor: colours.surface,
      margin: { l: 8, r: 8, t: 8, b: 8 },
      showlegend: false,
      hovermode: "closest",
      hoverlabel: {
        bgcolor: colours.ink,
        bordercolor: colours.ink,
        font: { ...font, color: colours.surface },
      },
      // A finger on a plot must still scroll the page.
      dragmode: touch.matches ? false : "zoom",
    };
    const config = { displayModeBar: false, showTips: false, showAxisRangeEntryBoxes: false };
    await Plotly.react(this.node, data, { ...common, ...layout }, config);
  }
}
