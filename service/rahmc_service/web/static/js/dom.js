// Building elements. Strings always become text nodes: nothing on the page parses HTML.

let lastId = 0;

export const uniqueId = () => `id${++lastId}`;

/** `tag` may carry classes, as in "p.note". Attributes that are false or missing are left out. */
export function el(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  if (classes.length) node.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes)) {
    if (value === false || value === null || value === undefined) continue;
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    // The content security policy refuses style attributes, but not the object model.
    else if (key.startsWith("--")) node.style.setProperty(key, value);
    else node.setAttribute(key, value === true ? "" : value);
  }
  node.append(...present(children));
  return node;
}

const present = (children) => children.flat().filter((child) => child || child === 0);

export function button(text, press, attributes = {}) {
  const onclick = () => made.ariaDisabled === "true" || press();
  const made = el("button", { type: "button", onclick, ...attributes }, text);
  return made;
}

/** Unlike `disabled`, it leaves the button the keyboard's focus. */
export const setEnabled = (node, enabled) => (node.ariaDisabled = String(!enabled));

const CONTROLS = "a[href], button, input, select, textarea";

/** If `change` replaces the control in `parent` that has the focus, its successor gets it. */
export function keepingFocus(parent, change) {
  const focused = document.activeElement;
  if (!parent.contains(focused)) return change();
  const place = [...parent.querySelectorAll(CONTROLS)].indexOf(focused);
  change();
  if (document.activeElement === focused) return;
  const controls = [...parent.querySelectorAll(CONTROLS)];
  const alike = [focused, controls[place], ...controls].find(
    (own) => own?.isConnected && own.textContent === focused.textContent,
  );
  const successor = alike ?? controls[place] ?? controls.at(-1);
  if (!successor) parent.tabIndex = -1;
  (successor ?? parent).focus({ preventScroll: true });
}

/** The service's texts mark names with backticks. */
export const withCode = (text) =>
  text.split("`").map((part, place) => (place % 2 ? el("code", {}, part) : part));

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/**
 * Gives `parent` these children, but keeps those it has that are equal, so that a live view takes
 * nobody's focus or selection. An element with a `data-key` is kept too, and updated within.
 */
export const update = (parent, ...children) => keepingFocus(parent, () => merge(parent, children));

function merge(parent, children) {
  const keyOf = (node, place) => node.dataset?.key ?? place;
  const old = new Map([...parent.childNodes].map((node, place) => [keyOf(node, place), node]));
  const nodes = present(children).map((child, place) => {
    const fresh = child instanceof Node ? child : document.createTextNode(child);
    const kept = old.get(keyOf(fresh, place));
    if (kept?.isEqualNode(fresh)) return kept;
    if (!kept?.dataset?.key) return fresh;
    merge(kept, [...fresh.childNodes]);
    return kept;
  });
  for (const node of old.values()) if (!nodes.includes(node)) node.remove();
  nodes.forEach((node, place) => {
    const occupant = parent.childNodes[place] ?? null;
    if (occupant !== node) parent.insertBefore(node, occupant);
  });
}

export function card(title, tools, ...content) {
  const id = uniqueId();
  const header = el("header", {}, el("h2", { id }, title), el("div.tools", {}, tools));
  return el("section.card", { "aria-labelledby": id }, header, ...content);
}

export function labelled(text, control) {
  control.id ||= uniqueId();
  return el("span.labelled", {}, el("label", { for: control.id }, text), control);
}

export const option = (value, text = value) => el("option", { value }, text);

/** A table that scrolls by itself, by keyboard too. `show` takes its headings and its rows. */
export function table(name) {
  const [head, body] = [el("tr"), el("tbody")];
  const attributes = { tabindex: 0, role: "group", "aria-label": `Table of ${name}` };
  return {
    node: el("div.scrolls", attributes, el("table", {}, el("thead", {}, head), body)),
    show(headings, rows) {
      const heading = (given) => (given instanceof Node ? given : el("th", {}, given));
      update(head, headings.map(heading));
      update(body, rows);
    },
  };
}

export const row = (key, heading, ...cells) =>
  el(
    "tr",
    { "data-key": key },
    el("th", { scope: "row" }, heading),
    cells.flat().map((cell) => (cell instanceof HTMLTableCellElement ? cell : el("td", {}, cell))),
  );

/** Buttons to the pages on either side. They stay focusable at the ends, to keep one's place. */
export function pager(backText, onText, turn) {
  const step = (text, by) => button(text, () => turn(by));
  const [back, on, place] = [step(backText, -1), step(onText, 1), el("span.note")];
  const node = el("div.pager", { hidden: true }, place, back, on);
  return {
    node,
    show(text, hasBack, hasOn) {
      setText(place, text);
      setEnabled(back, hasBack);
      setEnabled(on, hasOn);
      node.hidden = !hasBack && !hasOn;
    },
  };
}
