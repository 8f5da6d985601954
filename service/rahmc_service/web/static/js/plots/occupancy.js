// The share of each chain's draws in each mode.

import { modeName } from "./palette.js";
import { axis } from "./plot.js";

export const occupancyFigure =
  (chains, modes) =>
  (colours) => {
    const names = chains.map(({ chain }) => `Chain ${chain}`);
    const bars = modes
      .map(({ index, occupancy }) => ({
        type: "bar",
        orientation: "h",
        meta: index,
        x: occupancy,
        y: names,
        text: occupancy.map((share) => (share > 0.04 ? String(index) : "")),
        textposition: "inside",
        insidetextanchor: "middle",
        textangle: 0,
        marker: { color: colours.mode(index), line: { color: colours.surface, width: 1 } },
        hovertemplate: `%{y}: %{x:.1%}<br>${modeName(index)}<extra></extra>`,
      }));
    return {
      data: bars,
      layout: {
        margin: { l: 8, r: 18, t: 2, b: 24 },
        barmode: "stack",
        bargap: 0.16,
        xaxis: axis(colours, {
          range: [0, 1],
          tickformat: ".0%",
          showgrid: false,
          fixedrange: true,
        }),
        yaxis: axis(colours, { autorange: "reversed", fixedrange: true, ticksuffix: " " }),
      },
    };
  };
