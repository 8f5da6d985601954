// Shows the view that the address names.

import { connection } from "./api.js";
import { comparisonView } from "./comparison.js";
import { formView } from "./form/view.js";
import { jobView } from "./job/view.js";
import { listView } from "./list.js";
import { watchConnection } from "./outage.js";
import { signInView } from "./signin.js";
import { token } from "./token.js";
import { forgetUploads } from "./uploads.js";

const main = document.querySelector("main");
const forget = document.getElementById("forget-token");

let life = null;

/** `make` gets a signal that fires when its view is left. */
function show(make) {
  const first = !life;
  life?.abort();
  life = new AbortController();
  const { title, node, focus } = make(life.signal);
  document.title = `${title} · rahmc`;
  main.replaceChildren(node);
  forget.hidden = !token.get();
  scrollTo(0, 0);
  // As after loading a page, the keyboard and screen readers start from the top of the new view.
  const heading = node.querySelector("h1");
  heading.tabIndex = -1;
  if (focus || !first) (focus ?? heading).focus();
}

function route() {
  const [path, search] = location.hash.split("?");
  const query = new URLSearchParams(search);
  const id = /^#\/jobs\/([\w-]+)$/.exec(path)?.[1];
  const [, again] = /^#\/new(?:\/([\w-]+))?$/.exec(path) ?? [];
  const compared = /^#\/compare\/([\w,-]+)$/.exec(path)?.[1].split(",");
  const section = id || compared ? null : path.startsWith("#/new") ? "#/new" : "#/";
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === section ? "page" : null;
  }
  if (id) show((signal) => jobView(id, signal, query));
  else if (compared) show((signal) => comparisonView(compared, signal));
  else if (section === "#/new") show((signal) => formView(signal, again, query.get("start")));
  else show(listView);
}

function askForToken(refused) {
  token.set(null);
  show(() => signInView(refused, route));
}

connection.addEventListener("unauthorised", () => askForToken(Boolean(token.get())));
watchConnection(document.getElementById("offline"));
forget.addEventListener("click", () => {
  forgetUploads();
  askForToken(false);
});
addEventListener("hashchange", route);
route();
