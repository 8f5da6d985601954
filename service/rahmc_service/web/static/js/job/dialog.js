// A modal form with one action. It stays open, and says why, if the service refuses.

import { ApiError } from "../api.js";
import { button, el, uniqueId } from "../dom.js";
import { faultList, showFaults } from "../form/field.js";

/** `act` gets a signal that fires if the dialog is closed first. */
export function openDialog({ title, text, fields = [], verb, danger = false, act }, life) {
  const closed = new AbortController();
  const [id, others] = [uniqueId(), faultList()];
  const confirm = el(danger ? "button.danger" : "button.primary", {}, verb);

  async function onsubmit(event) {
    event.preventDefault();
    if (confirm.ariaDisabled) return;
    for (const field of fields) field.clearFaults();
    others.replaceChildren();
    confirm.ariaDisabled = "true";
    try {
      await act(closed.signal);
      dialog.close();
    } catch (error) {
      if (error instanceof ApiError) showFaults(error, fields, others);
      else if (!closed.signal.aborted) throw error;
    } finally {
      confirm.ariaDisabled = null;
    }
  }

  const onclose = () => {
    closed.abort();
    dialog.remove();
  };
  const form = el(
    "form.stack",
    { onsubmit },
    el("h2", { id }, title),
    text && el("p", {}, text),
    fields.map((field) => field.node),
    others,
    el(
      "div.buttons",
      {},
      button("Close", () => dialog.close()),
      confirm,
    ),
  );
  const dialog = el("dialog", { "aria-labelledby": id, onclose }, form);
  life.addEventListener("abort", () => dialog.close(), { signal: closed.signal });
  document.body.append(dialog);
  dialog.showModal();
  fields[0]?.control.select?.();
}
