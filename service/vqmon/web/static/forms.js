// The forms that add a monitor and compare files. The API checks them, and its errors are shown.
import { get, send } from "./api.js";
import { fill, h, problem } from "./dom.js";

const field = (label, hint, control) => h("label", {}, label, control, hint && h("small", { class: "dim" }, hint));

async function metricField(hint) {
  const { metrics } = await get("v1/capabilities");
  const options = metrics.map(({ name, description }) => h("option", { value: name }, `${name}: ${description}`));
  return field("Metric", hint, h("select", { name: "metric", style: { width: "100%" } }, options));
}

// `submit` takes the form's values, and gives the view to go to.
function show(main, title, action, fields, submit) {
  const [error, button] = [h("div"), h("button", { class: "primary" }, action)];
  async function onsubmit(event) {
    event.preventDefault();
    button.disabled = true;
    await submit(new FormData(event.target)).then((view) => (location.hash = view), (failure) => fill(error, problem(failure.message)));
    button.disabled = false;
  }
  fill(main, h("h1", {}, title), h("form", { class: "card", onsubmit }, fields, error, h("div", {}, button)));
  main.querySelector("input").focus();
}

function renditionsOf(text) {
  const lines = text.split("\n").map((line) => line.trim()).filter(Boolean);
  const named = lines.map((line, n) => line.match(/^(.+?)\s+=\s+(.+)$/)?.slice(1) ?? [lines.length > 1 ? `r${n + 1}` : "main", line]);
  if (new Set(named.map(([name]) => name)).size < named.length) throw new Error("Two renditions have the same name.");
  return Object.fromEntries(named);
}

export async function addMonitorView(main) {
  const fields = [
    field("Name", "", h("input", { name: "name", required: true, pattern: "[^\\/]+", placeholder: "news" })),
    field("Reference", "Leave it empty to watch with no reference.", h("input", { name: "reference", placeholder: "udp://239.1.1.1:5000" })),
    field("Renditions", "One URL on each line, or: name = URL", h("textarea", { name: "distorted", required: true, rows: 3, placeholder: "720p = udp://239.1.1.2:5000" })),
    await metricField("With no reference, it is nrss."),
    field("Alert threshold", "Optional. A worse score for one second is an event, and its frame is kept.", h("input", { name: "threshold", type: "number", step: "any", placeholder: "0.9" })),
  ];
  show(main, "Add a monitor", "Start watching", fields, async (values) => {
    const [name, reference] = [values.get("name").trim(), values.get("reference").trim() || null];
    if ((await get("v1/monitors")).items.some((monitor) => monitor.name === name)) throw new Error("A monitor has this name already.");
    const metric = reference ? values.get("metric") : "nrss";
    const alerts = values.get("threshold") ? [{ metric, threshold: Number(values.get("threshold")) }] : [];
    const spec = { reference, distorted: renditionsOf(values.get("distorted")), metrics: [metric], alerts };
    await send("PUT", `v1/monitors/${encodeURIComponent(name)}`, JSON.stringify(spec));
    return `#/monitors/${encodeURIComponent(name)}`;
  });
}

export async function compareView(main) {
  const fields = [
    field("Reference", "The original: a video or an image.", h("input", { type: "file", name: "reference", required: true })),
    field("Distorted", "Its encode. It may be smaller, or start later.", h("input", { type: "file", name: "distorted", required: true })),
    await metricField(),
    field("Gate", "Optional. The job passes only if this holds.", h("input", { name: "gate", placeholder: "fast_ms_ssim.p5>=0.95" })),
  ];
  show(main, "Compare files", "Upload and compare", fields, async (values) => {
    const upload = async (name) => (await send("POST", "v1/uploads", values.get(name))).source;
    const [reference, source] = await Promise.all([upload("reference"), upload("distorted")]);
    const name = values.get("distorted").name.slice(0, 128).replace(/^(source|reference)$/, "main");
    const spec = { reference, distorted: { [name]: source }, metrics: [values.get("metric")], gates: [values.get("gate").trim()].filter(Boolean) };
    return `#/jobs/${(await send("POST", "v1/jobs", JSON.stringify(spec))).id}`;
  });
}
