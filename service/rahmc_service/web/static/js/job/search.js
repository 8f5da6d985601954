// How the search for modes went, and how well tempering travelled.

import { card, el, setText } from "../dom.js";
import { counted, percent } from "../format.js";
import { Plot, axis, axisTitle } from "../plots/plot.js";

const STEPS = 60;

export function searchCard(shown) {
  const [found, trips] = [new Plot(shown.life, "search"), new Plot(shown.life, "search")];
  const [aboutFound, aboutTrips, covered] = [el("p.note"), el("p.note"), el("p")];
  const tempering = el("div", {}, el("h3", {}, "Round trips"), trips.node, aboutTrips);
  const searching = el("div", {}, el("h3", {}, "Modes found"), found.node, aboutFound);
  const node = card("Search", null, covered, el("div.side-by-side", {}, searching, tempering));

  async function show({ search, scouts }) {
    node.hidden = !search;
    if (!search) return;
    setText(covered, search.covered ?? "");
    searching.hidden = !search.descents;
    tempering.hidden = !search.round_trips;
    const verdict = search.complete ? "complete" : "not complete";
    setText(
      aboutFound,
      `The mean over all orders of the ${counted(search.descents, "climb")}. A curve that still ` +
        `rises suggests more modes. One more climb has a ${percent(search.chance_of_new_optimum)} ` +
        `chance of a new peak, and the search is ${verdict}.`,
    );
    await found.show("Modes found against the number of climbs", foundFigure(search, scouts));
    if (!search.round_trips) return;
    setText(aboutTrips, "From the hottest level to the target and back. Each could find any mode.");
    await trips.show("Round trips of tempering by chain", tripsFigure(search.round_trips));
  }

  return { node, show };
}

/** A mode that `scouts` of all climbs reached is missed by a share of them with this chance. */
const foundFigure = ({ descents }, counts) => (colours) => {
  const shares = Array.from({ length: STEPS + 1 }, (_, step) => (step / STEPS) ** 2);
  const reached = (share) => counts.reduce((sum, scouts) => sum + 1 - (1 - share) ** scouts, 0);
  const line = {
    x: shares.map((share) => share * descents),
    y: shares.map(reached),
    mode: "lines",
    line: { color: colours.plain, width: 2 },
    hovertemplate: "%{y:.1f} modes in %{x:.0f} climbs<extra></extra>",
  };
  return { data: [line], layout: axes(colours, "Climbs to a peak", "Modes") };
};

const tripsFigure = (counts) => (colours) => {
  const bars = {
    type: "bar",
    y: counts,
    marker: { color: colours.plain },
    hovertemplate: "Chain %{x}: %{y} round trips<extra></extra>",
  };
  const layout = axes(colours, "Chain", "Round trips");
  layout.xaxis.dtick = Math.ceil(counts.length / 8);
  return { data: [bars], layout };
};

const axes = (colours, across, up) => ({
  xaxis: axis(colours, { title: axisTitle(across) }),
  yaxis: axis(colours, { title: axisTitle(up), rangemode: "tozero" }),
});
