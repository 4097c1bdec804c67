// Keys, numbers and times as a person reads them.

export const STATUSES = {
  raised: "Alarm",
  confirmed: "Confirmed",
  withdrawn: "False alarm",
  final: "Final",
  provisional: "Provisional",
};
export const KINDS = { step: "step", slope: "new trend", noise: "scatter", spike: "spike" };
export const FAULTS = { frozen: "Frozen", invalid: "Invalid", silent: "Silent", recovered: "Recovered" };

// Numbers in this range are read as time since 1970, in seconds or a finer unit.
const RECENT_SECONDS = [9e8, 4e9];

/** With escapes for the characters that would be hidden, or would turn the text round. */
export function name(key) {
  const escape = (character) => `\\u${character.codePointAt(0).toString(16).padStart(4, "0")}`;
  return key.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, escape) || "(no key)";
}

export const whole = (n) => Math.round(n).toLocaleString("en");
export const counted = (n, noun) => `${whole(n)} ${noun}${n === 1 ? "" : "s"}`;
export const sentence = (text) => text[0].toUpperCase() + text.slice(1);

export function figure(value, digits = 6) {
  if (value === null || value === undefined) return "none";
  const rounded = Number(value.toPrecision(digits));
  return Math.abs(rounded) >= 1e12 ? rounded.toExponential() : String(rounded);
}

export function ago(seconds) {
  if (seconds < 5) return "just now";
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]].find(([size]) => seconds >= size);
  return `${Math.floor(seconds / size)} ${unit} ago`;
}

/** In the reader's time zone, if the time says which it is in. Null if it is no date. */
export function date(time) {
  if (typeof time === "string") return Number.isNaN(Date.parse(time)) ? null : new Date(time);
  const unit = [1, 1e3, 1e6, 1e9].find((unit) => time / unit >= RECENT_SECONDS[0] && time / unit <= RECENT_SECONDS[1]);
  return unit ? new Date((time / unit) * 1000) : null;
}

export const day = (moment) => moment.toLocaleDateString("en-GB", { day: "numeric", month: "short" });
export const clock = (moment) => moment.toLocaleTimeString("en-GB");

export function when(position, time) {
  if (time === null || time === undefined) return `reading ${whole(position)}`;
  const moment = date(time);
  if (!moment) return `time ${time}`;
  const year = moment.getFullYear() === new Date().getFullYear() ? "" : ` ${moment.getFullYear()}`;
  return `${day(moment)}${year}, ${clock(moment)}`;
}
