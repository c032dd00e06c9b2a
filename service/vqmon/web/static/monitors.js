// All monitors at a glance, and one monitor in full.
import { everyItem, follow, get, picturesOf, repeat, request } from "./api.js";
import { chart, sparkline } from "./chart.js";
import { badge, fill, h, problem, select, swatch, table } from "./dom.js";
import { notes } from "./report.js";
import { stills } from "./viewer.js";
import { bitRate, clock, details, format, isFault, score, spaced, withUnit } from "./words.js";

// Seconds, and the step in which they are drawn. With no step, it is every frame from the feed.
const RANGES = { Live: [60], "15 min": [900, 2], "1 h": [3600, 60], "24 h": [86400, 180], "7 d": [604800, 1200] };
const SPARK_SECONDS = 60;

const pathOf = (name) => `v1/monitors/${encodeURIComponent(name)}`;
const seconds = (at) => Date.parse(at) / 1000;
const iso = (time) => new Date(time * 1000).toISOString();
const delay = ({ delay_seconds }) => (delay_seconds == null ? "–" : `${delay_seconds.toFixed(1)} s`);
const metricsOf = ({ spec }) => spec.metrics.map((text) => text.split(":")[0]);

// The server's clock, as far as its records have shown it.
let skew = 0;
const now = () => Date.now() / 1000 + skew;

function trouble(rendition) {
  if (!rendition.up) return "no signal";
  return (rendition.frozen && "frozen") || (rendition.black && "black") || (!rendition.aligned && "not aligned");
}

async function history(monitor, metric, span, step) {
  const query = { start: iso(now() - span), end: iso(now()), step_seconds: step };
  const { series } = await get(`${pathOf(monitor.name)}/history`, query);
  return monitor.renditions.map(({ name }) => ({
    name,
    points: (series.find((one) => one.rendition === name && one.metric === metric)?.points ?? [])
      .map((point) => ({ x: Math.max(seconds(point.at), now() - span), y: point.mean, low: point.min, high: point.max })),
  }));
}

function summary(monitor, series) {
  const [metric, event] = [metricsOf(monitor)[0], monitor.last_event];
  const row = (r, index) => [[swatch(index), r.name], trouble(r) ? badge(trouble(r)) : h("b", {}, score(r.scores[metric])), delay(r)];
  return [
    h("div", { class: "row" }, h("h2", {}, monitor.name), h("span", { class: "push" }), badge(monitor.state)),
    sparkline(series ?? [], now() - SPARK_SECONDS, now()),
    table(["Rendition", withUnit(metric), "Delay"], monitor.renditions.map(row)),
    problem(monitor.waiting ?? monitor.error),
    h("p", { class: event && isFault(event) ? "warn" : "dim" }, event ? `${clock(event.at)} ${event.rendition}: ${spaced(event.kind)}` : "No events yet"),
  ];
}

export async function monitorsView(main, signal) {
  const list = h("div", { class: "cards" });
  const empty = h(
    "div",
    { class: "card empty", hidden: true },
    h("h2", {}, "Nothing is being watched yet"),
    h("p", { class: "dim" }, "A monitor compares live streams with their reference, around the clock. To see one at work, run vqmon demo."),
  );
  const add = h("a", { class: "button primary push", href: "#/add-monitor" }, "Add a monitor");
  fill(main, h("div", { class: "row" }, h("h1", {}, "Monitors"), add), list, empty);
  const [cards, sparks] = [new Map(), new Map()];
  let monitors = [];
  await repeat(1000, signal, async () => {
    monitors = (await get("v1/monitors")).items;
    // Cards are kept and refilled, so that the keyboard's focus stays where it is.
    const shown = monitors.map((monitor) => {
      const { name } = monitor;
      if (!cards.has(name)) cards.set(name, h("a", { class: "card", href: `#/monitors/${encodeURIComponent(name)}` }));
      return fill(cards.get(name), summary(monitor, sparks.get(name)));
    });
    if (shown.length !== list.children.length || shown.some((card, n) => card !== list.children[n])) fill(list, shown);
    empty.hidden = shown.length > 0;
  });
  await repeat(2000, signal, async () => {
    for (const monitor of monitors) {
      if (!signal.aborted) sparks.set(monitor.name, await history(monitor, metricsOf(monitor)[0], SPARK_SECONDS, 1).catch(() => []));
    }
  });
}

function timeText(x, step) {
  if (step >= 43200) return new Date(x * 1000).toLocaleDateString([], { month: "short", day: "numeric" });
  return clock(x * 1000).slice(0, step >= 60 ? 5 : 8);
}

function streams(monitor, metric) {
  const row = (label, stream, ...rest) => [label, stream.source, format(stream), bitRate(stream.bits_per_second), ...rest];
  return [
    table(["Stream", "Source", "Format", "Bit rate", withUnit(metric), "Delay", "Skipped"], [
      ...(monitor.reference ? [row("reference", monitor.reference, !monitor.reference.up && badge("no signal"), "", "")] : []),
      ...monitor.renditions.map((r, index) =>
        row([swatch(index), r.name], r, trouble(r) ? badge(trouble(r)) : score(r.scores[metric]), delay(r), r.frames_skipped)),
    ]),
    notes("Warnings", [...monitor.warnings, ...monitor.renditions.flatMap((r) => r.warnings.map((text) => `${r.name}: ${text}`))], "warn"),
    notes("Adjustments", monitor.renditions.flatMap((r) => r.adjustments.map((a) => `${r.name}: ${spaced(a.kind)}, ${a.detail}`))),
  ];
}

export async function monitorView(main, signal, name) {
  const path = pathOf(name);
  let monitor = await get(path);
  let [metric, range, past, frames, keptIds] = [metricsOf(monitor)[0], "Live", [], [], ""];
  const events = new Map();
  const { element, draw } = chart(300);
  const [state, error, streamCard, eventCard, keptCard] = [h("span"), h("div"), ...[1, 2, 3].map(() => h("section", { class: "card" }))];
  const picture = picturesOf(path, signal);

  // The end of an event that lasts adds to its start.
  function addEvent(event) {
    const key = [event.rendition, event.kind, event.frame, event.stream, event.metric].join();
    events.set(key, { ...event, at: events.get(key)?.at ?? event.at, ...(events.get(key)?.seq > event.seq && events.get(key)) });
  }
  const timeOf = (event) => seconds(frames.find((f) => f.frame === event.frame && f.rendition === event.rendition)?.at ?? event.at);

  function redraw() {
    const [span, step] = RANGES[range];
    frames = frames.filter((frame) => frame.x > now() - RANGES.Live[0]);
    const live = ({ name }) => ({
      name,
      points: frames.filter((f) => f.rendition === name && metric in f.scores).map((f) => ({ x: f.x, y: f.scores[metric] })).sort((a, b) => a.x - b.x),
    });
    const recent = [...events.values()].filter((event) => isFault(event) && seconds(event.at) > now() - span).slice(-100);
    const marks = recent.map((event) => ({ x: timeOf(event), label: spaced(event.kind) }));
    draw({ series: step ? past : monitor.renditions.map(live), marks, from: now() - span, to: now(), title: withUnit(metric), timeText });
  }

  async function loadRange() {
    const [span, step] = RANGES[range];
    if (step) past = await history(monitor, metric, span, step);
    (await everyItem(`${path}/events`, { start: iso(now() - Math.max(span, 3600)) })).forEach(addEvent);
    redraw();
  }

  const buttons = Object.keys(RANGES).map((label) => h("button", { "aria-pressed": String(label === range), onclick: () => choose(label) }, label));
  function choose(label) {
    [range, past] = [label, []];
    buttons.forEach((button) => button.setAttribute("aria-pressed", button.textContent === label));
    loadRange().catch(() => {});
  }
  async function remove() {
    if (!confirm(`Delete ${name} and its history?`)) return;
    await request(path, { method: "DELETE" }).then(() => (location.hash = "#/monitors"), (failure) => alert(failure.message));
  }

  const metrics = metricsOf(monitor);
  fill(
    main,
    h("div", { class: "row" }, h("h1", {}, name), state, h("button", { class: "push", onclick: remove }, "Delete")),
    error,
    h("section", { class: "card" }, h("div", { class: "row" }, buttons, h("span", { class: "push" }), metrics.length > 1 && select("Metric", metrics, (chosen) => ((metric = chosen), choose(range)))), element),
    streamCard,
    keptCard,
    eventCard,
  );

  const withX = (frame) => ({ ...frame, x: seconds(frame.at) });
  follow(path, signal, (record) => {
    if (record.type === "frame") frames.push(withX(record));
    if (record.type === "event") addEvent(record);
    if (record.type === "state" && !frames.length) skew = seconds(record.at) - Date.now() / 1000;
  });
  const stored = await everyItem(`${path}/frames`, { start: iso(now() - RANGES.Live[0]) });
  frames = [...stored.filter(({ seq }) => !(seq >= frames[0]?.seq)).map(withX), ...frames];
  await repeat(15000, signal, loadRange);
  await repeat(200, signal, async () => redraw());
  await repeat(1000, signal, async () => {
    monitor = await get(path);
    fill(state, badge(monitor.state));
    fill(error, problem(monitor.waiting ?? monitor.error));
    fill(streamCard, streams(monitor, metric));
    const latest = [...events.values()].sort((a, b) => seconds(b.at) - seconds(a.at)).slice(0, 30);
    const rows = latest.map((e) => [clock(e.at), e.rendition, h("span", { class: isFault(e) ? "warn" : "good" }, spaced(e.kind)), details(e)]);
    fill(eventCard, h("h3", {}, "Events"), rows.length ? table(["Time", "Rendition", "Event", "Details"], rows) : h("p", { class: "dim" }, "None in this time."));
    const kept = (await get(`${path}/evidence`, { limit: 6 })).items.reverse();
    keptCard.hidden = !kept.length;
    if (keptIds !== (keptIds = kept.map(({ id }) => id).join())) fill(keptCard, h("h3", {}, "Frames at quality events"), stills(kept, picture));
  });
}
