// What the wall and a monitor's page both show of a monitor.
import { request } from "./api.js";
import { h } from "./dom.js";

export const pathOf = (name) => `v1/monitors/${encodeURIComponent(name)}`;
// Of a text such as vmaf:model=phone,as=vmaf_phone: its metric, and its name in the results.
export const metricIn = (text) => text.split(/[:,]/)[0].trim();
export const keyOf = (text) => text.match(/[:,]\s*as\s*=\s*(\w+)/)?.[1] ?? metricIn(text);
export const metricsOf = ({ spec }) => spec.metrics.map(keyOf);

// Worst first.
export const TONES = ["critical", "warning", "unknown", "silenced", "ok"];

export function trouble(rendition) {
  if (!rendition.up) return "no signal";
  return (rendition.black && "black") || (rendition.frozen && "frozen") || (!rendition.aligned && "not aligned");
}

// A monitor is green only while it has no alarm and scores every rendition.
export function standingOf(monitor) {
  const loudest = monitor.alarms.find(({ silenced }) => !silenced)?.severity;
  if (monitor.alarms.length) return { tone: loudest ?? "silenced", word: loudest ?? "silenced" };
  if (monitor.state !== "scoring") return { tone: "unknown", word: monitor.state };
  const word = monitor.renditions.map(trouble).find(Boolean);
  return word ? { tone: "unknown", word } : { tone: "ok", word: "OK" };
}

// Bars that stand still are a freeze too, which tells an operator nothing more.
export const shownAlarms = ({ alarms }) =>
  alarms.filter(({ kind, rendition }) => kind !== "freeze" || !alarms.some((other) => other.kind === "test_pattern" && other.rendition === rendition));

// A stream's latest picture. The server makes one only when `refresh` asks for it.
export function screen(monitorName) {
  const [image, words] = [h("img", { alt: "", hidden: true }), h("span")];
  const element = h("div", { class: "screen" }, image, words);
  function show(blob, text = "") {
    const old = image.src;
    if (blob) image.src = URL.createObjectURL(blob);
    [image.hidden, words.textContent] = [!blob, text];
    if (blob && old) URL.revokeObjectURL(old);
  }
  async function refresh(name, stream) {
    if (!stream?.up) return show(null, "No signal");
    if (!stream.width) return show(null, "No picture yet");
    image.alt = `The latest picture of ${name}`;
    const query = new URLSearchParams({ rendition: name });
    await request(`${pathOf(monitorName)}/picture?${query}`).then((answer) => answer.blob()).then(show, () => show(null, "No picture"));
  }
  return { element, refresh, release: () => URL.revokeObjectURL(image.src) };
}
