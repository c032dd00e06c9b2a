// The parts of every form, and the one that compares files. The API checks a form, and its errors are shown.
import { get, send } from "./api.js";
import { fill, h, problem } from "./dom.js";

export const field = (label, hint, control) => h("label", {}, label, control, hint && h("small", { class: "dim" }, hint));

export function metricField(metrics, hint, chosen) {
  const options = metrics.map(({ name, description }) => h("option", { value: name, selected: name === chosen }, `${name}: ${description}`));
  return field("Metric", hint, h("select", { name: "metric", style: { width: "100%" } }, options));
}

// `submit` takes the form's values, and gives the view to go to.
export function show(main, title, action, fields, submit) {
  const [error, button] = [h("div"), h("button", { class: "primary" }, action)];
  async function onsubmit(event) {
    event.preventDefault();
    button.disabled = true;
    await submit(new FormData(event.target)).then((view) => (location.hash = view), (failure) => fill(error, problem(failure.message)));
    button.disabled = false;
  }
  fill(main, h("h1", {}, title), h("form", { class: "card", onsubmit }, fields, error, h("div", {}, button)));
  main.querySelector("input:not([readonly])").focus();
}

export async function compareView(main) {
  const fields = [
    field("Reference", "The original: a video or an image.", h("input", { type: "file", name: "reference", required: true })),
    field("Distorted", "Its encode. It may be smaller, or start later.", h("input", { type: "file", name: "distorted", required: true })),
    metricField((await get("v1/capabilities")).metrics),
    field("Gate", "Optional. The job passes only if this holds.", h("input", { name: "gate", placeholder: "intact" })),
  ];
  show(main, "Compare files", "Upload and compare", fields, async (values) => {
    const upload = async (name) => (await send("POST", "v1/uploads", values.get(name))).source;
    const [reference, source] = await Promise.all([upload("reference"), upload("distorted")]);
    const name = values.get("distorted").name.slice(0, 128).replace(/^(source|reference)$/, "main");
    const spec = { reference, distorted: { [name]: source }, metrics: [values.get("metric")], gates: [values.get("gate").trim()].filter(Boolean) };
    return `#/jobs/${(await send("POST", "v1/jobs", JSON.stringify(spec))).id}`;
  });
}
