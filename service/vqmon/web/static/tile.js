// One monitor on the wall. The wall's size decides how much of it shows.
import { get, now } from "./api.js";
import { sparkline } from "./chart.js";
import { fill, h } from "./dom.js";
import { metricsOf, pathOf, screen, shownAlarms, trouble } from "./health.js";
import { iso, linkTo, secondsOf } from "./place.js";
import { age, alarmWords, score, streamWords } from "./words.js";

const [SPARK_SECONDS, SPARK_STEP] = [120, 3];
const [MOST_ALARMS, KEPT_END] = [2, 3];
// The foot of a sound meter, and the peak from which it warns of clipping.
const [QUIETEST_DB, LOUD_DB] = [-60, -1];
// Each has the ends of its sparkline. Where a metric carries over from one programme to the next, it
// also has its values at VMAF 75 and 60, from the table of thresholds. Otherwise it has a name.
const METRICS = [
  [/^fast_ms_ssim/, { scale: [0.8, 1], levels: [0.979, 0.96] }],
  [/^ssimulacra2/, { scale: [0, 100], levels: [31, 3] }],
  [/^vmaf/, { scale: [20, 100], levels: [75, 60] }],
  [/^qp/, { scale: [15, 51], levels: [33, 37] }],
  [/^(fast_|strip_|box_)?(ms_)?ssim/, { scale: [0.8, 1], name: "Likeness" }],
  [/^[xw]?psnr/, { scale: [20, 50], name: "PSNR" }],
  [/^delta_e/, { scale: [0, 20], name: "Colour error" }],
  [/^blockiness/, { scale: [1, 2], name: "Blocking" }],
  [/^cambi/, { scale: [0, 10], name: "Banding" }],
  [/^nrss/, { scale: [0, 1], name: "Sharpness" }],
  [/^mad/, { scale: [0, 200], name: "Distortion" }],
  [/./, { scale: [0, 1], name: "Score" }],
];
const known = (metric) => METRICS.find(([pattern]) => pattern.test(metric))[1];

// It goes by the mean of a few scores, as a keyframe's differs from the rest.
function qualityWords(metric, values) {
  const { levels, name } = known(metric);
  if (!values.length) return "";
  if (!levels) return `${name} ${values.map(({ value }) => score(value)).join(", ")}`;
  const grade = ({ value }) => levels.filter((level) => (value - level) * (levels[0] - levels[1]) < 0).length;
  const worst = values.reduce((a, b) => (grade(b) > grade(a) ? b : a));
  return `${["Good", "Fair", "Poor"][grade(worst)]} picture${grade(worst) && values.length > 1 ? streamWords(worst.name) : ""}`;
}

function alarmLine(alarm) {
  const state = alarm.silenced ? " (silenced)" : alarm.acknowledged ? ` ✓ ${alarm.acknowledged.by ?? ""}` : "";
  return h("li", { title: alarm.detail }, h("span", {}, h("b", {}, alarmWords(alarm)), state), h("span", { class: "age" }, age(now() - secondsOf(alarm.since))));
}

// Names often differ only at their ends, so one that is too long loses its middle.
const titleOf = (name) => h("h2", { "aria-label": name }, [[...name].slice(0, -KEPT_END), [...name].slice(-KEPT_END)].map((part) => h("span", {}, part.join(""))));

export function tileOf(name) {
  const [word, details, spark, picture] = [h("b", { class: "word" }), h("div", { class: "details" }), h("div", { class: "chart spark" }), screen(name)];
  const [bar, means] = [h("span"), new Map()];
  const meter = h("div", { class: "meter", role: "meter", "aria-label": "Sound level", "aria-valuemin": QUIETEST_DB, "aria-valuemax": 0, hidden: true }, bar);
  picture.element.append(meter);
  const element = h("a", { href: linkTo(name), title: name }, h("div", { class: "head" }, titleOf(name), word), picture.element, details, spark);
  const tile = { element, picture, monitor: null, inView: false };
  let said;

  // The stream at fault, or else the first rendition.
  function shownStream() {
    const { alarms, reference, renditions } = tile.monitor;
    const atFault = alarms[0]?.rendition;
    if (atFault === "reference") return { ...reference, name: atFault };
    return renditions.find((r) => r.name === atFault) ?? renditions.find(trouble) ?? renditions[0];
  }
  function meanOf(rendition, value) {
    const mean = (means.get(rendition) ?? value) * 0.75 + value * 0.25;
    return means.set(rendition, mean) && mean;
  }
  function showLevel() {
    const stream = shownStream();
    const peak = Math.max(tile.monitor.levels[stream?.name]?.true_peak_dbtp ?? -Infinity, QUIETEST_DB);
    meter.hidden = !(stream?.up && stream.audio);
    meter.setAttribute("aria-valuenow", Math.round(peak));
    meter.classList.toggle("loud", peak > LOUD_DB);
    bar.style.height = `${100 * Math.min(1 - peak / QUIETEST_DB, 1)}%`;
  }

  tile.stand = (standing) => {
    tile.tone = standing.tone;
    if (word.textContent !== standing.word) word.textContent = standing.word;
    if (element.className !== `tile ${standing.tone}`) element.className = `tile ${standing.tone}`;
  };
  tile.describe = () => {
    const [{ renditions, waiting, error, silences }, alarms] = [tile.monitor, shownAlarms(tile.monitor)];
    const metric = metricsOf(tile.monitor)[0];
    const values = renditions.filter((r) => metric in r.scores).map((r) => ({ name: r.name, value: meanOf(r.name, r.scores[metric]) }));
    const more = alarms.length > MOST_ALARMS && h("li", {}, `and ${alarms.length - MOST_ALARMS} more`);
    const words = waiting ?? error ?? (tile.tone === "ok" ? qualityWords(metric, values) : word.textContent) + (silences.some(({ kinds }) => !kinds) ? ", silenced" : silences.length ? ", some alarms silenced" : "");
    const drawn = alarms.length ? h("ul", { class: "alarms" }, alarms.slice(0, MOST_ALARMS).map(alarmLine), more) : h("div", { class: "quiet" }, words);
    if (said !== (said = drawn.textContent)) fill(details, drawn);
    showLevel();
  };
  tile.showPicture = () => picture.refresh(shownStream()?.name, shownStream());
  tile.showHistory = async () => {
    const [metric, to] = [metricsOf(tile.monitor)[0], now()];
    const { series } = await get(`${pathOf(name)}/history`, { start: iso(to - SPARK_SECONDS), end: iso(to), step_seconds: SPARK_STEP });
    // A ladder that is down has no renditions just now, and still has its past.
    const names = new Set([...tile.monitor.renditions.map((r) => r.name), ...series.map((one) => one.rendition)]);
    const points = (own) => (series.find((one) => one.rendition === own && one.metric === metric)?.points ?? [])
      .map((point) => ({ x: secondsOf(point.at) + SPARK_STEP, y: point.mean, low: point.min, high: point.max }));
    spark.title = `${metric}, in the last two minutes`;
    fill(spark, sparkline([...names].map((own) => ({ points: points(own) })), to - SPARK_SECONDS, to, known(metric).scale));
  };
  return tile;
}
