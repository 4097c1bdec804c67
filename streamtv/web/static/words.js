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

const PER = { second: "s", minute: "min", hour: "h", day: "d", sample: "reading" };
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

export const withUnit = (text, unit) => (unit ? `${text} ${name(unit)}` : text);

/** Of a confirmed change, in a few characters. */
export function size({ kind, before, after, text, unit }) {
  if (kind === "slope") return after > before ? "↗ trend" : "↘ trend";
  if (kind === "noise") return before > 0 && after > 0 ? `scatter ×${figure(after / before, 2)}` : "scatter";
  // Its sentence ends with the size, in which an angle goes the short way and a rate has a unit of time that reads well.
  const [, sign, amount] = /\(([+-])([\d.e+-]+).*\)$/.exec(text ?? "") ?? [];
  if (!sign) return STATUSES.confirmed;
  const per = / per (second|minute|hour|day|sample)/.exec(text), rate = per ? `/${PER[per[1]]}` : "";
  return `${kind === "spike" ? "spike " : ""}${sign === "+" ? "▲" : "▼"} ${withUnit(amount, unit)}${rate}`;
}

export const ago = (seconds) => (seconds < 5 ? "just now" : `${duration(seconds)} ago`);

export function duration(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]].find(([size]) => seconds >= size) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit}`;
}

/** Since 1970, with their fraction, which a Date would drop. NaN if the time is no date. */
export function milliseconds(time) {
  if (typeof time === "string") return Date.parse(time) + Number(`0.${/\.\d{3}(\d+)/.exec(time)?.[1] ?? 0}`);
  const unit = [1, 1e3, 1e6, 1e9].find((unit) => time / unit >= RECENT_SECONDS[0] && time / unit <= RECENT_SECONDS[1]);
  return (time / unit) * 1000;
}

/** In the reader's time zone, if the time says which it is in. Null if it is no date. */
export const date = (time) => (Number.isNaN(milliseconds(time)) ? null : new Date(milliseconds(time)));

export const day = (moment) => moment.toLocaleDateString("en-GB", { day: "numeric", month: "short" });
export const clock = (moment) => moment.toLocaleTimeString("en-GB");

export function dayFrom(moment, now) {
  const days = Math.round((new Date(now).setHours(12, 0, 0, 0) - new Date(moment).setHours(12, 0, 0, 0)) / 86400e3);
  const year = moment.getFullYear() === now.getFullYear() ? undefined : "numeric";
  const full = moment.toLocaleDateString("en-GB", { weekday: "long", day: "numeric", month: "long", year });
  return days === 0 ? `Today, ${full}` : days === 1 ? `Yesterday, ${full}` : full;
}

export function when(position, time) {
  if (time === null || time === undefined) return `reading ${whole(position)}`;
  const moment = date(time);
  if (!moment) return `time ${time}`;
  const year = moment.getFullYear() === new Date().getFullYear() ? "" : ` ${moment.getFullYear()}`;
  return `${day(moment)}${year}, ${clock(moment)}`;
}
