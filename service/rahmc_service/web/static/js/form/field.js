// A labelled control, which knows its place in the job and shows the faults found there.

import { el, uniqueId, withCode } from "../dom.js";
import { capitalised } from "../format.js";
import { errorLine } from "../outage.js";

export class Field {
  /** `path` is the dotted path of its value in the job, as the service's errors give it. */
  constructor(label, control, { path = null, hint = null, faults = null } = {}) {
    this.path = path;
    this.control = control;
    this.faults = faults ?? faultList();
    control.id = uniqueId();
    const note = hint && el("div.note", { id: uniqueId() }, hint);
    control.setAttribute("aria-describedby", [this.faults.id, note?.id].join(" ").trim());
    const caption = el("label", { for: control.id }, label);
    this.node = el("div.field", {}, caption, control, !faults && this.faults, note);
    control.addEventListener("input", () => control.ariaInvalid && this.clearFaults());
  }

  /** Undefined if it is blank, which leaves it out of the job. */
  get text() {
    return this.control.value.trim() || undefined;
  }

  /** A number or JSON. Other text goes as it is, for the service to say what it should be. */
  get value() {
    const text = this.text;
    if (text === undefined) return undefined;
    if (/^\d{16,}$/.test(text)) return JSON.rawJSON?.(BigInt(text).toString()) ?? text;
    if (Number.isFinite(Number(text))) return Number(text);
    try {
      return JSON.parse(text);
    } catch {
      return text;
    }
  }

  /** For a field that holds a JSON object. */
  get object() {
    let value;
    try {
      value = JSON.parse(this.text ?? "{}");
    } catch (error) {
      throw new Mistake(this, `this is not JSON: ${error.message}`);
    }
    if (value?.constructor !== Object) throw new Mistake(this, "write an object, as in {...}");
    return value;
  }

  /** The same field, answering for another path. */
  alias(path) {
    return Object.assign(Object.create(this), { path, isAlias: true });
  }

  /** The fields that a fault of this one marks. */
  blamed() {
    return [this];
  }

  addFault(message) {
    for (const { control } of this.blamed(message)) control.ariaInvalid = "true";
    this.control.closest("details")?.setAttribute("open", "");
    this.faults.append(el("p", {}, withCode(message)));
  }

  clearFaults() {
    this.control.ariaInvalid = null;
    this.faults.replaceChildren();
  }
}

/** A fault that keeps the job from being put together at all. */
export class Mistake extends Error {
  constructor(field, message) {
    super(message);
    this.field = field;
  }
}

export const faultList = () => el("div.fault", { id: uniqueId(), role: "alert" });

const asText = (value) =>
  typeof value === "string" ? value.trim() : (JSON.stringify(value) ?? "");

const CODE = { spellcheck: "false", autocapitalize: "off", autocomplete: "off" };

export const textInput = (value, placeholder) =>
  el("input", { type: "text", value: asText(value), placeholder: asText(placeholder), ...CODE });

export const textArea = (value, rows, placeholder) =>
  el("textarea", { rows, placeholder, ...CODE }, asText(value));

/** Puts each fault beside the field whose path is nearest to its own; the rest go in `others`. */
export function showFaults(error, fields, others) {
  if (error.status === 401) return; // the prompt for the token has said it
  for (const { field: path, message } of error.faults) {
    const [nearest] = fields
      .filter((field) => field.path !== null && path && isWithin(path, field.path))
      .sort((a, b) => b.path.length - a.path.length);
    const exact = !path || (nearest?.path === path && !nearest.isAlias);
    const text = exact ? sentence(message) : `${path}: ${message}`;
    if (nearest) nearest.addFault(text);
    else others.append(errorLine(error, text));
  }
  fields.find((field) => field.control.ariaInvalid)?.control.focus();
}

const isWithin = (path, outer) => outer === "" || `${path}.`.startsWith(`${outer}.`);

// Other messages may open with a name of the user's, whose case matters.
const sentence = (message) =>
  /^(must|is|there|the|an?) /.test(message) ? capitalised(message) : message;
