// Asks the JSON interface once a second, and shows the answers. Text goes into the page only as text nodes.

import { draw, inChannel } from "./chart.js";
import * as words from "./words.js";

const EVERY_MS = 1000, PATIENCE_MS = 8000, TYPING_MS = 150, RATE_SECONDS = 10;
const PAGE = 50, MOST_READINGS = 1024, MOST_CHANGES = 30;

// The page knows nothing of the changes before a restart.
const NO_CHANGE = "No change since the service started";
const SEGMENT_LEGEND = { readings: "Readings", final: "Final level", provisional: "Provisional level, which may still move" };
const METHODS = {
  detect: {
    legend: { readings: "Readings", confirmed: "Confirmed change", raised: "Alarm, not yet confirmed" },
    help: "An alarm is raised as soon as a change shows. Later readings confirm it, or show that it was false.",
  },
  l0: {
    legend: SEGMENT_LEGEND,
    help: "The readings are cut into steady stretches. A change is final once no later reading can move it.",
  },
  tv: {
    legend: SEGMENT_LEGEND,
    help: "The readings are smoothed into a staircase, so one real change can show as several small ones. " +
      "A change is final once no later reading can move it.",
  },
};

const $ = (id) => document.getElementById(id);
const view = { status: null, earlier: [], sensor: null, offset: 0, first: null, round: 0, timer: 0, heldUntil: 0, rows: new Map() };

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** Leaves what has not changed alone, so that it can be selected and copied. */
function fill(parent, ...children) {
  const wanted = element("div", "", ...children), held = parent.childNodes;
  const same = held.length === wanted.childNodes.length && [...held].every((node, i) => node.isEqualNode(wanted.childNodes[i]));
  if (!same) parent.replaceChildren(...wanted.childNodes);
}

const badge = (status) => element("span", `badge ${status}`, words.STATUSES[status]);
const faultBadge = (kind) => element("span", `badge ${kind === "recovered" ? kind : "fault"}`, words.FAULTS[kind]);
const pickedKey = () => new URLSearchParams(location.hash.slice(1)).get("key");

async function ask(path, query = {}) {
  // Without a user and a password, which the page's own address may have, and `fetch` refuses.
  const url = new URL(`api/${path}?${new URLSearchParams(query)}`, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (response.status === 404) return null;
  if (!response.ok) throw new Error((await response.json()).error);
  return response.json();
}

function showState(kind, label, trouble = "") {
  $("state").className = kind;
  fill($("state"), label);
  fill($("trouble"), trouble);
  $("trouble").hidden = !trouble;
}

function showStatus(status) {
  const { counts, now } = status;
  // The counts go back only if the service has restarted.
  if (counts.samples < view.status?.counts.samples) Object.assign(view, { sensor: null, earlier: [] });
  view.status = status;
  view.earlier = [...view.earlier.filter((each) => now - each.now < RATE_SECONDS), status];
  const [oldest] = view.earlier, rate = now - oldest.now > 0.5 ? (counts.samples - oldest.counts.samples) / (now - oldest.now) : null;
  const confirmed = Object.values(status.changes).reduce((sum, each) => sum + each.confirmed, 0);
  const found = status.method === "detect"
    ? [["open alarms", status.raised, status.raised > 0], ["changes", confirmed]]
    : [["final segments", status.segments]];
  const failed = Object.entries(status.faults).map(([kind, n]) => [`${kind} sensors`, n, true]);
  const faults = [...failed, ["rejected messages", counts.rejects, true], ["lost readings", counts.lost, true]];
  const totals = [["sensors", status.keys], ["readings/s", rate], ...found, ...faults.filter(([, n]) => n)];
  fill($("totals"), ...totals.map(([label, n, urgent]) =>
    element("div", urgent ? "urgent" : "", element("dt", "", label), element("dd", "", n === null ? "–" : n < 10 ? words.figure(n, 2) : words.whole(n)))));
  const { stuck, input, journal } = status.troubles;
  const troubles = [
    stuck && ["Stuck", `The service has taken no readings for ${words.whole(status.loop_age)} s. Its output may be blocked.`],
    input && [status.connected === false ? "No broker" : "No input", `No readings arrive: ${input}. The service is trying again.`],
    journal && ["Not saving", `Readings are not being saved: ${journal}.`],
  ].filter(Boolean);
  if (troubles.length) showState("down", troubles[0][0], troubles.map(([, text]) => text).join(" "));
  else if (status.lag >= 2) showState("behind", `Busy for ${words.whole(status.lag)} s`);
  else showState("live", "Live");
}

function row({ key, fault, change, changed_at: changedAt, open }, chosen) {
  const item = view.rows.get(key) ?? element("li", "", element("a", "")), link = item.firstChild;
  link.href = `#${new URLSearchParams({ key })}`;
  link.title = words.name(key);
  link.setAttribute("aria-current", key === chosen);
  link.classList.toggle("failed", Boolean(fault));
  const flag = fault ? [faultBadge(fault.kind)] : ["raised", "provisional"].includes(change?.status) ? [badge(change.status)] : [];
  const what = (fault || change ? words.sentence((fault ?? change).text) : NO_CHANGE) + (open ? "" : " · silent");
  const age = change && changedAt ? words.ago(view.status.now - changedAt) : "";
  fill(link, element("bdi", "name", words.name(key)), element("span", "quiet", age), element("span", "what quiet", ...flag, what));
  return item;
}

function showList({ matching, sensors }, chosen) {
  const list = $("sensors"), focused = document.activeElement;
  // A row must not move away from under a click, so the order holds while the mouse moves over the list.
  const isHeld = Date.now() < view.heldUntil && view.rows.size > 0;
  const rows = new Map(sensors.map((sensor) => [sensor.key, row(sensor, chosen)]));
  if (!isHeld) {
    view.rows = rows;
    const items = [...rows.values()];
    if (items.length !== list.children.length || items.some((item, i) => item !== list.children[i])) {
      list.replaceChildren(...items);
      if (list.contains(focused)) focused.focus({ preventScroll: true });
    }
  }
  for (const [key, item] of view.rows) item.firstChild.setAttribute("aria-current", key === chosen);
  const none = $("search").value ? "No sensor matches" : "No sensor has sent a reading yet";
  fill($("matching"), matching ? `${words.counted(matching, "sensor")}, latest change first` : none);
  $("pages").hidden = matching <= PAGE && !view.offset;
  $("newer").disabled = !view.offset;
  $("older").disabled = view.offset + PAGE >= matching;
  fill($("page"), `${words.whole(view.offset + 1)} to ${words.whole(view.offset + sensors.length)}`);
}

/** A large fleet leaves the server few readings for each sensor, so the page keeps those that it has seen. */
function joined(old, recent) {
  const kept = recent.start - old.start;
  // Rates and angles depend on the readings before them, so two runs of them do not fit together.
  if ((recent.reading ?? "level") !== "level") return recent;
  if (kept < 0 || kept > old.values.length || !old.times !== !recent.times) return recent;
  const join = (name) => recent[name] && [...old[name].slice(0, kept), ...recent[name]].slice(-MOST_READINGS);
  const values = join("values"), read = [...(old.read ?? old.values).slice(0, kept), ...(recent.read ?? recent.values)].slice(-MOST_READINGS);
  return { start: recent.start + recent.values.length - values.length, values, read, times: join("times") };
}

function showSensor(sensor, key) {
  if (sensor && view.sensor?.key === sensor.key) sensor.recent = joined(view.sensor.recent, sensor.recent);
  view.sensor = sensor;
  $("detail").hidden = !sensor;
  const absent = key === null ? "Each sensor appears here with its first reading." : `There is no sensor named ${words.name(key)}.`;
  fill($("nothing"), sensor ? "" : absent);
  if (!sensor) return;
  const { legend, help } = METHODS[view.status.method], channels = sensor.recent.values[0]?.length ?? 1;
  fill($("key"), words.name(sensor.key));
  fill($("about"), ...(sensor.fault ? [faultBadge(sensor.fault.kind), " "] : []), words.counted(sensor.samples, "reading") + (sensor.open ? "" : " · closed after a silence"));
  $("channels").hidden = channels < 2;
  fill($("channel"), ...Array.from({ length: channels }, (_, i) => element("option", "", String(i))));
  const rate = sensor.recent.reading === "counter" && { readings: "Rate of the total" };
  const shaded = sensor.changes.some((change) => change.kind in words.FAULTS) && { fault: "Sensor fault" };
  fill($("legend"), ...Object.entries({ ...legend, ...rate, ...shaded }).map(([kind, label]) => element("li", kind, label)));
  fill($("help"), help);
  const changes = sensor.changes.slice(-MOST_CHANGES).reverse().map((change) =>
    element("li", "", change.kind in words.FAULTS ? faultBadge(change.kind) : badge(change.status),
      element("span", "what", words.sentence(change.text)),
      element("span", "quiet", words.when(change.position, change.time))));
  fill($("changes"), ...(changes.length ? changes : [element("li", "none", `${NO_CHANGE}.`)]));
  showChart();
}

function showChart() {
  if (!view.sensor) return;
  const channel = Math.max($("channel").selectedIndex, 0);
  fill($("value"), words.figure(inChannel(view.sensor.value, channel)));
  draw($("chart"), view.sensor, channel, (text) => fill($("pointed"), text));
}

/** A later call takes over from one that is still waiting. A hidden tab asks for nothing. */
async function refresh() {
  const round = ++view.round, picked = pickedKey();
  clearTimeout(view.timer);
  document.body.classList.toggle("chosen", picked !== null);
  if (document.hidden) return;
  try {
    const status = await ask("status");
    if (round !== view.round) return;
    showStatus(status);
    if (!status.troubles.stuck) await refreshSensors(round, picked);
  } catch (error) {
    const reason = error.name === "Error" ? words.sentence(error.message) : "The service does not answer";
    if (round === view.round) showState("down", "Not connected", `${reason}. What you see may be out of date. Trying again.`);
  }
  if (round === view.round) view.timer = setTimeout(refresh, EVERY_MS);
}

async function refreshSensors(round, picked) {
  const known = picked ?? view.first, askFor = (key) => (key === null ? null : ask("sensor", { key }));
  const query = { search: $("search").value, offset: view.offset, limit: PAGE };
  let [list, sensor] = await Promise.all([ask("sensors", query), askFor(known)]);
  let key = known;
  // Until the reader picks one, the sensor that was first stays.
  if (picked === null && !sensor) {
    key = view.first = list.sensors[0]?.key ?? null;
    sensor = await askFor(key);
  }
  if (round !== view.round) return;
  showList(list, key);
  showSensor(sensor, key);
}

function turnTo(offset) {
  view.offset = offset;
  view.heldUntil = $("sensors").scrollTop = 0;
  view.round++;
  clearTimeout(view.timer);
  view.timer = setTimeout(refresh, TYPING_MS);
}

$("search").addEventListener("input", () => turnTo(0));
$("newer").addEventListener("click", () => turnTo(Math.max(view.offset - PAGE, 0)));
$("older").addEventListener("click", () => turnTo(view.offset + PAGE));
$("sensors").addEventListener("pointermove", () => (view.heldUntil = Date.now() + 2 * EVERY_MS));
$("channel").addEventListener("change", showChart);
addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", refresh);
new ResizeObserver(showChart).observe($("chart").parentElement);
refresh();
