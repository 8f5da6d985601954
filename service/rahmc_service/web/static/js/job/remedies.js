// Buttons that take a warning's advice. They are found by the settings that its text names.

import { jobPath, newKey, send } from "../api.js";
import { button } from "../dom.js";
import { faultList } from "../form/field.js";
import { Loader } from "../live.js";
import { attempt } from "../outage.js";
import { keepUpload, uploadOf } from "../uploads.js";

/** `extend` opens that dialog, and `loaded` is called once there are more buttons to show. */
export function remedies(shown, extend, loaded) {
  const [problem, key] = [faultList(), newKey()];
  let values = null;
  const loader = new Loader(shown.life, async (signal) => {
    if (values) return;
    values = await shown.get("remedies", {}, signal);
    loaded();
  });

  async function runAgain(setting) {
    const request = { query: { setting }, key: `${key}-${setting}` }; // one job for a double click
    const { id } = await send("POST", `page/${jobPath(shown.id)}/again`, request);
    const upload = await uploadOf(shown.id);
    if (upload) await keepUpload(id, upload);
    if (!shown.life.aborted) location.hash = `#/jobs/${id}`;
  }

  function buttonsFor(message) {
    if (!values) loader.refresh();
    const again = Object.entries(values ?? {})
      .filter(([setting]) => names(message, setting))
      .map(([setting, value]) =>
        button(labelOf(setting, value), () => attempt(problem, () => runAgain(setting))),
      );
    return /\bextend\b/i.test(message) ? [button("Extend the job", extend), ...again] : again;
  }

  return { problem, buttonsFor };
}

// Without its backticks, "stop" is an ordinary word.
const names = (message, setting) =>
  setting === "stop" ? /`stop\b/.test(message) : new RegExp(`\\b${setting}\\b`).test(message);

const labelOf = (setting, value) =>
  setting === "stop"
    ? "Run again with stop, until it has enough draws"
    : `Run again with ${setting} = ${value}`;
