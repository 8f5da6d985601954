// Asks for the token.

import { el } from "./dom.js";
import { Field } from "./form/field.js";
import { token } from "./token.js";

export function signInView(refused, proceed) {
  const input = el("input", { type: "password", autocomplete: "current-password" });
  const field = new Field("Token", input, {
    hint: "The value of RAHMC_TOKEN that the service was started with. This tab keeps it until it is closed.",
  });
  if (refused) field.addFault("The service refused that token.");

  function onsubmit(event) {
    event.preventDefault();
    const given = input.value.trim();
    field.clearFaults();
    if (!/^[!-~]+$/.test(given)) return field.addFault("A token is ASCII text with no spaces.");
    token.set(given);
    proceed();
  }

  const submit = el("button.primary", {}, "Continue");
  const form = el("form.card.stack", { onsubmit }, field.node, el("div", {}, submit));
  const node = el("div.narrow.stack", {}, el("h1", {}, "This service needs its token"), form);
  return { title: "Token", node, focus: input };
}
