// The parts that the page is made of. Text goes into it only as text nodes.

import * as words from "./words.js";

const PATIENCE_MS = 8000;
// The scores from which a confirmed change is drawn bolder. A step of five times the noise has about 20.
const STRENGTHS = [[100, "large"], [10, "medium"], [0, "small"]];

export const $ = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** Leaves what has not changed alone, so that it can be selected and copied, and keeps the focus. */
export function fill(parent, ...children) {
  const wanted = [...element("div", "", ...children).childNodes], held = [...parent.childNodes];
  wanted.forEach((node, i) => (i >= held.length ? parent.append(node) : node.isEqualNode(held[i]) || held[i].replaceWith(node)));
  for (const node of held.slice(wanted.length)) node.remove();
}

/** A fault by its kind, a confirmed change by its size, and anything else by its status. */
export function badge(change) {
  const { kind, status, score } = change;
  if (kind in words.FAULTS) return element("span", `badge ${kind === "recovered" ? kind : "fault"}`, words.FAULTS[kind]);
  if (status !== "confirmed") return element("span", `badge ${status}`, words.STATUSES[status]);
  const [, strength] = STRENGTHS.find(([least]) => (score ?? Infinity) >= least);
  return Object.assign(element("span", `badge confirmed ${strength}`, words.size(change)), { title: `Confirmed, and ${strength} beside this sensor's noise` });
}

/** What the address says is shown: the `view`, a sensor's `key`, and the number of a `change`. */
export const chosen = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export function address(changes) {
  const parts = Object.entries({ ...chosen(), ...changes }).filter(([, value]) => value !== undefined);
  return `#${new URLSearchParams(parts)}`;
}

/** Null if there is no such thing. */
export async function ask(path, query = {}) {
  // Without a user and a password, which the page's own address may have, and `fetch` refuses.
  const url = new URL(`api/${path}?${new URLSearchParams(query)}`, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (response.status === 404) return null;
  if (!response.ok) throw new Error((await response.json()).error);
  return response.json();
}
