// Shows the view that the address names.

import { connection } from "./api.js";
import { comparisonView } from "./comparison.js";
import { formView } from "./form/view.js";
import { jobView } from "./job/view.js";
import { listView } from "./list.js";
import { signInView } from "./signin.js";
import { token } from "./token.js";

const main = document.querySelector("main");
const forget = document.getElementById("forget-token");
const offline = document.getElementById("offline");

let life = null;

/** `make` gets a signal that fires when its view is left. */
function show(make) {
  const first = !life;
  life?.abort();
  life = new AbortController();
  const { title, node, focus } = make(life.signal);
  document.title = `${title} · rahmc`;
  main.replaceChildren(node);
  offline.hidden = true;
  forget.hidden = !token.get();
  scrollTo(0, 0);
  // As after loading a page, the keyboard and screen readers start from the top of the new view.
  const heading = node.querySelector("h1");
  heading.tabIndex = -1;
  if (focus || !first) (focus ?? heading).focus();
}

function route() {
  const id = /^#\/jobs\/([\w-]+)$/.exec(location.hash)?.[1];
  const [, again] = /^#\/new(?:\/([\w-]+))?$/.exec(location.hash) ?? [];
  const compared = /^#\/compare\/([\w,-]+)$/.exec(location.hash)?.[1].split(",");
  const section = id || compared ? null : location.hash.startsWith("#/new") ? "#/new" : "#/";
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === section ? "page" : null;
  }
  if (id) show((signal) => jobView(id, signal));
  else if (compared) show((signal) => comparisonView(compared, signal));
  else show(section === "#/new" ? (signal) => formView(signal, again) : listView);
}

function askForToken(refused) {
  token.set(null);
  show(() => signInView(refused, route));
}

connection.addEventListener("unauthorised", () => askForToken(Boolean(token.get())));
connection.addEventListener("offline", () => (offline.hidden = false));
connection.addEventListener("online", () => (offline.hidden = true));
forget.addEventListener("click", () => askForToken(false));
addEventListener("hashchange", route);
route();
