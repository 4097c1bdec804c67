// What happened, newest first, with the changes that came together in one entry.

import { $, address, ask, badge, element, fill } from "./elements.js";
import * as words from "./words.js";

const GROUPS = 40, MOST_LISTED = 500, STALE_MS = 30000;

// `pages` has where each earlier page ended. `opened` has the groups whose every change was asked for.
const state = { groups: [], next: null, pages: [], opened: new Map(), asked: "", askedAt: 0, fault: "", wanted: "", query: {}, shown: [] };

function filters(now) {
  const span = $("span").value, wanted = {};
  if (span === "day" && $("day").value) {
    const start = new Date(`${$("day").value}T00:00`), end = new Date(`${$("day").value}T23:59:59.999`);
    Object.assign(wanted, { since: Math.max(start / 1000, 0), until: Math.max(end / 1000, 0) });
  } else if (Number(span)) wanted.since = Math.floor((now - span) / 10) * 10;
  if ($("kind").value) wanted.kind = $("kind").value;
  if ($("search").value) wanted.search = $("search").value;
  if ($("withdrawn").checked) wanted.withdrawn = 1;
  return wanted;
}

const nameOf = (group) => `${group.first}-${group.last}-${group.count}`;

/** Asks only if the answer may have changed. */
export async function load({ now, history }) {
  const query = { ...filters(now), limit: GROUPS, ...(state.pages.length && { before: state.pages.at(-1) }) };
  const asked = JSON.stringify([query, history.revision]);
  if (asked === state.asked && Date.now() < state.askedAt + STALE_MS) return;
  state.wanted = asked;
  try {
    const answer = await ask("timeline", query);
    if (state.wanted === asked) Object.assign(state, answer, { query, asked, askedAt: Date.now(), fault: "" });
  } catch (error) {
    if (error.name !== "Error") throw error;
    Object.assign(state, { groups: [], next: null, asked: "", fault: words.sentence(error.message) });
  }
}

export const newest = () => state.groups[0]?.changes[0];

function line(change, current) {
  const name = Object.assign(element("bdi", "name", words.name(change.name ?? change.key)), { title: words.name(change.key) });
  const link = element("a", change.status, name, badge(change), element("span", "what quiet", words.sentence(change.text ?? change.kind)));
  link.href = address({ key: change.key, change: change.number });
  link.setAttribute("aria-current", String(change.number) === current);
  return link;
}

function entry(group, current) {
  const changes = state.opened.get(nameOf(group)) ?? group.changes, left = group.count - changes.length;
  const body = element("div", group.count > 1 ? "group" : "", ...changes.map((change) => line(change, current)));
  if (group.count > 1) body.prepend(element("p", "together", `${words.counted(group.count, "change")} together`));
  if (left && state.opened.has(nameOf(group))) body.append(element("p", "rest quiet", `And ${words.whole(left)} smaller ones. Search to find one.`));
  else if (left) body.append(Object.assign(element("button", "rest", `Show ${words.whole(left)} more`), { value: nameOf(group) }));
  return element("li", "entry", element("time", "", words.clock(new Date(group.first * 1000))), body);
}

/** While `isHeld`, the entries stay as they are, since one must not move away from under a click. */
export function show({ now, history }, current, isHeld) {
  if (!isHeld || !state.shown.length) state.shown = state.groups;
  let lastDay = "";
  fill($("timeline"), ...state.shown.flatMap((group) => {
    const day = words.dayFrom(new Date(group.first * 1000), new Date(now * 1000)), isNew = day !== lastDay;
    lastDay = day;
    return [...(isNew ? [element("li", "day", day)] : []), entry(group, current)];
  }));
  const isFiltered = Object.keys(filters(now)).some((name) => name !== "withdrawn");
  const none = isFiltered ? "Nothing matches these filters." : `Nothing has changed ${history.saved ? "so far" : "since the service started"}.`;
  fill($("empty"), state.fault || (state.shown.length ? "" : none));
  $("pages").hidden = !state.next && !state.pages.length;
  $("newer").disabled = !state.pages.length;
  $("older").disabled = !state.next;
  fill($("page"), `Page ${state.pages.length + 1}`);
}

/** By -1 or 1 pages, or with 0 back to the first. */
export function turn(by) {
  if (by <= 0) state.pages = state.pages.slice(0, by);
  else if (state.next) state.pages.push(state.next);
  Object.assign(state, { next: null, asked: "" });
  state.opened.clear();
}

export async function open(name) {
  const { first, last } = state.shown.find((group) => nameOf(group) === name);
  const { groups } = await ask("timeline", { ...state.query, since: first, until: last, limit: 1, listed: MOST_LISTED });
  if (groups.length) state.opened.set(name, groups[0].changes);
}
