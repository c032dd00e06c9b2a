// Numbers and records as people read them.

export const withUnit = (metric) => (/^[xw]?psnr/.test(metric) ? `${metric} (dB)` : metric);

export const score = (value) => (value == null ? "–" : value.toFixed(Math.abs(value) < 2 ? 4 : 2));

export const clock = (at) => new Date(at).toLocaleTimeString([], { hourCycle: "h23" });

// A place in a video, as players and FFmpeg's -ss take it: 01:02:03.400.
export function timecode(seconds, digits = 3) {
  const ticks = Math.round(Math.max(seconds, 0) * 10 ** digits);
  const whole = Math.floor(ticks / 10 ** digits);
  const parts = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60].map((n) => String(n).padStart(2, "0"));
  return parts.join(":") + (digits ? `.${String(ticks % 10 ** digits).padStart(digits, "0")}` : "");
}

// A source, as text or as an object. An upload's id is cut short.
export const short = (source) => (source?.source ?? source ?? "none").replace(/^(upload:.{8}).*/, "$1");

export const spaced = (kind) => kind.replaceAll("_", " ");

export function bitRate(bits) {
  if (!bits) return "–";
  return bits < 1e6 ? `${Math.round(bits / 1e3)} kbit/s` : `${(bits / 1e6).toFixed(1)} Mbit/s`;
}

export const format = (stream) =>
  stream.width ? `${stream.width}×${stream.height} ${stream.codec}, ${stream.frame_rate} fps` : "–";

export function details(event) {
  const unit = event.kind === "decode_errors" ? "packet" : "frame";
  return [
    event.count && `${event.count} ${unit}${event.count > 1 ? "s" : ""}`,
    event.duration_seconds != null && `lasted ${event.duration_seconds.toFixed(2)} s`,
    event.stream && `in the ${event.stream}`,
    event.metric && `${event.metric} ${event.detail}`,
    !event.metric && event.detail,
    event.region && event.kind !== "overlay" && `in the region ${event.region}`,
  ].filter(Boolean).join(", ");
}

export function age(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([one]) => seconds >= 2 * one) ?? [1, "s"];
  return `${Math.max(Math.floor(seconds / size), 0)} ${unit}`;
}

export function duration(seconds) {
  const [hours, minutes, rest] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, Math.ceil(seconds % 60)];
  return !seconds ? "–" : hours ? `${hours} h ${minutes} min` : minutes ? `${minutes} min ${rest} s` : `${rest} s`;
}

// The date is left out for today.
export function moment(at) {
  const isToday = new Date(at).toDateString() === new Date().toDateString();
  return isToday ? clock(at) : `${new Date(at).toLocaleDateString([], { month: "short", day: "numeric" })} ${clock(at)}`;
}

const KINDS = {
  no_signal: "No signal",
  unstable: "Signal keeps dropping",
  black: "Black",
  freeze: "Frozen",
  test_pattern: "Test pattern",
  picture_fault: "Picture damaged",
  colour_fault: "Wrong colours",
  audio_missing: "No sound track",
  silence: "Silent",
  out_of_sync: "Lip-sync out",
  audio_fault: "Sound faulty",
  loudness: "Loudness off target",
  losing_video: "Losing video",
  slow_delivery: "Segments late",
  ladder_changed: "Rung missing",
  not_aligned: "Wrong programme",
  quality_low: "Poor quality",
  not_measured: "Not being checked",
  overloaded: "vqmon overloaded",
};
export const ALARM_KINDS = Object.keys(KINDS);
export const kindWords = (kind) => KINDS[kind] ?? spaced(kind);

// A monitor's only rendition is called main, which says nothing.
export const streamWords = (name) => (name === "reference" ? " at the source" : name == null || name === "main" ? "" : ` on ${name}`);
export const alarmWords = ({ kind, rendition }) => kindWords(kind) + streamWords(rendition);

const NO_FAULTS = ["alignment_locked", "signal_restored", "quality_restored", "ad_break"];

export const isFault = (event) => !NO_FAULTS.includes(event.kind);
