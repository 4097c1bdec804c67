// Draws one sensor: its readings, with its changes, faults or segments.

import { axisOf, roundNumbers } from "./axis.js";
import * as words from "./words.js";

const TOP = 24, RIGHT = 10, BOTTOM = 24;
const LETTER_WIDTH = 7.5, LABEL_SPACING = 95, MOST_DOTS = 120, NARROWEST_FAULT = 8;

function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

const path = (kind, d) => shape("path", { class: kind, d });
export const inChannel = (value, channel) => (Array.isArray(value) ? value[channel] : value);

function range(levels) {
  const low = Math.min(...levels), high = Math.max(...levels);
  const margin = Math.max((high - low) * 0.08, Math.abs(high) * 1e-12) * (high > low) || Math.abs(high) * 0.05 || 1;
  return [low - margin, high + margin];
}

/** The ends of each segment's line, cut to the positions that are shown. */
function fitted(segments, start, stop, channel) {
  const shown = segments.filter((each) => each.stop > start && each.start < stop && inChannel(each.value, channel) !== null);
  return shown.map((each) => {
    const height = (at) => inChannel(each.value, channel) + (each.slope ?? 0) * (at - (each.start + each.stop - 1) / 2);
    const from = Math.max(each.start, start) - 0.5, to = Math.min(each.stop, stop) - 0.5;
    return { from, to, left: height(from), right: height(to), final: each.final };
  });
}

/** Each fault lasts until the next report on the sensor itself. One that has none after it goes on. */
function faultSpans(changes) {
  const reports = changes.filter((change) => change.kind in words.FAULTS);
  return reports
    .map(({ kind, position }, i) => ({ kind, from: position, to: reports[i + 1]?.position ?? Infinity }))
    .filter(({ kind }) => kind !== "recovered");
}

function shades(spans, x, { start, stop, width, bottom }) {
  let labelledTo = -Infinity;
  return spans.filter(({ from, to }) => to >= start && from <= stop).flatMap(({ kind, from, to }) => {
    // A silence lasts from one reading to the next. Without times that is hardly any width.
    const edge = kind === "silent" ? 0 : 0.5;
    const left = x(Math.min(from - edge, stop - 0.5)), across = Math.max(x(to - edge) - left, NARROWEST_FAULT);
    const shade = shape("rect", { class: "fault", x: left, y: TOP, width: across, height: bottom - TOP });
    const length = kind.length * LETTER_WIDTH, at = Math.min(left + 3, width - length);
    if (at < labelledTo) return [shade];
    labelledTo = at + length;
    return [shade, shape("text", { class: "label failed", x: at, y: TOP + 14 }, kind)];
  });
}

function alarms(changes, x, peak, { start, stop, width, bottom }) {
  const parts = [];
  let labelledFrom = Infinity;
  for (const change of changes.toSorted((a, b) => b.position - a.position)) {
    if (change.kind in words.FAULTS) continue;
    if (!["raised", "confirmed"].includes(change.status) || change.position < start || change.position >= stop) continue;
    // A step lies between two readings, and a spike on one.
    const at = x(change.position - (change.kind === "spike" ? 0 : 0.5)), label = words.KINDS[change.kind];
    const from = x(Math.max(change.earliest, start) - 0.5), to = x(Math.min(change.latest, stop) - 0.5);
    const span = change.kind === "spike" ? 0 : Math.max(to - from, 0);
    parts.push(shape("rect", { class: "range", x: from, y: TOP, width: span, height: bottom - TOP }));
    // A line through a spike would hide it, so its peak gets a ring.
    const ring = `M${at - 7} ${peak(change)}a7 7 0 1 0 14 0a7 7 0 1 0 -14 0`;
    parts.push(path(change.status, change.kind === "spike" ? ring : `M${at} ${TOP - 4}V${bottom}`));
    const half = (label.length * LETTER_WIDTH) / 2, middle = Math.min(at, width - half);
    if (middle + half < labelledFrom) {
      parts.push(shape("text", { class: "label", x: middle, y: TOP - 9, "text-anchor": "middle" }, label));
      labelledFrom = middle - half - 6;
    }
  }
  return parts;
}

/** `onPoint` gets a description of the reading under the pointer. */
export function draw(svg, { recent, segments, changes, silentFor, absent }, channel, onPoint) {
  const { width, height } = svg.getBoundingClientRect(), bottom = height - BOTTOM;
  // The latest readings alone may not show that they are error codes, but the reports do.
  const spans = faultSpans(changes), invalid = spans.filter(({ kind }) => kind === "invalid");
  const isInvalid = (position) => invalid.some(({ from, to }) => position >= from && position < to);
  const values = (recent.read ?? recent.values).map((value, i) => (isInvalid(recent.start + i) ? null : inChannel(value, channel)));
  const known = values.filter((value) => value !== null);
  // Angles are drawn beyond a whole turn, so that the line has no seam, and are named as the sensor names them.
  const isAngle = recent.reading === "angle", least = recent.values.some((value, i) => value < 0 && values[i] !== null) ? -180 : 0;
  const named = (value) => (isAngle && value !== null ? value - 360 * Math.floor((value - least) / 360) : value);
  if (!width || !known.length) {
    const place = { x: width / 2, y: height / 2, "text-anchor": "middle" };
    svg.onpointermove = null;
    return svg.replaceChildren(shape("text", place, absent ?? (invalid.length ? "No recent valid readings" : "No recent readings")));
  }
  const start = recent.start, stop = start + values.length, lines = fitted(segments, start, stop, channel);
  const [low, high] = range([...known, ...lines.flatMap((line) => [line.left, line.right])]);
  const digits = Math.min(Math.ceil(Math.log10(Math.max(-low, high) / (high - low))) + 3, 16);
  const levels = roundNumbers(low, high, 6).map((level) => [level, words.figure(named(level), digits)]);
  const left = 12 + LETTER_WIDTH * Math.max(3, ...levels.map(([, label]) => label.length)), across = width - left - RIGHT;
  const axis = axisOf(recent, silentFor), x = (position) => left + axis.share(position) * across;
  const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - TOP);

  const parts = [];
  for (const [level, label] of levels) {
    parts.push(path("grid", `M${left} ${y(level)}h${across}`));
    parts.push(shape("text", { x: left - 8, y: y(level) + 4, "text-anchor": "end" }, label));
  }
  for (const [share, label] of axis.marks(Math.max(Math.round(across / LABEL_SPACING), 4))) {
    const at = left + share * across, half = (label.length * LETTER_WIDTH) / 2;
    if (at + half > width || at < half) continue;
    parts.push(path("grid", `M${at} ${TOP}V${bottom + 4}`));
    parts.push(shape("text", { class: "mark", x: at, y: height - 6, "text-anchor": "middle" }, label));
  }
  const frame = { start, stop, width, bottom };
  const peak = ({ position, after }) => y(isAngle ? after + 360 * Math.round(((values[position - start] ?? after) - after) / 360) : after);
  parts.push(...shades(spans, x, frame), ...alarms(changes, x, peak, frame));

  let line = "", dots = "";
  values.forEach((value, i) => {
    if (value === null) return;
    const point = `${x(start + i).toFixed(1)} ${y(value).toFixed(1)}`, follows = i > 0 && values[i - 1] !== null && !axis.followsPause(i);
    line += (follows ? "L" : "M") + point;
    if (values.length <= MOST_DOTS || (!follows && ((values[i + 1] ?? null) === null || axis.followsPause(i + 1)))) dots += `M${point}h0`;
  });
  parts.push(path("readings", line), path("dots", dots));
  for (const each of lines) {
    parts.push(path(each.final ? "final" : "provisional", `M${x(each.from)} ${y(each.left)}L${x(each.to)} ${y(each.right)}`));
  }

  const pointer = path("pointer", "");
  svg.replaceChildren(...parts, pointer);
  svg.onpointermove = (event) => {
    const share = (event.clientX - svg.getBoundingClientRect().left - left) / across;
    const i = axis.nearest(share);
    pointer.setAttribute("d", `M${x(start + i)} ${TOP}V${bottom}`);
    onPoint(`${words.sentence(words.when(start + i, recent.times?.[i]))}: ${words.figure(isAngle || recent.reading === "counter" ? named(values[i]) : inChannel(recent.values[i], channel), 10)}`);
  };
  svg.onpointerleave = () => {
    pointer.setAttribute("d", "");
    onPoint("");
  };
}
