// The form that adds a monitor, or changes one. What it has no field for stays as it is.
import { get, send } from "./api.js";
import { boxesIn, boxFields } from "./boxes.js";
import { h, table } from "./dom.js";
import { field, metricField, show } from "./forms.js";
import { keyOf, metricIn, metricsOf, pathOf } from "./health.js";
import { labelsIn, labelsOf, quoted } from "./place.js";
import { ALARM_KINDS, spaced } from "./words.js";

const NEW_SPEC = { reference: null, distorted: {}, metrics: ["fast_ms_ssim"] };
const USUAL_SYNC_LIMITS = [-0.04, 0.06];
const MANIFEST = /\.(m3u8?|mpd)([?#]|$)/i;

const asObject = (source) => (typeof source === "string" ? { source } : source);
const isOne = (distorted) => typeof distorted === "string" || typeof distorted.source === "string";
const ladderOf = ({ distorted }) => (isOne(distorted) ? { main: distorted } : distorted);
const number = (text) => (text ? Number(text) : undefined);

// A source keeps its options, such as a crop or headers.
function edited(before, source, changes = {}) {
  const own = JSON.parse(JSON.stringify({ ...asObject(before), source, ...changes }));
  return Object.keys(own).length > 1 ? own : source;
}

function renditionsOf(values, spec) {
  const before = ladderOf(spec);
  const lines = values.get("distorted").split("\n").map((line) => line.trim()).filter(Boolean);
  const named = lines.map((line, n) => line.match(/^(.+?)\s+=\s+(.+)$/)?.slice(1) ?? [lines.length > 1 ? `r${n + 1}` : "main", line]);
  if (new Set(named.map(([name]) => name)).size < named.length) throw new Error("Two renditions have the same name.");
  const [wantsLadder, hadLadder] = [values.has("ladder"), hasLadder(spec)];
  const sources = named.map(([name, url]) => {
    // A rendition that was renamed is known by its URL.
    const earlier = Object.hasOwn(before, name) ? before[name] : Object.values(before).find((own) => asObject(own).source === url);
    const track = asObject(earlier)?.track;
    const isLadder = wantsLadder && (earlier && hadLadder ? track === "all" : named.length === 1 || MANIFEST.test(url));
    return [name, edited(earlier, url, { track: isLadder ? "all" : track === "all" ? undefined : track })];
  });
  const staysOne = lines.length === 1 && lines[0] === named[0][1];
  return staysOne ? sources[0][1] : Object.fromEntries(sources);
}

const hasLadder = (spec) => Object.values(ladderOf(spec)).some((source) => source.track === "all");

function alarmFields({ alarms = {} }) {
  const row = (kind) => {
    const { enabled = true, after_seconds, severity = "" } = alarms[kind] ?? {};
    const option = (value) => h("option", { value, selected: value === severity }, value || "default");
    return [
      h("label", { class: "check" }, h("input", { type: "checkbox", name: `${kind}.enabled`, checked: enabled }), spaced(kind)),
      h("input", { type: "number", name: `${kind}.after`, min: 0, step: "any", value: after_seconds, placeholder: "default", "aria-label": `Delay of ${spaced(kind)}` }),
      h("select", { name: `${kind}.severity`, "aria-label": `Severity of ${spaced(kind)}` }, ["", "warning", "critical"].map(option)),
    ];
  };
  return h("details", {}, h("summary", {}, "Alarms"), table(["Raise", "After seconds", "Severity"], ALARM_KINDS.map(row)));
}

function soundFields({ audio, loudness_target_lufs, sync_limits_seconds }) {
  const milliseconds = (seconds) => seconds == null ? null : Number((1000 * seconds).toPrecision(12));
  const limit = (name, n) => h("input", { name, type: "number", step: "any", value: milliseconds(sync_limits_seconds?.[n]), placeholder: milliseconds(USUAL_SYNC_LIMITS[n]) });
  return h(
    "details",
    { class: "fields" },
    h("summary", {}, "Sound"),
    h("label", { class: "check" }, h("input", { type: "checkbox", name: "audio", checked: audio !== "off" }), "Check the sound"),
    field("Loudness target, in LUFS", "Optional. Sound that misses it raises an alarm.", h("input", { name: "loudness", type: "number", step: "any", value: loudness_target_lufs, placeholder: "-23" })),
    field("Earliest sound that is in sync, in ms", "Early sound is negative.", limit("earliest", 0)),
    field("Latest sound that is in sync, in ms", "", limit("latest", 1)),
  );
}

function soundSettings(values) {
  const limit = (name, n) => (values.get(name) ? Number((values.get(name) / 1000).toPrecision(12)) : USUAL_SYNC_LIMITS[n]);
  return {
    audio: values.has("audio") ? "auto" : "off",
    loudness_target_lufs: number(values.get("loudness")),
    sync_limits_seconds: ["earliest", "latest"].map(limit),
  };
}

function specOf(values, spec, known) {
  const url = values.get("reference").trim();
  const needsReference = known.find(({ name }) => name === values.get("metric")).needs_reference;
  const chosen = url || !needsReference ? values.get("metric") : "nrss";
  const text = spec.metrics.find((own) => metricIn(own) === chosen) ?? chosen;
  const [metric, first] = [keyOf(text), metricsOf({ spec })[0]];
  const metrics = [text, ...spec.metrics.slice(1).filter((own) => own !== text)];
  const alerts = spec.alerts ?? [];
  const own = alerts.find((alert) => alert.metric === first);
  const others = alerts.filter((alert) => alert !== own && (metric === first || alert.metric !== first));
  const threshold = number(values.get("threshold"));
  const rule = (kind) => ({
    ...spec.alarms?.[kind],
    enabled: values.has(`${kind}.enabled`),
    after_seconds: number(values.get(`${kind}.after`)),
    severity: values.get(`${kind}.severity`) || undefined,
  });
  return {
    ...spec,
    reference: url ? edited(spec.reference, url) : null,
    distorted: renditionsOf(values, spec),
    labels: labelsIn(values.get("labels")),
    metrics,
    alerts: [...(threshold == null ? [] : [{ ...(metric === first && own), metric, threshold }]), ...others],
    max_offset_seconds: number(values.get("range")),
    ignore: boxesIn(values.get("ignore")),
    decode: values.has("keyframes") && !url ? "keyframes" : "all",
    ...soundSettings(values),
    alarms: Object.fromEntries(ALARM_KINDS.map((kind) => [kind, rule(kind)])),
  };
}

export async function editorView(main, signal, name) {
  const [{ metrics: known }, monitor] = await Promise.all([get("v1/capabilities"), name ? get(pathOf(name)) : { spec: NEW_SPEC }]);
  if (monitor.from_config) throw new Error("This monitor comes from the config file. Change it there.");
  const { spec } = monitor;
  const metric = metricsOf(monitor)[0];
  const lines = Object.entries(ladderOf(spec)).map(([own, source]) => (isOne(spec.distorted) ? "" : `${own} = `) + asObject(source).source);
  const fields = [
    field("Name", "", h("input", { name: "name", value: name, readonly: Boolean(name), required: true, pattern: "[^\\/]+", placeholder: "news" })),
    field("Labels", "Optional. The wall, silences and alerts can go by them.", h("input", { name: "labels", value: labelsOf(spec.labels ?? {}).map(quoted).join(" "), placeholder: "site:paris team:news" })),
    field("Reference", "Leave it empty to watch with no reference.", h("input", { name: "reference", value: asObject(spec.reference)?.source, placeholder: "udp://239.1.1.1:5000" })),
    field("Renditions", "One URL on each line, or: name = URL", h("textarea", { name: "distorted", required: true, rows: 3, placeholder: "720p = udp://239.1.1.2:5000" }, lines.join("\n"))),
    name && h("small", { class: "dim" }, "*** stands for a secret. It is kept if you leave that URL as it is."),
    h("label", { class: "check" }, h("input", { type: "checkbox", name: "ladder", checked: hasLadder(spec) }), "Watch the whole ladder of an HLS or DASH URL, and not only its top rung"),
    h("label", { class: "check" }, h("input", { type: "checkbox", name: "keyframes", checked: spec.decode === "keyframes" }), "With no reference, decode only keyframes while nothing looks wrong"),
    metricField(known, "With no reference, choose qp or blockiness. A metric that needs one gives way to nrss.", metricIn(spec.metrics[0])),
    field("Alert threshold", "Optional. A score that stays worse raises an alarm, and its frame is kept.", h("input", { name: "threshold", type: "number", step: "any", value: spec.alerts?.find((alert) => alert.metric === metric)?.threshold, placeholder: "0.96" })),
    field("Search range, in seconds", "The longest that a rendition may come after its reference.", h("input", { name: "range", type: "number", min: 0, step: "any", value: spec.max_offset_seconds, placeholder: "30" })),
    boxFields(monitor, signal),
    soundFields(spec),
    alarmFields(spec),
  ];
  show(main, name ? `Edit ${name}` : "Add a monitor", name ? "Save" : "Start watching", fields, async (values) => {
    const chosen = name ?? values.get("name").trim();
    if (!name && (await get("v1/monitors")).items.some((monitor) => monitor.name === chosen)) throw new Error("A monitor has this name already.");
    await send("PUT", pathOf(chosen), JSON.stringify(specOf(values, spec, known)));
    return `#/monitors/${encodeURIComponent(chosen)}`;
  });
}
