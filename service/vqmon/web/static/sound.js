// The streams' sound: a table of its figures, and charts of its loudness and lip-sync.
import { chart } from "./chart.js";
import { h, table } from "./dom.js";

// Digital silence reads this. It is drawn at the loudness gate, so that it does not flatten the rest.
const [SILENT_DB, LOWEST_LUFS] = [-120, -70];
// Each chart spans at least `leastSpan`, so that a wobble that nobody could hear looks flat.
const SOUND_CHARTS = [
  { field: "loudness_lufs", title: "Short-term loudness (LUFS)", leastSpan: 10, shown: (lufs) => Math.max(lufs, LOWEST_LUFS) },
  { field: "offset_seconds", title: "Lip-sync (ms, late sound is positive)", leastSpan: 40, shown: (seconds) => 1000 * seconds },
];

export const SOUND_KINDS = ["audio_missing", "silence", "out_of_sync", "audio_fault", "loudness"];

// The reference first, and each with the index of its colour.
export const streamsOf = ({ reference, renditions }) => [
  ...(reference ? [{ ...reference, name: "reference", index: -1 }] : []),
  ...renditions.map((rendition, index) => ({ ...rendition, index })),
];

const level = (value, unit) => (value == null ? "–" : value <= SILENT_DB ? "silent" : `${value.toFixed(1)} ${unit}`);

function lipSync(seconds) {
  const late = Math.round(1000 * seconds);
  return seconds == null ? "–" : `${Math.abs(late)} ms${late > 0 ? " late" : late < 0 ? " early" : ""}`;
}

function trackText({ codec, channels, sample_rate, language }) {
  const count = channels == null ? "unreadable" : `${channels} channel${channels > 1 ? "s" : ""}`;
  return [codec, count, sample_rate && `${sample_rate / 1000} kHz`, language].filter(Boolean).join(", ");
}

export function soundTable(streams) {
  const row = ({ name, audio }) => [
    name,
    audio ? trackText(audio) : "none",
    level(audio?.loudness_lufs, "LUFS"),
    level(audio?.loudness_range_lu, "LU"),
    level(audio?.true_peak_dbtp, "dBTP"),
    lipSync(audio?.offset_seconds),
    audio?.worst_offset_seconds == null ? "–" : `${Math.round(1000 * audio.worst_offset_seconds)} ms`,
  ];
  return table(["Stream", "Track", "Loudness", "Range", "True peak", "Lip-sync", "Worst lip-sync"], streams.map(row));
}

// `draw` takes streams, a function from a stream's name and a field of the audio records to
// points, and the rest of what a chart takes. A chart with no points is left out.
export function soundCharts(onZoom) {
  const charts = SOUND_CHARTS.map(() => chart(180, onZoom));
  const places = charts.map(() => h("div"));
  function draw(streams, pointsOf, rest) {
    SOUND_CHARTS.forEach(({ field, title, leastSpan, shown }, n) => {
      const scaled = ({ x, y, low = y, high = y }) => ({ x, y: shown(y), low: shown(low), high: shown(high) });
      const series = streams.map(({ name, index }) => ({ name, index, points: pointsOf(name, field).map(scaled) })).filter(({ points }) => points.length);
      if (!series.length) return charts[n].element.remove();
      if (!places[n].firstChild) places[n].append(charts[n].element);
      charts[n].draw({ ...rest, series, title, leastSpan, valueText: (value) => value?.toFixed(1) ?? "–" });
    });
  }
  return { element: h("div", {}, places), draw, setZoom: (span) => charts.forEach((own) => own.setZoom(span)) };
}
