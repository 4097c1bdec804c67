// A chart's horizontal axis: true to the readings' times, or by their positions if they have none that run forward.

import * as words from "./words.js";

const SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE, DAY = 24 * HOUR;
const CLOCK_STEPS = [
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500], ...[1, 2, 5, 10, 15, 30].flatMap((n) => [n * SECOND, n * MINUTE]),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR), ...[1, 2, 7, 14, 28, 91, 364].map((n) => n * DAY),
].sort((a, b) => a - b);
// No line is drawn across a pause of this many usual gaps.
const PAUSE = 8;

/** About `count` round numbers between the two. */
export function roundNumbers(low, high, count, least = 0) {
  const rough = Math.max((high - low) / count, least), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999), first = Math.ceil(low / step);
  return Array.from({ length: 2 * count }, (_, i) => (first + i) * step).filter((number) => number <= high);
}

/** Round moments on the reader's clock, each with its label. */
function clockMarks(low, high, count) {
  const step = CLOCK_STEPS.find((each) => each * count >= high - low) ?? Math.ceil((high - low) / count / DAY) * DAY;
  const ahead = (moment) => -new Date(moment).getTimezoneOffset() * MINUTE, marks = [];
  for (let local = Math.ceil((low + ahead(low)) / step) * step; local - ahead(high) <= high; local += step) {
    const moment = new Date(local - ahead(local - ahead(low))), clock = words.clock(moment);
    const fraction = step < SECOND ? `.${String(moment.getMilliseconds()).padStart(3, "0")}` : "";
    marks.push([+moment, step < MINUTE ? clock + fraction : clock === "00:00:00" ? words.day(moment) : clock.slice(0, 5)]);
  }
  return marks;
}

/** Those that are null are spread evenly between their neighbours. */
function filled(places, usual) {
  const known = places.flatMap((place, i) => (place === null ? [] : [i]));
  let next = 0;
  return places.map((place, i) => {
    if (place !== null) return next++, place;
    const a = known[next - 1], b = known[next];
    if (a === undefined || b === undefined) return places[a ?? b] + (i - (a ?? b)) * usual;
    return places[a] + ((places[b] - places[a]) * (i - a)) / (b - a);
  });
}

/** `silentFor` is the seconds since the last reading, if the axis should show them. */
export function axisOf({ start, values, times }, silentFor = 0) {
  const given = times?.filter((time) => time !== null) ?? [], isDate = given.length > 0 && given.every(words.date);
  const timed = times?.map((time) => (time === null ? null : !isDate ? time : words.milliseconds(time)));
  const known = timed?.filter((time) => time !== null) ?? [], gaps = known.slice(1).map((time, i) => time - known[i]);
  const isTimed = gaps.every((gap) => gap >= 0) && gaps.some((gap) => gap > 0);
  const forward = gaps.filter((gap) => gap > 0).sort((a, b) => a - b), usual = isTimed ? forward[forward.length >> 1] : 1;
  const places = isTimed ? filled(timed, usual) : values.map((_, i) => start + i), last = places.length - 1;
  const low = places[0] - usual / 2, high = places[last] + usual / 2 + (isTimed && isDate ? silentFor * SECOND : 0);

  /** From 0 to 1, for a position that may lie between two readings. */
  function share(position) {
    if (position > start + last + 0.5) return 1;
    const i = Math.min(Math.max(Math.floor(position - start), 0), last), rest = position - start - i;
    const place = places[i] + rest * (rest > 0 && i < last ? places[i + 1] - places[i] : usual);
    return Math.max((place - low) / (high - low), 0);
  }

  function marks(count) {
    const plain = () => roundNumbers(low, high, count, isTimed ? 0 : 1).map((at) => [at, isTimed ? words.figure(at, 12) : words.whole(at)]);
    const all = isTimed && isDate ? clockMarks(low, high, count) : plain();
    return all.map(([at, label]) => [(at - low) / (high - low), label]).filter(([at]) => at >= 0 && at <= 1);
  }

  function nearest(at) {
    const distances = places.map((place) => Math.abs(place - low - at * (high - low)));
    return distances.indexOf(Math.min(...distances));
  }

  return { share, marks, nearest, followsPause: (i) => places[i] - places[i - 1] > PAUSE * usual };
}
