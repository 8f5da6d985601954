// Traces, marginals and ranks: a strip for each chain, all on the same scales.

import { modeName } from "./palette.js";
import { axis, axisTitle } from "./plot.js";

const GAP = 0.16; // of a strip's height
const HEIGHTS = { showticklabels: false, showgrid: false, fixedrange: true, rangemode: "tozero" };

/** `tracesOf(chain)` gives the Plotly traces of one strip. */
function strips({ chains, entry }, colours, tracesOf, across, up) {
  const count = chains.length;
  const layout = {
    margin: { l: 26, r: 18, t: 4, b: 52 },
    barmode: "overlay",
    uirevision: entry.label,
  };
  const data = chains.flatMap((chain, row) => {
    const suffix = row ? row + 1 : "";
    const domain = [(count - row - 1) / count, (count - row - GAP) / count];
    const tie = row ? { matches: "y" } : {};
    layout[`yaxis${suffix}`] = axis(colours, { domain, nticks: 5, ...tie, ...up });
    layout[`yaxis${suffix}`].title = {
      text: `Chain ${chain.chain}`,
      standoff: 6,
      font: { size: 12 },
    };
    layout.xaxis = axis(colours, {
      anchor: `y${suffix}`,
      showgrid: false,
      ticks: "outside",
      tickcolor: colours.line,
      ...across,
    });
    return tracesOf(chain).map((trace) => ({ ...trace, yaxis: `y${suffix}` }));
  });
  return { data, layout };
}

const modeLine = (mode) => (mode === null ? "" : `<br>${modeName(mode)}`);

const guide = (colours, x, y, line) => ({
  type: "scatter",
  mode: "lines",
  x,
  y,
  line: { color: colours.ink, width: 1, ...line },
  hoverinfo: "skip",
});

export const traceFigure = (plots) => (colours) => {
  // Between modes a line would cover the plot, so those traces are dots.
  const tracesOf = ({ trace, trace_draws: draws, trace_modes: modes }) => [
    {
      type: "scatter",
      mode: modes || trace.length < 2 ? "markers" : "lines",
      ...(draws ? { x: draws } : { x0: 0, dx: plots.trace_step }),
      y: trace,
      line: { color: colours.plain, width: 1 },
      marker: { size: 3, color: modes?.map(colours.mode) ?? colours.plain },
      customdata: trace.map((_, point) => modeLine(modes?.[point] ?? null)),
      hovertemplate: "Draw %{x:,}: %{y:.5~g}%{customdata}<extra></extra>",
    },
  ];
  const range = [-0.01 * plots.draws, 1.01 * plots.draws];
  return strips(plots, colours, tracesOf, { title: axisTitle("Draw"), range }, {});
};

export const marginalFigure = (plots) => (colours) => {
  const centre = (bin) => plots.bin_start + (bin + 0.5) * plots.bin_width;
  const share = (count) => count / plots.counted;
  const outline = [0, ...plots.pooled, 0];
  // With `ticks`, the axis is cut or wrapped, and its places are not the values.
  const near = plots.ticks ? "" : " near %{x:.4~g}";

  function tracesOf({ histogram }) {
    const filled = new Map();
    const base = histogram.map(([bin, , count]) => {
      const below = filled.get(bin) ?? 0;
      filled.set(bin, below + count);
      return share(below);
    });
    const bars = {
      type: "bar",
      x: histogram.map(([bin]) => centre(bin)),
      y: histogram.map(([, , count]) => share(count)),
      base,
      width: plots.bin_width,
      marker: { color: histogram.map(([, mode]) => colours.mode(mode)), line: { width: 0 } },
      customdata: histogram.map(([, mode, count]) => [share(count), modeLine(mode)]),
      hovertemplate: `%{customdata[0]:.1%}${near}%{customdata[1]}<extra></extra>`,
    };
    const places = outline.map((_, place) => centre(place - 1));
    return [bars, guide(colours, places, outline.map(share), { shape: "hvh", width: 0.75 })];
  }

  const across = { title: axisTitle(plots.entry.label) };
  if (plots.ticks) {
    across.tickvals = plots.ticks.map(([place]) => place);
    across.ticktext = plots.ticks.map(([, text]) => text);
  }
  const { data, layout } = strips(plots, colours, tracesOf, across, HEIGHTS);
  const band = { yref: "paper", y0: 0, y1: 1, fillcolor: colours.line, line: { width: 0 } };
  return { data, layout: { ...layout, shapes: plots.gaps.map(([x0, x1]) => ({ ...band, x0, x1 })) } };
};

export const rankFigure = (plots) => (colours) => {
  function tracesOf({ ranks }) {
    // Within a mode, each chain has its own number of draws.
    const [even, total] = [1 / ranks.length, ranks.reduce((sum, count) => sum + count)];
    const bars = {
      type: "bar",
      x0: even / 2,
      dx: even,
      y: ranks.map((count) => count / (total || 1)),
      width: 0.88 * even,
      marker: { color: colours.plain, opacity: 0.55, line: { width: 0 } },
      hovertemplate: "%{y:.1%} of this chain's draws<extra></extra>",
    };
    return [bars, guide(colours, [0, 1], [even, even], { dash: "dot" })];
  }
  const title = axisTitle("Rank among all draws");
  const across = { title, range: [0, 1], tickformat: ".0%", fixedrange: true };
  return strips(plots, colours, tracesOf, across, HEIGHTS);
};
