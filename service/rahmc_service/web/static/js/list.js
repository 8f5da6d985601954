// The jobs, newest first.

import { get } from "./api.js";
import { button, el, pager, row, table } from "./dom.js";
import { moment } from "./format.js";
import { Loader } from "./live.js";
import { badge, jobLink, nameOf, progressBar, shareDone, sizeOf } from "./status.js";

const PAGE_SIZE = 20;

export function listView(life) {
  const cursors = [null]; // of the pages that lead to this one
  let following = null;

  const jobs = table("jobs");
  const chosen = new Set();
  const compare = button("Compare", () => (location.hash = `#/compare/${[...chosen]}`), {
    disabled: true,
    title: "Tick two or more jobs, to rank them by their evidence",
  });
  jobs.node.addEventListener("change", ({ target }) => {
    chosen[target.checked ? "add" : "delete"](target.value);
    compare.disabled = chosen.size < 2;
  });
  const pages = pager("Newer", "Older", (by) => {
    if (by < 0 && cursors.length > 1) cursors.pop();
    if (by > 0 && following !== cursors.at(-1)) cursors.push(following);
    loader.restart();
  });
  const filled = el("div.card.jobs", { hidden: true }, jobs.node, pages.node);
  const empty = el(
    "div.card.empty",
    { hidden: true },
    el("h2", {}, "No jobs yet"),
    el(
      "p",
      {},
      el("a", { href: "#/new" }, "Start one from an example"),
      ", ",
      el("a", { href: "#/new?start=own" }, "write your own model"),
      ", or run ",
      el("code", {}, "rahmc submit"),
      " and watch it here.",
    ),
  );

  const loader = new Loader(life, async (signal) => {
    const page = await get("jobs", { limit: PAGE_SIZE, cursor: cursors.at(-1) }, signal);
    following = page.next_cursor;
    const headings = ["Job", "State", "Progress", extra("th", "Size"), extra("th", "Submitted")];
    headings.push(el("th", { "aria-label": "Compare" }, el("span.wide-only", {}, "Compare")));
    jobs.show(headings, page.jobs.map(jobRow));
    for (const box of jobs.node.querySelectorAll("input")) box.checked = chosen.has(box.value);
    pages.show(`Page ${cursors.length}`, cursors.length > 1, following !== null);
    filled.hidden = !page.jobs.length && cursors.length === 1;
    empty.hidden = !filled.hidden;
    loader.refresh();
  });
  loader.refresh();

  const create = el("a.button.primary", { href: "#/new" }, "New job");
  const top = el("div.top", {}, el("h1", {}, "Jobs"), el("div.buttons", {}, compare, create));
  return { title: "Jobs", node: el("div.stack", {}, top, loader.problem, filled, empty) };
}

const extra = (tag, text) => el(`${tag}.wide-only`, {}, text);

function jobRow(job) {
  const share = shareDone(job);
  return row(
    job.id,
    jobLink(job),
    badge(job),
    el("span.progress", {}, progressBar(share, "Progress"), `${Math.floor(100 * share)}%`),
    extra("td", sizeOf(job)),
    extra("td", moment(job.created_at)),
    el("input", { type: "checkbox", value: job.id, "aria-label": `Compare ${nameOf(job)}` }),
  );
}
