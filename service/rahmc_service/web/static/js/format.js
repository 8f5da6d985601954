// Numbers and times as people read them. The service sends null for a number that is not finite.

const MISSING = "–";

export const whole = (value) => (value === null ? MISSING : Math.round(value).toLocaleString("en"));

export const fixed = (value, places) => (value === null ? MISSING : value.toFixed(places));

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

/** With `digits` digits, or more if it takes more to show differences as small as `scale`. */
export function figure(value, scale = null, digits = 3) {
  if (value === null || value === undefined) return MISSING;
  if (value === 0) return "0";
  const size = Math.floor(Math.log10(Math.abs(value)));
  const finer = scale > 0 ? size - Math.floor(Math.log10(scale)) + 2 : 0;
  const shown = Math.min(Math.max(digits, finer), 15);
  if (size < -4 || size > 8) return value.toExponential(shown - 1);
  const places = Math.max(shown - 1 - size, 0);
  return value.toLocaleString("en", {
    minimumFractionDigits: places,
    maximumFractionDigits: places,
  });
}

/** Both to the place of the error's first digit; or of its second, if the first is 1 or 2. */
export function withError(value, error) {
  if (value === null) return MISSING;
  if (!(error > 0)) return value === 0 ? "0" : fixed(value, 2);
  const places = Math.min(Math.max(-Math.floor(Math.log10(error / 3)), 0), 8);
  const [shown, least] = [Number(value.toFixed(places)), 10 ** -places]; // with no sign on a 0
  return `${shown.toFixed(places)} ± ${Math.max(error, least).toFixed(places)}`;
}

export function percent(share) {
  if (share === null) return MISSING;
  return share > 0 && share < 0.0005 ? "<0.1%" : `${(100 * share).toFixed(1)}%`;
}

/** The error of a percentage, to stand after it. */
export const margin = (error) => (error ? ` ± ${percent(error).slice(0, -1)}` : "");

export const moment = (time) =>
  new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export function duration(seconds, places = 1) {
  const units = { days: 86400, h: 3600, min: 60 };
  const [unit, length] = Object.entries(units).find(([, each]) => seconds >= 2 * each) ?? ["s", 1];
  return `${(seconds / length).toFixed(seconds < 10 * length ? places : 0)} ${unit}`;
}

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
