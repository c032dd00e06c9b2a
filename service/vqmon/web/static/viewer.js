// Kept frames: a row of stills, and a viewer that wipes between reference and distorted.
// `picture(item, name)` gives a promise of a picture's URL.
import { h, modal } from "./dom.js";
import { clock, score, spaced, timecode } from "./words.js";

function image(item, name, picture) {
  const element = h("img", { class: name, alt: `${name} picture of frame ${item.frame}`, draggable: "false" });
  picture(item, name).then((url) => (element.src = url), () => (element.alt = "The picture has expired"));
  return element;
}

function openViewer(item, picture) {
  const has = (name) => item.pictures.includes(name);
  const heat = has("heat") && image(item, "heat", picture);
  const wipe = (percent) => stage.style.setProperty("--wipe", `${percent}%`);
  const stage = h(
    "div",
    { class: "stage" },
    image(item, "distorted", picture),
    has("reference") && image(item, "reference", picture),
    heat,
    has("reference") && [
      h("div", { class: "divider" }),
      h("span", { class: "side" }, "Reference"),
      h("span", { class: "side" }, "Distorted"),
      h("input", { type: "range", value: 50, autofocus: true, "aria-label": "Wipe", oninput: (event) => wipe(event.target.value) }),
    ],
  );
  wipe(50);
  if (heat) heat.hidden = true;
  const dialog = modal(
    { class: "viewer", "aria-label": `Frame ${item.frame}` },
    h(
      "div",
      { class: "row" },
      h("h2", {}, `${item.rendition}, frame ${item.frame}`),
      h("span", { class: "dim" }, `${timecode(item.time)}, ${item.metric} ${score(item.scores[item.metric])}`),
      h("button", { class: "push", onclick: () => dialog.close() }, "Close"),
    ),
    stage,
    item.reduced && h("p", { class: "dim" }, "These pictures were reduced to fit this file. A job's page and --worst-frames have them in full."),
    heat && h(
      "div",
      { class: "row" },
      h("label", {}, h("input", { type: "checkbox", role: "switch", onchange: (event) => (heat.hidden = !event.target.checked) }), " Heat map"),
      h("span", { class: "dim" }, "local SSIM 0.98"),
      h("span", { class: "ramp" }),
      h("span", { class: "dim" }, "0.3"),
      h("span", { class: "dim push" }, "Drag, or use the arrow keys, to wipe"),
    ),
  );
}

export function stills(items, picture) {
  const still = (item) => h(
    "button",
    { onclick: () => openViewer(item, picture) },
    image(item, "distorted", picture),
    h("b", {}, score(item.scores[item.metric])),
    item.at ? ` ${spaced(item.reason)}` : ` at ${timecode(item.time)}`,
    item.at && h("div", { class: "dim" }, `${item.rendition}, ${clock(item.at)}`),
  );
  return h("div", { class: "stills" }, items.map(still));
}
