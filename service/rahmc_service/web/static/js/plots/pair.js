// One entry against another, coloured by mode.

import { modeName, modeSymbol } from "./palette.js";
import { axis, axisTitle } from "./plot.js";

const MOST_LABELS = 30;

export const pairFigure = ({ x, y, modes, diverging }) => (colours) => {
  const groups = [...Map.groupBy(x.values.keys(), (point) => modes?.[point] ?? null)];
  const place = (points) => ({
    type: "scatter",
    mode: "markers",
    x: points.map((point) => x.values[point]),
    y: points.map((point) => y.values[point]),
  });
  const hover = (name) => `${name}(%{x:.5~g}, %{y:.5~g})<extra></extra>`;
  // Rare modes go on top, where they can be seen.
  groups.sort(([, a], [, b]) => b.length - a.length);
  const clouds = groups.map(([mode, points]) => ({
    ...place(points),
    meta: mode,
    marker: { color: colours.mode(mode), symbol: modeSymbol(mode), size: 5, opacity: 0.6 },
    hovertemplate: hover(mode === null ? "" : `${modeName(mode)}<br>`),
  }));
  const crosses = {
    ...place(diverging),
    marker: { symbol: "x-thin", size: 7, line: { color: colours.ink, width: 1.5 } },
    hovertemplate: hover("Divergent<br>"),
  };
  // Numbers on the plot, so that telling modes apart never rests on colour alone.
  const labelled = clouds.length > 1 ? clouds.filter(({ meta }) => meta >= 0) : [];
  const annotations = labelled.slice(0, MOST_LABELS).map((cloud) => ({
    x: median(cloud.x),
    y: median(cloud.y),
    text: `<b>${cloud.meta}</b>`,
    font: { color: colours.ink },
    arrowhead: 0,
    arrowwidth: 1,
    arrowcolor: colours.muted,
    ax: 22,
    ay: -22,
  }));
  return {
    data: [...clouds, crosses],
    layout: {
      xaxis: axis(colours, { title: axisTitle(x.label) }),
      yaxis: axis(colours, { title: axisTitle(y.label) }),
      annotations,
      uirevision: JSON.stringify([x.label, y.label]),
    },
  };
};

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
