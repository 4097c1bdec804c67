// Asks the JSON interface once a second, and shows the answers.

import { draw, inChannel } from "./chart.js";
import { $, address, ask, badge, chosen, element, fill } from "./elements.js";
import * as timeline from "./timeline.js";
import * as words from "./words.js";

const EVERY_MS = 1000, TYPING_MS = 150, RATE_SECONDS = 10;
const PAGE = 50, MOST_READINGS = 1024, MOST_CHANGES = 30;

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

const view = { status: null, earlier: [], sensor: null, chart: null, offset: 0, first: null, round: 0, timer: 0, heldUntil: 0, rows: new Map(), recalled: {} };

const onTimeline = () => Boolean(view.status?.history) && chosen().view !== "sensors";
const noChange = () => (view.status.history?.saved ? "No recent change" : "No change since the service started");
const heard = ({ heard_at: at }) => (at ? `heard ${words.ago(view.status.now - at)}` : "not heard since the restart");

function showState(kind, label, trouble = "") {
  $("state").className = kind;
  fill($("state"), label);
  fill($("trouble"), trouble);
  $("trouble").hidden = !trouble;
}

function showStatus(status) {
  const { counts, now } = status;
  // The counts go back only if the service has restarted.
  if (counts.samples < view.status?.counts.samples) Object.assign(view, { sensor: null, earlier: [], recalled: {} });
  view.status = status;
  view.earlier = [...view.earlier.filter((each) => now - each.now < RATE_SECONDS), status];
  const [oldest] = view.earlier, rate = now - oldest.now > 0.5 ? (counts.samples - oldest.counts.samples) / (now - oldest.now) : null;
  const confirmed = Object.values(status.changes).reduce((sum, each) => sum + each.confirmed, 0);
  const found = status.method === "detect"
    ? [["open alarms", status.raised, status.raised > 0], ["changes this run", confirmed]]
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
  else if (status.live) showState("live", "Live");
  else if (status.quiet_for === null) showState("", "Waiting for readings");
  else showState("behind", `No readings for ${words.duration(status.quiet_for)}`);
  $("unrecorded").hidden = !status.history?.trouble;
  fill($("unrecorded"), status.history?.trouble ? `The timeline may be out of date: ${status.history.trouble}.` : "");
}

function row(sensor) {
  const { key, name, unit, value, fault, change, changed_at: changedAt, open } = sensor;
  const item = view.rows.get(key) ?? element("li", "", element("a", "")), link = item.firstChild, latest = fault ?? change;
  link.href = address({ key, change: undefined });
  link.title = words.name(key);
  link.classList.toggle("failed", Boolean(fault));
  const flag = latest && latest.status !== "final" ? [badge(latest)] : [];
  const age = latest && changedAt ? `, ${words.ago(view.status.now - changedAt)}` : "";
  const what = (latest ? words.sentence(latest.text ?? latest.kind) : noChange()) + age + (open ? "" : " · closed");
  const reading = typeof value === "number" ? [element("b", "", words.withUnit(words.figure(value), unit)), " · "] : [];
  fill(link, element("bdi", "name", words.name(name ?? key)), element("span", "heard quiet", ...reading, heard(sensor)), element("span", "what quiet", ...flag, what));
  return item;
}

function showList({ matching, sensors }, current) {
  const list = $("sensors"), focused = document.activeElement;
  // A row must not move away from under a click, so the order holds while the mouse moves over the list.
  const isHeld = Date.now() < view.heldUntil && view.rows.size > 0;
  const rows = new Map(sensors.map((sensor) => [sensor.key, row(sensor)]));
  if (!isHeld) {
    view.rows = rows;
    const items = [...rows.values()];
    if (items.length !== list.children.length || items.some((item, i) => item !== list.children[i])) {
      list.replaceChildren(...items);
      if (list.contains(focused)) focused.focus({ preventScroll: true });
    }
  }
  for (const [key, item] of view.rows) item.firstChild.setAttribute("aria-current", key === current);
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

/** The history has the changes of earlier runs too, but the sensor's own are the fresher. */
function allChanges(sensor, stored) {
  const name = ({ id, position }) => id ?? position, byName = new Map(stored.map((change) => [name(change), change]));
  if (!stored.length) return sensor?.changes ?? [];
  for (const change of sensor?.changes ?? []) byName.set(name(change), { ...byName.get(name(change)), ...change });
  return [...byName.values()].sort((a, b) => a.id - b.id);
}

/** The stored samples of the chosen change, unless the latest readings still reach back as far. */
function chartOf(sensor, changes, picked) {
  const reachesBack = sensor?.recent.values.length && sensor.recent.start <= (picked?.samples?.start ?? picked?.change.position);
  // A key that was forgotten counts its positions afresh.
  const isSameRun = picked && sensor?.changes.some(({ id, position }) => id === picked.change.id && position === picked.change.position);
  if (sensor && (!picked || (reachesBack && isSameRun))) {
    const silentFor = sensor.fault?.kind === "silent" && sensor.heard_at ? view.status.now - sensor.heard_at : 0;
    return { recent: sensor.recent, segments: sensor.segments, changes, silentFor };
  }
  const recent = picked.samples ?? { start: 0, values: [], times: null };
  return { recent, segments: [], changes, isStored: true, absent: "No readings were kept around this change" };
}

function changeLine(change, picked) {
  const line = element(change.number ? "a" : "div", "", badge(change), element("span", "what", words.sentence(change.text ?? change.kind)),
    element("span", "quiet", words.when(change.position, change.time ?? change.happened_at)));
  if (change.number) line.href = address({ key: change.key, change: change.number });
  line.setAttribute("aria-current", Boolean(picked) && change.number === picked.change.number);
  return element("li", "", line);
}

function showSensor(key, sensor, stored, picked) {
  if (sensor && view.sensor?.key === sensor.key) sensor.recent = joined(view.sensor.recent, sensor.recent);
  const known = sensor ?? picked?.change;
  Object.assign(view, { sensor, chart: null });
  $("detail").hidden = !known;
  const absent = key === null ? "Each sensor appears here with its first reading." : `There is no sensor named ${words.name(key)}.`;
  fill($("nothing"), known ? "" : absent);
  if (!known) return;
  const changes = allChanges(sensor, picked ? [picked.change, ...stored] : stored), chart = (view.chart = chartOf(sensor, changes, picked));
  const { legend, help } = METHODS[view.status.method], channels = chart.recent.values[0]?.length ?? 1;
  fill($("key"), words.name(known.name ?? key));
  const facts = sensor ? [heard(sensor), words.counted(sensor.samples, "reading"), !sensor.open && "closed after a silence"] : ["no longer followed"];
  fill($("about"), ...(sensor?.fault ? [badge(sensor.fault), " "] : []), [known.name && words.name(key), ...facts].filter(Boolean).join(" · "));
  $("past").hidden = !chart.isStored;
  if (chart.isStored) fill($("then"), `Stored readings around ${words.when(picked.change.position, picked.change.time ?? picked.change.happened_at)}`);
  Object.assign($("present"), { hidden: !sensor, href: address({ key, change: undefined }) });
  $("channels").hidden = channels < 2;
  fill($("channel"), ...Array.from({ length: channels }, (_, i) => element("option", "", String(i))));
  const readings = chart.recent.reading === "counter" ? "Rate of the total" : known.unit ? `Readings in ${words.name(known.unit)}` : legend.readings;
  const shaded = changes.some((change) => change.kind in words.FAULTS) && { fault: "Sensor fault" };
  fill($("legend"), ...Object.entries({ ...legend, readings, ...shaded }).map(([kind, label]) => element("li", kind, label)));
  fill($("help"), help);
  const lines = changes.slice(-MOST_CHANGES).reverse().map((change) => changeLine(change, picked));
  fill($("changes"), ...(lines.length ? lines : [element("li", "none", `${noChange()}.`)]));
  showChart();
}

function showChart() {
  if (!view.chart) return;
  const channel = Math.max($("channel").selectedIndex, 0), value = inChannel(view.sensor?.value, channel) ?? null;
  fill($("value"), value === null ? "–" : words.withUnit(words.figure(value), view.sensor.unit));
  draw($("chart"), view.chart, channel, (text) => fill($("pointed"), text));
}

function showTabs() {
  const isTimeline = onTimeline();
  $("tabs").hidden = !view.status.history;
  for (const [id, name] of [["to-timeline", undefined], ["to-sensors", "sensors"]]) {
    $(id).href = `#${new URLSearchParams(name && { view: name })}`;
    $(id).setAttribute("aria-current", isTimeline === !name);
  }
  for (const id of ["filters", "timeline", "empty"]) $(id).hidden = !isTimeline;
  for (const id of ["matching", "sensors"]) $(id).hidden = isTimeline;
  $("day").hidden = $("span").value !== "day";
  $("back").href = address({ key: undefined, change: undefined });
  fill($("back"), isTimeline ? "← Timeline" : "← All sensors");
}

/** A later call takes over from one that is still waiting. A hidden tab asks for nothing. */
async function refresh() {
  const round = ++view.round;
  clearTimeout(view.timer);
  document.body.classList.toggle("chosen", "key" in chosen());
  if (document.hidden) return;
  try {
    const status = await ask("status");
    if (round !== view.round) return;
    showStatus(status);
    showTabs();
    if (!status.troubles.stuck) await refreshPanels(round);
  } catch (error) {
    const reason = error.name === "Error" ? words.sentence(error.message) : "The service does not answer";
    if (round === view.round) showState("down", "Not connected", `${reason}. What you see may be out of date. Trying again.`);
  }
  if (round === view.round) view.timer = setTimeout(refresh, EVERY_MS);
}

/** From the history, which is asked again only once it has changed. The timeline tells if it cannot be read. */
async function recall(path, query) {
  const asked = JSON.stringify([query, view.status.history.revision]);
  if (view.recalled[path]?.asked === asked) return view.recalled[path].answer;
  const answer = await ask(path, query).catch(() => null);
  view.recalled[path] = { asked, answer };
  return answer;
}

async function refreshPanels(round) {
  const isTimeline = onTimeline(), sensorsFrom = (offset, limit) => ask("sensors", { search: $("search").value, offset, limit });
  const list = await (isTimeline ? timeline.load(view.status) : sensorsFrom(view.offset, PAGE));
  // Until the reader picks one, what was first stays. A sensor stands in only until there is a change to show.
  if (isTimeline && timeline.newest() && !view.first?.change) view.first = { key: timeline.newest().key, change: String(timeline.newest().number) };
  view.first ??= (list ?? (await sensorsFrom(0, 1))).sensors.map(({ key }) => ({ key }))[0];
  const { key = null, change } = "key" in chosen() ? chosen() : view.first ?? {}, hasHistory = key !== null && view.status.history;
  const [sensor, own, picked] = await Promise.all([
    key === null ? null : ask("sensor", { key }),
    hasHistory ? recall("timeline", { key, withdrawn: 1, limit: MOST_CHANGES, listed: MOST_CHANGES }) : null,
    hasHistory && change ? recall("change", { number: change }) : null,
  ]);
  if (round !== view.round) return;
  if (!sensor && !picked && key === view.first?.key) view.first = null;
  if (isTimeline) timeline.show(view.status, change, Date.now() < view.heldUntil);
  else showList(list, key);
  showSensor(key, sensor, own?.groups.flatMap((group) => group.changes) ?? [], picked?.change.key === key ? picked : null);
}

/** By -1 or 1 pages, or with 0 back to the first. */
function turn(by) {
  if (onTimeline() || !by) timeline.turn(by);
  if (!onTimeline() || !by) view.offset = by && Math.max(view.offset + by * PAGE, 0);
  view.heldUntil = $("sensors").scrollTop = $("timeline").scrollTop = 0;
  view.round++;
  clearTimeout(view.timer);
  view.timer = setTimeout(refresh, TYPING_MS);
}

for (const id of ["search", "filters"]) $(id).addEventListener("input", () => turn(0));
$("newer").addEventListener("click", () => turn(-1));
$("older").addEventListener("click", () => turn(1));
for (const id of ["sensors", "timeline"]) $(id).addEventListener("pointermove", () => (view.heldUntil = Date.now() + 2 * EVERY_MS));
$("timeline").addEventListener("click", ({ target }) => target.matches("button") && timeline.open(target.value).then(refresh, refresh));
$("tabs").addEventListener("click", () => (view.first = null));
$("channel").addEventListener("change", showChart);
addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", refresh);
new ResizeObserver(showChart).observe($("chart").parentElement);
refresh();
