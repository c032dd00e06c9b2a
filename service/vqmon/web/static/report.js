// A report, in the page and in the file that `vqmon compare --report` writes.
// In place of `frames`, a rendition has `series`: for each metric, points of [time, score, lowest?, highest?].
// The report has `sound`: a list of {rendition, metric, points}, with points of the same form.
import { chart } from "./chart.js";
import { badge, h, problem, select, swatch, table } from "./dom.js";
import { defectCounts, ladderTable } from "./ladder.js";
import { rateChart } from "./rates.js";
import { SOUND_KINDS, soundCharts, soundTable, streamsOf } from "./sound.js";
import { stills } from "./viewer.js";
import { bitRate, details, format, isFault, score, short, spaced, timecode, withUnit } from "./words.js";

const FIGURES = ["mean", "harmonic_mean", "min", "p1", "p5", "p50", "max"];
const MOST_ROWS = 200;

const section = (title, content) => [h("h3", {}, title), content];

export const notes = (title, lines, tone) =>
  lines.length > 0 && section(title, h("ul", { class: `notes ${tone ?? ""}` }, lines.map((line) => h("li", {}, line))));

// Why a rendition fails, and what leaves its scores in doubt.
function reasonsOf({ name, error, gates, warnings }) {
  const failed = error ? [error] : gates.filter((gate) => !gate.passed).map((gate) => `${gate.gate} failed, as ${gate.reason}`);
  return [failed.map((text) => h("li", { class: "bad" }, `${name}: ${text}`)), warnings.map((text) => h("li", { class: "warn" }, `${name}: ${text}`))];
}

function gateText({ gate, passed, reason, value }) {
  if (!passed) return `${gate}: ${reason}`;
  return gate.trim().endsWith("intact") ? `${gate}: passed` : `${gate}: passed, with ${Number.isInteger(value) ? value : Number(value.toPrecision(6))}`;
}

// A long list is cut short, and says so.
function listing(title, total, headings, rows) {
  const shown = rows.slice(0, MOST_ROWS);
  return total > 0 && section(shown.length < total ? `${title}: ${shown.length} of ${total}` : title, table(headings, shown));
}

function defectRow({ time, duration_seconds, kind, detail, allowed }) {
  return [
    time == null ? "–" : timecode(time),
    duration_seconds ? `${duration_seconds.toFixed(2)} s` : "–",
    h("span", { class: allowed ? "dim" : "bad" }, spaced(kind), allowed && " (allowed)"),
    detail !== spaced(kind) && h("span", { class: "wrap" }, detail),
  ];
}

function verdictCard({ passed, warnings, renditions }) {
  const unread = renditions.filter(({ error }) => error).length;
  const gates = renditions.flatMap((rendition) => rendition.gates);
  const failed = gates.filter((gate) => !gate.passed).length;
  const doubts = warnings.length + renditions.flatMap((rendition) => rendition.warnings).length;
  const reasons = renditions.map(reasonsOf);
  const [tone, verdict, why] =
    (unread && ["critical", "Failed", `${unread} of ${renditions.length} renditions could not be read.`]) ||
    (!passed && ["critical", "Failed", `${failed} of ${gates.length} checks failed.`]) ||
    (!gates.length && [doubts ? "warning" : "unknown", "No verdict", "No gate was set, so the scores were not judged."]) ||
    [doubts ? "warning" : "ok", doubts ? "Passed, with warnings" : "Passed", `Every gate holds: ${[...new Set(gates.map(({ gate }) => gate))].join(", ")}.`];
  return h(
    "section",
    { class: `card verdict ${tone}` },
    h("h2", {}, verdict),
    h("p", { class: "dim" }, why),
    ladderTable(renditions),
    h("ul", { class: "notes" }, reasons.map(([failures]) => failures), warnings.map((text) => h("li", { class: "warn" }, text)), reasons.map(([, own]) => own)),
  );
}

const asPoint = ([x, y, low, high]) => ({ x, y, low, high });
const timecodeText = (x, step) => timecode(x, step ? Number(step < 1) : 3);
const markOf = (event) => ({ x: event.time, label: spaced(event.kind) });
const endOf = (lists) => Math.max(0.2, ...lists.map((points) => points.at(-1)?.[0] ?? 0));
const scoresOf = (renditions) => renditions.flatMap(({ series }) => Object.values(series));

function soundCard(report) {
  const [streams, { sound, renditions }] = [streamsOf(report), report];
  if (!streams.some(({ audio }) => audio)) return null;
  const charts = soundCharts((span) => charts.setZoom(span));
  const pointsOf = (name, field) => sound.find((one) => one.rendition === name && one.metric === `audio_${field}`)?.points.map(asPoint) ?? [];
  const marks = renditions.flatMap(({ events }) => events).filter(({ kind }) => SOUND_KINDS.includes(kind)).map(markOf);
  charts.draw(streams, pointsOf, { from: 0, to: endOf([...scoresOf(renditions), ...sound.map(({ points }) => points)]), timeText: timecodeText, marks });
  return h("section", { class: "card sound" }, section("Sound", soundTable(streams)), charts.element);
}

function scoresCard({ renditions, reference }) {
  const metrics = [...new Set(renditions.flatMap((rendition) => Object.keys(rendition.summary)))];
  const [overTime, overRate] = [chart(), rateChart()];
  const events = renditions.flatMap((rendition) => rendition.events);
  const end = endOf(scoresOf(renditions));
  const rung = (metric) => ({ name, bits_per_second, summary }, index) => ({ name, index, x: bits_per_second, y: summary[metric]?.mean });
  function show(metric) {
    overTime.draw({
      title: withUnit(metric),
      from: 0,
      to: end,
      timeText: timecodeText,
      series: renditions.map(({ name, series }) => ({
        name,
        points: (series[metric] ?? []).map(asPoint),
      })),
      marks: events.filter(isFault).map(markOf),
      bands: events.filter(({ kind }) => kind === "ad_break").map((e) => ({ from: e.time, to: e.time + (e.duration_seconds ?? end), tone: "break", label: "ad break" })),
    });
    const points = renditions.map(rung(metric)).filter(({ x, y }) => x > 0 && y != null);
    overRate.element.hidden = points.length < 2;
    overRate.draw({ title: withUnit(metric), points });
  }
  if (metrics.length) show(metrics[0]);
  const against = reference ? `Against ${short(reference)} (${format(reference)})` : "With no reference";
  const heading = h("div", { class: "row" }, h("span", { class: "dim" }, against), h("span", { class: "push" }), metrics.length > 1 && select("Metric", metrics, show));
  return h("section", { class: "card" }, heading, overTime.element, metrics.length > 0 && overRate.element);
}

function renditionCard(rendition, index, evidence, picture) {
  const { summary, gates, events } = rendition;
  const defectTotal = Object.values(defectCounts(rendition)).reduce((sum, count) => sum + count, 0);
  const counts = [
    `${rendition.frames_scored} frames compared`,
    rendition.coverage != null && `${(100 * rendition.coverage).toFixed(1)}% covered`,
    rendition.frames_unaligned && `${rendition.frames_unaligned} unaligned`,
    rendition.frames_unmatched && `${rendition.frames_unmatched} not in the reference`,
    rendition.reference_frames_unmatched && `${rendition.reference_frames_unmatched} only in the reference`,
  ];
  return h(
    "section",
    { class: "card" },
    h(
      "div",
      { class: "row" },
      h("h2", {}, swatch(index), rendition.name),
      !rendition.aligned && badge("not aligned"),
      rendition.complete === false && badge("incomplete"),
      gates.length > 0 && badge(rendition.passed ? "passed" : "gate failed"),
    ),
    h("p", { class: "dim" }, [short(rendition), format(rendition), bitRate(rendition.bits_per_second), ...counts].filter(Boolean).join(" · ")),
    problem(rendition.error),
    table(
      ["Metric", "frames", ...FIGURES.map(spaced)],
      Object.entries(summary).map(([key, figures]) => [withUnit(key), figures.count ?? "–", ...FIGURES.map((name) => score(figures[name]))]),
    ),
    notes("Gates", gates.map((gate) => h("span", { class: gate.passed ? "good" : "bad" }, gateText(gate)))),
    notes("Adjustments", rendition.adjustments.map(({ kind, detail }) => `${spaced(kind)}: ${detail}`)),
    notes("Notes", rendition.notes ?? []),
    listing("Defects", defectTotal, ["Timecode", "Length", "Defect", "Details"], (rendition.defects ?? []).map(defectRow)),
    listing(
      "Events",
      rendition.totals?.events ?? events.length,
      ["Timecode", "Frame", "Event", "Details"],
      events.map((e) => [timecode(e.time), e.frame, spaced(e.kind), h("span", { class: "wrap" }, details(e))]),
    ),
    evidence.length > 0 && section("Worst frames", stills(evidence, picture)),
  );
}

export function reportView(report, evidence, picture) {
  const own = ({ name }) => evidence.filter((item) => item.rendition === name);
  return h(
    "div",
    {},
    verdictCard(report),
    scoresCard(report),
    soundCard(report),
    report.renditions.map((rendition, index) => (!rendition.error || rendition.frames_scored > 0) && renditionCard(rendition, index, own(rendition), picture)),
    report.vqmon_version && h("p", { class: "dim" }, `Made by vqmon ${report.vqmon_version}, on the ${report.backend} back end.`),
  );
}
