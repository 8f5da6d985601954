// Handing files to the browser to save.

import { address, get } from "./api.js";
import { token } from "./token.js";

// A larger file is left to the browser, which streams it to disk and reports a failure itself.
const MOST_HELD_BYTES = 100e6;

/** The job's name, for people, and its id, since two jobs may have one name. */
export function fileName({ name, id }, suffix, ...more) {
  const words = [name?.slice(0, 60), ...more, id].filter(Boolean).join(" ");
  return `${words.match(/[\p{L}\p{M}\p{N}_]+/gu).join("-")}.${suffix}`;
}

export function saveBlob(blob, name) {
  const held = URL.createObjectURL(blob);
  saveLink(held, name);
  setTimeout(() => URL.revokeObjectURL(held), 60_000);
}

/** The page fetches it, so that it can say why that failed. */
export async function download(path, query, name, signal) {
  // A link cannot carry the token.
  const most = token.get() ? Infinity : MOST_HELD_BYTES;
  const blob = await get(path, query, signal, (response) => blobUpTo(most, response));
  if (blob) saveBlob(blob, name);
  else saveLink(address(path, query), name);
}

const saveLink = (href, download) =>
  Object.assign(document.createElement("a"), { href, download }).click();

async function blobUpTo(most, response) {
  if (most === Infinity) return response.blob();
  const [reader, pieces] = [response.body.getReader(), []];
  for (let size = 0; size <= most; size += pieces.at(-1).length) {
    const { done, value } = await reader.read();
    if (done) return new Blob(pieces, { type: response.headers.get("Content-Type") });
    pieces.push(value);
  }
  await reader.cancel();
  return null;
}
