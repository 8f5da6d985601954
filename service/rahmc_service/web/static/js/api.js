// Requests to the service. Addresses are relative, so that the page works under a proxy's prefix.

import { token } from "./token.js";

/** Tells of "unauthorised", "offline" and "online". */
export const connection = new EventTarget();

const tell = (news) => connection.dispatchEvent(new Event(news));

export class ApiError extends Error {
  /** `status` is 0 if nothing answered. Each fault has a `field`, or null, and a `message`. */
  constructor(status, faults) {
    super(faults.map(({ message }) => message).join("; "));
    this.status = status;
    this.faults = faults;
  }

  get isOutage() {
    return [0, 502, 503, 504].includes(this.status);
  }

  /** Whether any later answer puts it out of date. A proxy's timeout is about one request. */
  get isPassing() {
    return [0, 401, 502, 503].includes(this.status);
  }
}

export const jobPath = (id) => `jobs/${encodeURIComponent(id)}`;

export function address(path, query = {}) {
  const given = Object.entries(query)
    .flatMap(([name, values]) => [values].flat().map((value) => [name, value]))
    .filter(([, value]) => value !== null && value !== undefined);
  return `v1/${path}${given.length ? `?${new URLSearchParams(given)}` : ""}`;
}

/** Sends a request, and gives what `read` makes of the response. */
export async function send(method, path, { query, json, body, key, signal, read = readJson } = {}) {
  const [headers, used] = [{}, token.get()];
  if (used) headers.Authorization = `Bearer ${used}`;
  if (json) headers["Content-Type"] = "application/json";
  if (key) headers["Idempotency-Key"] = key;
  const request = { method, headers, signal, body: json ? JSON.stringify(json) : body };
  try {
    const response = await fetch(address(path, query), { ...request, cache: "no-store" });
    if (!response.ok) throw await refusal(response);
    const result = await read(response);
    tell("online");
    return result;
  } catch (cause) {
    signal?.throwIfAborted();
    const silence = [{ field: null, message: "the service does not answer: try again" }];
    const error = cause instanceof ApiError ? cause : new ApiError(0, silence);
    if (error.status !== 401) tell(error.isOutage ? "offline" : "online");
    // A late refusal of an earlier token says nothing of the present one.
    else if (used === token.get()) tell("unauthorised");
    throw error;
  }
}

export const get = (path, query, signal, read) => send("GET", path, { query, signal, read });

/** For `Idempotency-Key`. Unlike `randomUUID`, it works over plain HTTP. */
export const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

async function refusal(response) {
  // A proxy's errors are not in the service's shape.
  const detail = (await response.json().catch(() => null))?.detail;
  const message = `the request failed with status ${response.status}`;
  return new ApiError(response.status, Array.isArray(detail) ? detail : [{ field: null, message }]);
}

async function readJson(response) {
  // A seed can have more digits than a double holds.
  const exact = (key, value, context) =>
    key === "seed" && typeof value === "number" ? (context?.source ?? value) : value;
  const text = (await response.text()) || "null";
  return JSON.parse(text, text.includes('"seed"') ? exact : undefined);
}
