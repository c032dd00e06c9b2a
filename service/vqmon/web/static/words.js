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

export const kindWords = (kind) => ({ out_of_sync: "sound out of sync", loudness: "loudness off target" })[kind] ?? spaced(kind);

export const alarmWords = ({ kind, rendition }) => (rendition == null ? kindWords(kind) : `${kindWords(kind)} in ${rendition === "reference" ? "the reference" : rendition}`);

const NO_FAULTS = ["alignment_locked", "signal_restored", "quality_restored", "ad_break"];

export const isFault = (event) => !NO_FAULTS.includes(event.kind);
