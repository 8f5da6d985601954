// Keeping a view up to date without swamping the service.

import { ApiError } from "./api.js";
import { el, setText } from "./dom.js";
import { capitalised } from "./format.js";

const RETRY_MS = 3000;
// Live work rests for this many times as long as it took, which leaves the CPUs to the sampler.
const REST_FACTOR = 3;

/**
 * Calls `load(signal)` when asked, one call at a time, and again if it fails. `refresh` is for
 * news from the service, and may wait; `restart` is for the user's wishes, and never does.
 */
export class Loader {
  /** Shows why the last call failed. */
  problem = el("p.fault", { role: "alert" });

  #load;
  #life;
  #leastRest;
  #current = null;
  #timer = null;
  #wanted = false;

  constructor(life, load, leastRest = 1000) {
    this.#life = life;
    this.#load = load;
    this.#leastRest = leastRest;
    life.addEventListener("abort", () => this.#stop());
    document.addEventListener("visibilitychange", () => this.#runIfDue(), { signal: life });
  }

  refresh() {
    this.#wanted = true;
    this.#runIfDue();
  }

  restart() {
    this.#stop();
    this.refresh();
  }

  #stop() {
    this.#current?.abort();
    clearTimeout(this.#timer);
    this.#current = this.#timer = null;
  }

  async #runIfDue() {
    if (!this.#wanted || this.#current || this.#timer || this.#life.aborted) return;
    if (document.hidden) return;
    this.#wanted = false;
    const { signal } = (this.#current = new AbortController());
    const began = performance.now();
    let rest = this.#leastRest;
    try {
      await this.#load(signal);
      setText(this.problem, "");
    } catch (error) {
      if (signal.aborted) return;
      this.#report(error);
      this.#wanted = true;
      rest = RETRY_MS;
    }
    if (signal.aborted) return;
    this.#current = null;
    const wake = () => {
      this.#timer = null;
      this.#runIfDue();
    };
    this.#timer = setTimeout(wake, Math.max(rest, REST_FACTOR * (performance.now() - began)));
  }

  #report(error) {
    if (!(error instanceof ApiError)) reportError(error);
    if (!error.isOutage) setText(this.problem, capitalised(error.message));
  }
}
