// The summary table, a page at a time.

import { card, el, labelled, option, pager, row, setText, table } from "../dom.js";
import { figure, fixed, whole } from "../format.js";
import { Loader } from "../live.js";

const PAGE_SIZE = 20;
const HEADINGS = [
  "Variable",
  "Mean",
  "SD",
  "5%",
  "Median",
  "95%",
  "MCSE",
  "Bulk ESS",
  "Tail ESS",
  "R-hat",
];
const ORDERS = { model: "As in the model", r_hat: "Highest R-hat", ess: "Lowest ESS" };

/** `plot` is given the entry whose name was pressed. */
export function estimatesCard(shown, plot) {
  let offset = 0;
  const turnTo = (first) => {
    offset = Math.max(first, 0);
    loader.restart();
  };
  const search = el("input", { type: "search", maxlength: 200, oninput: () => turnTo(0) });
  const orders = Object.entries(ORDERS).map((pair) => option(...pair));
  const order = el("select", { onchange: () => turnTo(0) }, orders);
  const pages = pager("Previous", "Next", (by) => turnTo(offset + by * PAGE_SIZE));
  const [estimates, note] = [table("estimates"), el("p.note")];

  estimates.node.addEventListener("click", ({ target }) => {
    const { name, column } = target.closest("button")?.dataset ?? {};
    if (name) plot({ name, column: Number(column) });
  });

  async function load(signal) {
    const query = { search: search.value, order: order.value, offset, limit: PAGE_SIZE };
    const page = await shown.get("estimates", query, signal);
    if (offset && offset >= page.total) return turnTo(offset - PAGE_SIZE);
    const end = offset + page.rows.length;
    estimates.show(
      HEADINGS,
      page.rows.map((entry) => estimateRow(entry, page)),
    );
    pages.show(
      `${whole(offset + 1)}–${whole(end)} of ${whole(page.total)}`,
      offset > 0,
      end < page.total,
    );
    const limits = `R-hat above ${fixed(page.most_r_hat, 3)} or ESS below ${whole(page.least_ess)}`;
    const help = page.total
      ? `Press a name to plot it. ! marks ${limits}.`
      : "No variable has that in its name.";
    const scope = shown.narrowed ? `Within ${shown.narrowed}` : `Over all ${shown.by}s together`;
    const relabelled = shown.by === "solution" ? ", with the copies of a mode mapped onto it" : "";
    setText(note, `${scope}${relabelled}. ${help}`);
  }

  const loader = new Loader(shown.life, load, 0);
  const tools = [labelled("Find", search), labelled("Order", order)];
  const foot = el("div.foot", {}, note, pages.node);
  const node = card("Estimates", tools, loader.problem, estimates.node, foot);
  return { node, refresh: () => loader.refresh(), restart: () => loader.restart() };
}

function estimateRow(entry, { most_r_hat: mostRHat, least_ess: leastEss }) {
  const { name, column, label, sd } = entry;
  const judged = (text, poor) => (poor ? el("mark", {}, `! ${text}`) : text);
  const ess = (value) => judged(whole(value), value !== null && value < leastEss);
  return row(
    label,
    el("button.link", { type: "button", "data-name": name, "data-column": column }, label),
    ["mean", "sd", "q5", "q50", "q95"].map((key) => figure(entry[key], sd)),
    figure(entry.mcse_mean, null, 2),
    ess(entry.ess_bulk),
    ess(entry.ess_tail),
    judged(fixed(entry.r_hat, 3), entry.r_hat > mostRHat),
  );
}
