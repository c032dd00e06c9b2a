// One monitor in full.
import { alarmEntries, entries, silence, silenceRow } from "./actions.js";
import { everyItem, follow, get, now, picturesOf, repeat, request, watchdog } from "./api.js";
import { chart } from "./chart.js";
import { badge, fill, h, problem, select, swatch, table } from "./dom.js";
import { metricsOf, pathOf, screen, shownAlarms, standingOf, trouble } from "./health.js";
import { eventList, keptPictures } from "./past.js";
import { choices, iso, labelsOf, remember, secondsOf, timeInput } from "./place.js";
import { notes } from "./report.js";
import { SOUND_KINDS, soundCharts, soundTable, streamsOf } from "./sound.js";
import { placed, placeOf } from "./timeline.js";
import { stills } from "./viewer.js";
import { alarmWords, bitRate, clock, format, isFault, score, spaced, withUnit } from "./words.js";

// In seconds. The first shows every frame from the feed, and the others the stored history.
const RANGES = { Live: 60, "15 min": 900, "1 h": 3600, "24 h": 86400, "7 d": 604800 };
// The live chart can stay zoomed in on a moment for this long.
const KEPT_SECONDS = 300;
// A moment that is chosen is shown with this long on either side. Events are listed for at least an hour.
const [AROUND_SECONDS, LISTED_SECONDS] = [150, 3600];
const MOST_ALARMS = 500;

const delay = ({ delay_seconds }) => (delay_seconds == null ? "–" : `${delay_seconds.toFixed(1)} s`);
// About 500 points. Beyond three hours, the server has whole minutes only.
const stepFor = (seconds) => (seconds <= 1800 ? Math.ceil(seconds / 500) : 60 * Math.ceil(seconds / 30000));

function timeText(x, step) {
  if (step >= 43200) return new Date(x * 1000).toLocaleDateString([], { month: "short", day: "numeric" });
  return clock(x * 1000).slice(0, step >= 60 ? 5 : 8) + (step < 1 ? (x % 1).toFixed(1).slice(1) : "");
}

const placedByStream = (records) => new Map([...Map.groupBy(records, ({ rendition }) => rendition)].map(([name, some]) => [name, placed(some)]));

function streamTable(monitor) {
  const row = (s) => [s.name, s.source, format(s) + (s.decoding === "keyframes" ? ", keyframes only" : ""), bitRate(s.bits_per_second), s.scores ? delay(s) : "", s.frames_skipped ?? ""];
  const ofEach = (renditions, lines) => renditions.flatMap((r) => lines(r).map((text) => `${r.name}: ${text}`));
  return [
    table(["Stream", "Source", "Format", "Bit rate", "Delay", "Skipped"], streamsOf(monitor).map(row)),
    notes("Warnings", [...monitor.warnings, ...ofEach(monitor.renditions.filter((r) => r.aligned), (r) => r.warnings)], "warn"),
    notes("Adjustments", ofEach(monitor.renditions, (r) => r.adjustments.map((a) => `${spaced(a.kind)}, ${a.detail}`))),
  ];
}

function hints(monitor) {
  const lines = monitor.renditions.filter((r) => !r.aligned).flatMap((r) => r.warnings.map((text) => `${r.name}: ${text}`));
  return lines.length > 0 && h("div", { class: "hints" }, notes("Do these pictures show the same programme?", lines, "warn"));
}

// Each stream's picture, with its score.
function pictureRow(name, signal) {
  const [element, screens] = [h("div", { class: "screens" }), new Map()];
  signal.addEventListener("abort", () => screens.forEach((own) => own.release()));
  const screenOf = (stream) => screens.get(stream.name) ?? screens.set(stream.name, screen(name)).get(stream.name);
  function draw(monitor, metric) {
    const caption = (stream) => stream.scores
      ? [h("span", {}, swatch(stream.index), stream.name), trouble(stream) ? badge(trouble(stream)) : h("b", { class: "score" }, score(stream.scores[metric]))]
      : h("span", { class: "dim" }, stream.name);
    fill(element, streamsOf(monitor).map((stream) => h("figure", {}, screenOf(stream).element, h("figcaption", {}, caption(stream)))));
  }
  async function refresh(monitor) {
    for (const stream of document.hidden ? [] : streamsOf(monitor)) await screenOf(stream).refresh(stream.name, stream);
  }
  return { element, draw, refresh };
}

export async function monitorView(main, signal, name) {
  const path = pathOf(name);
  let monitor = await get(path);
  const chosen = choices();
  let metric = metricsOf(monitor).find((own) => own === chosen.metric) ?? metricsOf(monitor)[0];
  let [range, at] = [Object.hasOwn(RANGES, chosen.range) ? chosen.range : "Live", secondsOf(chosen.at) || null];
  let [zoom, past, pastAlarms, frames, keptIds] = [null, { series: [], alarms: [] }, [], [], ""];
  const events = new Map();
  // Audio records by their stream and time, as a feed that resumes may repeat some.
  const heardSeconds = new Map();
  const [{ element, draw, setZoom, showAll }, sound, soundFigures] = [chart(300, onZoom), soundCharts(onZoom), h("div")];
  const soundCard = h("section", { class: "card sound", hidden: true }, h("h3", {}, "Sound"), soundFigures, sound.element);
  const [state, error, hint, streamCard, keptCard] = [h("span"), h("div"), h("div"), ...[1, 2].map(() => h("section", { class: "card" }))];
  const [alarms, earlier, silences] = [alarmEntries(), alarmEntries("None in this time."), entries(silenceRow)];
  const [eventCard, kept, when] = [eventList(), keptPictures(name, signal), timeInput("Go to a time", at, goTo)];
  const [pictures, picture] = [pictureRow(name, signal), picturesOf(path, signal)];
  const top = h("section", { class: "card present" }, error, alarms.element, silences.element, pictures.element, hint);

  function onZoom(span) {
    zoom = span;
    if (!span) when.show((at = null));
    [setZoom, sound.setZoom].forEach((set) => set(span));
    buttons.forEach((button) => button.setAttribute("aria-pressed", !at && button.textContent === range));
    remember({ range: range !== "Live" && range, at: at && iso(at), from: span && iso(span.from), to: span && iso(span.to) });
    loadRange().catch(() => {});
  }

  function goTo(time) {
    at = time;
    onZoom(time && { from: time - AROUND_SECONDS, to: time + AROUND_SECONDS });
  }

  // Only a short while is kept frame by frame.
  const isLive = () => range === "Live" && !at && !(zoom?.from < frames[0]?.arrived - 10) && (!zoom || frames.length > 0);
  const listed = () => zoom ?? { from: now() - Math.max(RANGES[range], LISTED_SECONDS), to: Infinity };

  // The end of an event that lasts adds to its start.
  function addEvent(event) {
    const key = [event.rendition, event.kind, event.frame, event.stream, event.metric].join();
    events.set(key, { ...event, at: events.get(key)?.at ?? event.at, ...(events.get(key)?.seq > event.seq && events.get(key)) });
  }

  function redraw() {
    const isKept = ({ arrived }) => arrived > now() - (zoom ? KEPT_SECONDS : RANGES.Live + 10);
    frames = frames.filter(isKept);
    heardSeconds.forEach((record, key) => isKept(record) || heardSeconds.delete(key));
    const [own, ownSound] = [frames, heardSeconds.values()].map(placedByStream);
    const live = (name) => (own.get(name) ?? []).filter((f) => metric in f.scores).map((f) => ({ x: f.x, y: f.scores[metric] }));
    const stored = (name, key) => (past.series.find((one) => one.rendition === name && one.metric === key)?.points ?? [])
      .map((point) => ({ x: secondsOf(point.at), y: point.mean, low: point.min, high: point.max }));
    const from = now() - RANGES[range];
    const recent = [...events.values()].filter((event) => secondsOf(event.at) + (event.duration_seconds ?? 0) > (zoom?.from ?? from) || event.kind === "ad_break");
    const xOf = (event) => placeOf(event, own.get(event.rendition));
    const standing = new Set(monitor.alarms.map(({ id }) => id));
    const breaks = recent.filter((e) => e.kind === "ad_break" && (e.duration_seconds != null || isLatest(e)));
    // A rung that has left its ladder keeps its line.
    const names = new Set([...monitor.renditions.map((r) => r.name), ...past.series.map((one) => one.rendition), ...own.keys()]);
    names.delete("reference");
    const faults = recent.filter((event) => isFault(event) && !(secondsOf(event.at) > zoom?.to + KEPT_SECONDS));
    const marks = faults.slice(-100).map((event) => ({ kind: event.kind, x: xOf(event), label: spaced(event.kind) }));
    const bands = [
      ...breaks.map((e) => ({ from: xOf(e), to: xOf(e) + (e.duration_seconds ?? Infinity), tone: "break", label: "ad break" })),
      ...[...past.alarms.filter(({ id }) => !standing.has(id)), ...monitor.alarms]
        .map((a) => ({ kind: a.kind, from: secondsOf(a.since), to: a.until ? secondsOf(a.until) : now(), tone: a.severity, label: alarmWords(a) })),
    ];
    const times = { from, to: now(), timeText };
    const series = [...names].map((name) => ({ name, points: isLive() ? live(name) : stored(name, metric) }));
    draw({ ...times, series, marks, bands, title: withUnit(metric) });

    const liveSound = (name, field) => (ownSound.get(name) ?? []).filter((r) => r[field] != null).map((r) => ({ x: r.x, y: r[field] }));
    const isOfSound = ({ kind }) => SOUND_KINDS.includes(kind);
    soundCard.hidden = !(streamsOf(monitor).some(({ audio }) => audio) || past.series.some((one) => one.metric === "audio_loudness_lufs"));
    sound.draw(
      ["reference", ...names].map((name, n) => ({ name, index: n - 1 })),
      isLive() ? liveSound : (name, field) => stored(name, `audio_${field}`),
      { ...times, marks: marks.filter(isOfSound), bands: bands.filter(isOfSound) },
    );
  }
  // A break that a restart has cut short never gets its end.
  const isLatest = (start) => ![...events.values()].some((e) => e.rendition === start.rendition && e.seq > start.seq && ["ad_break", "restarted"].includes(e.kind));

  async function loadRange() {
    const [asked, { from, to }] = [[range, zoom], zoom ?? { from: now() - RANGES[range], to: now() }];
    const found = await get(`${path}/history`, { start: iso(from), end: iso(to), step_seconds: range === "Live" && !zoom ? 60 : stepFor(to - from), audio: true });
    const span = { start: iso(listed().from), ...(zoom && { end: iso(to) }) };
    const { items } = await get("v1/alarms", { ...span, monitor: name, limit: MOST_ALARMS });
    if (asked[0] === range && asked[1] === zoom) [past, pastAlarms] = [found, items];
    (await everyItem(`${path}/events`, span)).forEach(addEvent);
    redraw();
    drawLists();
  }

  function drawLists() {
    const { from, to } = listed();
    earlier.draw(pastAlarms.filter(({ until }) => until));
    eventCard.draw([...events.values()].filter((e) => secondsOf(e.at) + (e.duration_seconds ?? 0) >= from && secondsOf(e.at) <= to));
    const renditions = new Set([...monitor.renditions.map((r) => r.name), ...past.series.map((one) => one.rendition)]);
    kept.show(at && iso(at), [...new Set([...(monitor.spec.reference ? ["reference"] : []), ...renditions])]);
  }

  const buttons = Object.keys(RANGES).map((label) => h("button", { onclick: () => choose(label) }, label));
  function choose(label) {
    [range, past] = [label, { ...past, series: [] }];
    showAll();
  }
  async function remove() {
    if (!confirm(`Delete ${name} and its history?`)) return;
    await request(path, { method: "DELETE" }).then(() => (location.hash = "#/monitors"), (failure) => alert(failure.message));
  }

  const metrics = metricsOf(monitor);
  const changes = monitor.from_config
    ? h("span", { class: "dim" }, "From the config file")
    : [h("a", { class: "button", href: `#/edit-monitor/${encodeURIComponent(name)}` }, "Edit"), h("button", { onclick: remove }, "Delete")];
  const quieten = h("button", { class: "push", onclick: () => silence({ monitor: name, labels: monitor.labels }) }, "Silence");
  const metricMenu = select("Metric", metrics, (own) => (remember({ metric: (metric = own) }), redraw()));
  metricMenu.value = metric;
  fill(
    main,
    h("div", { class: "row" }, h("h1", {}, name), state, labelsOf(monitor.labels).map((label) => h("span", { class: "dim" }, label)), quieten, changes),
    kept.element,
    top,
    h("section", { class: "card" }, h("div", { class: "row" }, buttons, when, h("span", { class: "push" }), metrics.length > 1 && metricMenu), element),
    h("section", { class: "card" }, h("h3", {}, "Past alarms"), earlier.element),
    soundCard,
    streamCard,
    keptCard,
    eventCard.element,
  );
  if (secondsOf(chosen.from) < secondsOf(chosen.to)) onZoom({ from: secondsOf(chosen.from), to: secondsOf(chosen.to) });
  else goTo(at);

  const heard = watchdog(signal, () => (fill(state, badge("unknown")), top.classList.add("stale")));
  async function update() {
    const before = monitor.alarms.map(({ id }) => id).join();
    monitor = await get(path);
    heard();
    top.classList.remove("stale");
    fill(state, badge(standingOf(monitor).word));
    pictures.element.hidden = Boolean(at);
    // These are of the present, and would pass for that moment's.
    streamCard.hidden = soundFigures.hidden = Boolean(at);
    top.hidden = Boolean(at) && !monitor.alarms.length;
    fill(error, problem(monitor.waiting ?? monitor.error));
    alarms.draw(shownAlarms(monitor));
    silences.draw(monitor.silences);
    pictures.draw(monitor, metric);
    fill(hint, hints(monitor));
    fill(streamCard, streamTable(monitor));
    fill(soundFigures, soundTable(streamsOf(monitor)));
    drawLists();
    const evidence = (await get(`${path}/evidence`, { limit: 6 })).items.reverse();
    keptCard.hidden = !evidence.length;
    if (keptIds !== (keptIds = evidence.map(({ id }) => id).join())) fill(keptCard, h("h3", {}, "Frames at quality events"), stills(evidence, picture));
    // The store has an alarm's end a moment after the monitor has.
    if (before !== monitor.alarms.map(({ id }) => id).join()) setTimeout(() => signal.aborted || loadRange().catch(() => {}), 700);
  }

  const withArrival = (frame) => ({ ...frame, arrived: secondsOf(frame.at) });
  const addAudio = (record) => heardSeconds.set(`${record.time} ${record.rendition}`, withArrival(record));
  follow(path, signal, (record) => {
    if (record.type === "audio") addAudio(record);
    if (record.type === "frame") frames.push(withArrival(record));
    if (record.type === "event") addEvent(record);
  });
  const stored = await everyItem(`${path}/frames`, { start: iso(now() - RANGES.Live) });
  frames = [...stored.filter(({ seq }) => !(seq >= frames[0]?.seq)).map(withArrival), ...frames];
  (await everyItem(`${path}/audio`, { start: iso(now() - RANGES.Live) })).forEach(addAudio);
  // An acknowledgement of a past alarm shows as soon as its dialog closes.
  addEventListener("close", () => loadRange().catch(() => {}), { capture: true, signal });
  await repeat(15000, signal, loadRange);
  await repeat(200, signal, async () => redraw());
  await repeat(1000, signal, update);
  await repeat(1000, signal, async () => !at && pictures.refresh(monitor));
}
