// One entry against another, coloured by mode.

import { OTHERS, groupOf, modeName, modeSymbol } from "./palette.js";
import { axis, axisTitle } from "./plot.js";

const LABELLED_SHARE = 0.01;
const NEAR = 0.07; // of an axis
const CORNERS = [
  [1, -1],
  [-1, -1],
  [1, 1],
  [-1, 1],
];

export const pairFigure =
  ({ x, y, modes }) =>
  (colours) => {
    const points = [...x.values.keys()].filter((point) => x.values[point] !== null);
    const groups = [...Map.groupBy(points, (point) => groupOf(modes?.[point] ?? null))];
    const place = (points) => ({
      type: "scatter",
      mode: "markers",
      x: points.map((point) => x.values[point]),
      y: points.map((point) => y.values[point]),
    });
    const hover = (name) => `${name}(%{x:.5~g}, %{y:.5~g})<extra></extra>`;
    // Rare modes go on top, where they can be seen.
    const size = ([mode, own]) => (mode === OTHERS ? points.length : own.length);
    groups.sort((a, b) => size(b) - size(a));
    const clouds = groups.map(([mode, points]) => ({
      ...place(points),
      meta: mode,
      marker: { color: colours.mode(mode), symbol: modeSymbol(mode), size: 5, opacity: 0.6 },
      hovertemplate: hover(mode === null ? "" : `${modeName(mode)}<br>`),
    }));
    const crosses = {
      ...place([]),
      x: x.crosses,
      y: y.crosses,
      marker: { symbol: "x-thin", size: 7, line: { color: colours.ink, width: 1.5 } },
      hovertemplate: hover("Divergent<br>"),
    };
    return {
      data: [...clouds, crosses],
      layout: {
        xaxis: axis(colours, { title: axisTitle(x.label) }),
        yaxis: axis(colours, { title: axisTitle(y.label) }),
        annotations: labels(clouds, x, y, colours),
        uirevision: JSON.stringify([x.label, y.label]),
      },
    };
  };

/** The modes' numbers, so that telling them apart never rests on colour alone. */
function labels(clouds, x, y, colours) {
  if (clouds.length < 2) return [];
  const [width, height] = [x, y].map(({ values }) => {
    const finite = values.filter((value) => value !== null);
    return Math.max(...finite) - Math.min(...finite);
  });
  const isNear = (a, b) =>
    Math.abs(a.x - b.x) <= NEAR * width && Math.abs(a.y - b.y) <= NEAR * height;
  const placed = [];
  for (const cloud of clouds) {
    if (cloud.meta === OTHERS || cloud.x.length < LABELLED_SHARE * x.values.length) continue;
    const centre = { x: median(cloud.x), y: median(cloud.y) };
    // Modes that coincide in this view each take a corner, for as long as one is free.
    const corner = CORNERS[placed.filter((other) => isNear(centre, other)).length];
    if (!corner || centre.x === null || centre.y === null) continue;
    const arrow = {
      ax: 24 * corner[0],
      ay: 20 * corner[1],
      arrowhead: 0,
      arrowwidth: 1,
      arrowcolor: colours.muted,
    };
    placed.push({
      ...centre,
      ...arrow,
      text: String(cloud.meta),
      font: { color: colours.ink, weight: 700 },
    });
  }
  return placed;
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
