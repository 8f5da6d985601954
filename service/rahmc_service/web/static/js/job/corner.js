// The corner plot. The service draws it, so it is the figure that Python and `--plot` give.

import { button, card, el, keepingFocus, setEnabled } from "../dom.js";
import { faultList } from "../form/field.js";
import { Loader } from "../live.js";
import { attempt } from "../outage.js";
import { fileName, saveBlob } from "../saving.js";
import { EntryPicker, firstEntries } from "./picker.js";

const MOST_ENTRIES = 20; // as in the client's entries.py

export function cornerCard(shown) {
  const [image, list, problem] = [el("img.corner", { hidden: true }), el("div.tools"), faultList()];
  let pickers = [];
  let chosen = false;
  let haveAxes;
  const axes = new Promise((resolve) => (haveAxes = resolve));

  const drawn = (format, signal) => {
    const entries = JSON.stringify(pickers.map(({ entry }) => [entry.name, entry.column]));
    return shown.get("corner", { entries, format }, signal, (response) => response.blob());
  };
  const loader = new Loader(shown.life, async (signal) => {
    if (!pickers.length) return;
    const [picture, before] = [await drawn("png", signal), image.src];
    image.src = URL.createObjectURL(picture);
    image.alt = `Corner plot of ${pickers.map(({ entry }) => entry.name).join(", ")}`;
    image.hidden = false;
    URL.revokeObjectURL(before);
  });

  function changed() {
    chosen = true;
    loader.restart();
  }

  function use(entries) {
    pickers = entries.map((entry, at) => {
      const picker = new EntryPicker(`Axis ${at + 1}`, shown.variables, changed);
      picker.entry = entry;
      return picker;
    });
    keepingFocus(list, () => list.replaceChildren(...pickers.map((picker) => picker.node)));
    setEnabled(more, pickers.length < MOST_ENTRIES);
    setEnabled(fewer, pickers.length > 1);
    haveAxes();
  }

  const resize = (make) => () => {
    use(make(pickers.map((picker) => picker.entry)));
    changed();
  };
  const more = button("Add an axis", resize((now) => [...now, firstEntries(shown.variables)[0]]));
  const fewer = button("Remove the last", resize((now) => now.slice(0, -1)));
  setEnabled(fewer, false);

  async function save(format) {
    await axes;
    const name = fileName(shown, format, "corner", shown.narrowed);
    saveBlob(await drawn(format), name);
  }
  const saver = (format) => button(format.toUpperCase(), () => attempt(problem, () => save(format)));

  /** Takes these unless the user has chosen. */
  function suggest(entries) {
    if (chosen) return;
    use(entries.toSorted((a, b) => a.place - b.place));
    loader.restart();
  }

  const saving = [el("span.note", {}, "Save as"), ["png", "svg", "pdf"].map(saver)].flat();
  const note = el("p.note", {}, "A grey band marks where an axis leaves out an empty stretch.");
  const resizing = el("div.buttons", {}, more, fewer);
  const node = card("Corner plot", saving, list, resizing, loader.problem, problem, image, note);
  return { node, loader, suggest };
}
