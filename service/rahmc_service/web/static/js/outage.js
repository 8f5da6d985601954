// Telling of failures, and taking back those of an outage once it is over.

import { ApiError, connection, get } from "./api.js";
import { el } from "./dom.js";
import { capitalised } from "./format.js";

const PROBE_MS = 3000;

/** Shows `notice` during an outage. It asks by itself, since a view may have nothing to ask. */
export function watchConnection(notice) {
  let timer = null;
  connection.addEventListener("offline", () => {
    notice.hidden = false;
    clearTimeout(timer);
    timer = setTimeout(() => get("jobs", { limit: 1 }).catch(() => {}), PROBE_MS);
  });
  for (const answer of ["online", "unauthorised"]) {
    connection.addEventListener(answer, () => {
      notice.hidden = true;
      clearTimeout(timer);
    });
  }
}

/** A line about `error`, which goes when it is no longer true. */
export function errorLine(error, text = capitalised(error.message)) {
  const line = el("p", {}, text);
  if (error.isPassing) connection.addEventListener("online", () => line.remove(), { once: true });
  return line;
}

/** Does what a button asks for, and says in `problem` why that failed. */
export async function attempt(problem, action) {
  problem.replaceChildren();
  try {
    await action();
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    problem.replaceChildren(errorLine(error));
  }
}
