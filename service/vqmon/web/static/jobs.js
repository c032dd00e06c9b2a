// The list of jobs, and one job.
import { download, everyItem, get, picturesOf, repeat, request } from "./api.js";
import { badge, fill, h, problem, table } from "./dom.js";
import { reportView } from "./report.js";
import { score, short } from "./words.js";

const PAGE = 50;

const outcome = (job) => (job.state !== "failed" && job.report?.passed === false ? "gate failed" : job.state);
const progress = (job) => h("progress", { value: job.progress, "aria-label": "Progress" });

function distorted({ distorted }) {
  return typeof distorted === "string" || distorted.source ? short(distorted) : Object.keys(distorted).join(", ");
}

function result(job) {
  if (job.state === "running") return progress(job);
  const [key] = Object.keys(job.report?.renditions[0].summary ?? {});
  if (!key || job.error) return job.error ?? job.waiting ?? "";
  return `${key} ${job.report.renditions.map(({ summary }) => score(summary[key]?.mean)).join(", ")}`;
}

// For each metric, its times and scores.
function seriesOf({ name, summary }, frames) {
  const own = frames.filter(({ rendition }) => rendition === name).sort((a, b) => a.frame - b.frame);
  const points = (key) => own.filter(({ scores }) => key in scores).map(({ time, scores }) => [time, scores[key]]);
  return Object.fromEntries(Object.keys(summary).map((key) => [key, points(key)]));
}

function soundOf(records) {
  return [...Map.groupBy(records, ({ rendition }) => rendition)].flatMap(([rendition, own]) =>
    ["loudness_lufs", "offset_seconds"].map((field) => ({
      rendition,
      metric: `audio_${field}`,
      points: own.filter((record) => record[field] != null).map((record) => [record.time, record[field]]),
    })),
  );
}

export async function jobsView(main, signal) {
  const card = h("section", { class: "card" });
  const add = h("a", { class: "button primary push", href: "#/compare" }, "Compare files");
  fill(main, h("div", { class: "row" }, h("h1", {}, "Jobs"), add), card);
  let [limit, shown] = [PAGE, null];
  await repeat(1000, signal, async () => {
    const { items, next } = await get("v1/jobs", { limit });
    if (shown === (shown = JSON.stringify(items))) return;
    const rows = items.map((job) => [
      h("a", { href: `#/jobs/${job.id}` }, new Date(job.created_at).toLocaleString([], { dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" })),
      badge(outcome(job)),
      short(job.spec.reference),
      distorted(job.spec),
      result(job),
    ]);
    const none = [h("h2", {}, "No jobs yet"), h("p", { class: "dim" }, "A job scores files against their reference. Upload two, or post a spec to /v1/jobs.")];
    fill(
      card,
      items.length ? table(["Submitted", "State", "Reference", "Distorted", "Result"], rows) : h("div", { class: "empty" }, none),
      next != null && h("button", { onclick: () => (limit += PAGE) }, "Show more"),
    );
  });
}

export async function jobView(main, signal, id) {
  const path = `v1/jobs/${encodeURIComponent(id)}`;
  const [state, body] = [h("span"), h("div")];
  const cancel = h("button", { class: "push", onclick: () => request(path, { method: "DELETE" }).catch((failure) => alert(failure.message)) }, "Cancel");
  const save = h("button", { class: "push", hidden: true, onclick: () => download(`${path}/report.html`, `vqmon-${id.slice(0, 8)}.html`) }, "Save as HTML");
  fill(main, h("div", { class: "row" }, h("h1", {}, `Job ${id.slice(0, 8)}`), state, cancel, save), body);
  await repeat(500, signal, async () => {
    const job = await get(path);
    fill(state, badge(outcome(job)));
    cancel.hidden = Boolean(job.finished_at);
    save.hidden = !job.report;
    if (job.report) {
      const [frames, audio, evidence] = await Promise.all([everyItem(`${path}/frames`), everyItem(`${path}/audio`), get(`${path}/evidence`)]);
      for (const rendition of job.report.renditions) rendition.series = seriesOf(rendition, frames);
      fill(body, reportView({ ...job.report, sound: soundOf(audio) }, evidence.items, picturesOf(path, signal)));
    } else {
      const waiting = { queued: job.waiting ?? "Waiting for a free worker.", running: progress(job), cancelled: "The job was cancelled." };
      fill(body, h("div", { class: "card empty" }, problem(job.error) || waiting[job.state]));
    }
    return Boolean(job.finished_at);
  });
}
