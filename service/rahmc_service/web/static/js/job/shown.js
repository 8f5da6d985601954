// What the parts of a job's view share: the job, and which chains and mode are on show.

import { get, jobPath } from "../api.js";
import { el, labelled, option } from "../dom.js";

const CHAINS_SHOWN = 8; // as in routes.py

export class Shown {
  firstChain = 0;
  /** The mode that everything is narrowed to, or null. */
  mode = null;
  /** With "solution", solutions take the place of modes. It gives way if no mode has a twin. */
  by = "solution";

  #listeners = [];
  #modeListeners = [];

  /** `life` fires when the view is left. `query` is that of the page's address. */
  constructor({ id, name, chains }, variables, life, query) {
    Object.assign(this, { id, name, chains, variables, life });
    this.rows = Math.min(chains, CHAINS_SHOWN);
    if (query.has("mode")) this.by = "mode";
    if (/^(-1|\d{1,9})$/.test(query.get(this.by))) this.mode = Number(query.get(this.by));
  }

  get(part, query, signal, read) {
    const { mode, by } = this;
    return get(`page/${jobPath(this.id)}/${part}`, { mode, by, ...query }, signal, read);
  }

  /** Such as "mode 1", or null. */
  get narrowed() {
    return this.mode === null ? null : `${this.by} ${this.mode}`;
  }

  narrowTo(mode, by = this.by) {
    if (mode === this.mode && by === this.by) return;
    Object.assign(this, { mode, by });
    // So that a reload or a bookmark shows the same.
    history.replaceState(null, "", `#/jobs/${this.id}?${by}=${mode ?? "all"}`);
    for (const listener of this.#modeListeners) listener();
  }

  onMode(listener) {
    this.#modeListeners.push(listener);
  }

  /** Those of the items, one for each chain, that are on show. */
  ofChains(items) {
    return items.slice(this.firstChain, this.firstChain + CHAINS_SHOWN);
  }

  onChains(listener) {
    this.#listeners.push(listener);
  }

  /** All choosers move together. A job with few chains needs none. */
  chainChooser() {
    if (this.chains <= CHAINS_SHOWN) return null;
    const onchange = () => {
      this.firstChain = Number(select.value);
      for (const listener of this.#listeners) listener();
    };
    const select = el("select", { onchange });
    for (let first = 0; first < this.chains; first += CHAINS_SHOWN) {
      const last = Math.min(first + CHAINS_SHOWN, this.chains) - 1;
      select.append(option(first, last > first ? `${first}–${last}` : String(first)));
    }
    this.onChains(() => (select.value = this.firstChain));
    return labelled("Chains", select);
  }
}
