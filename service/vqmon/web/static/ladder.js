// The table that opens a report: a row for each rendition, with its verdict and its defects.
import { badge, h, swatch, table } from "./dom.js";
import { bitRate, format, score, spaced, timecode, withUnit } from "./words.js";

// More would push the defects out of view. Each rendition's card has them all.
const MOST_METRICS = 2;

// By kind. A report's file may list only some of the defects, and then has their totals.
export function defectCounts({ defects, totals }) {
  const kinds = Object.entries(Object.groupBy(defects ?? [], ({ kind }) => kind));
  return totals?.defects ?? Object.fromEntries(kinds.map(([kind, some]) => [kind, some.length]));
}

function defectsCell(rendition) {
  if (rendition.defects == null) return "–";
  const lines = Object.entries(defectCounts(rendition)).map(([kind, count]) => {
    const { time, allowed } = rendition.defects.find((defect) => defect.kind === kind);
    const place = time != null && `${count > 1 ? ", first" : ""} at ${timecode(time)}`;
    return h("span", { class: allowed ? "dim" : "bad" }, spaced(kind), count > 1 && ` ×${count}`, place, allowed && " (allowed)");
  });
  return lines.length ? h("span", { class: "wrap" }, lines) : "none";
}

function verdictCell({ error, intact }) {
  if (error) return badge("unreadable");
  return intact == null ? "–" : badge(intact ? "intact" : "not intact");
}

function gatesCell({ gates }) {
  const failed = gates.filter(({ passed }) => !passed).length;
  return gates.length ? h("span", { class: failed ? "bad" : "good" }, failed ? `${failed} of ${gates.length} failed` : "passed") : "–";
}

export function ladderTable(renditions) {
  const metrics = [...new Set(renditions.flatMap(({ summary }) => Object.keys(summary)))].slice(0, MOST_METRICS);
  return table(
    ["Rendition", "Format", "Bit rate", ...metrics.map((key) => `Mean ${withUnit(key)}`), "Gates", "Verdict", "Defects"],
    renditions.map((rendition, index) => [
      [swatch(index), rendition.name],
      format(rendition),
      bitRate(rendition.bits_per_second),
      ...metrics.map((key) => score(rendition.summary[key]?.mean)),
      gatesCell(rendition),
      verdictCell(rendition),
      defectsCell(rendition),
    ]),
  );
}
