// The editor's field for the boxes to ignore. They can be typed, or drawn on the monitor's picture.
import { request } from "./api.js";
import { fill, h } from "./dom.js";
import { field } from "./forms.js";
import { pathOf } from "./health.js";

// A drag that ends this near to an edge reaches it, and a smaller box is a slip of the hand.
const SNAP = 0.015;

export const boxesIn = (text) => text.split("\n").map((line) => line.trim()).filter(Boolean);

const percent = (share) => `${100 * share}%`;

function boxBetween(a, b) {
  const [x, y] = [0, 1].map((n) => Math.min(a[n], b[n]));
  return [x, y, Math.abs(a[0] - b[0]), Math.abs(a[1] - b[1])].map((share) => Number(share.toFixed(3)));
}

export function boxFields(monitor, signal) {
  const boxes = monitor.spec.ignore ?? [];
  const text = h("textarea", { name: "ignore", rows: 2, placeholder: "0,0.9,1,0.1", oninput: () => draw() }, boxes.join("\n"));
  const [image, layer] = [h("img", { alt: "The latest picture", hidden: true, draggable: "false" }), h("div")];
  const board = h("div", { class: "board", onpointerdown, onpointermove, onpointerup, onpointercancel: () => ((start = null), draw()) }, image, layer);
  let start = null;

  function write(lines) {
    text.value = lines.join("\n");
    draw();
  }
  function draw(...growing) {
    const lines = boxesIn(text.value);
    const outline = ([left, top, width, height], ...children) =>
      h("div", { class: "box", style: { left: percent(left), top: percent(top), width: percent(width), height: percent(height) } }, children);
    const remover = (n) => h("button", { type: "button", "aria-label": `Remove the box ${lines[n]}`, onclick: () => write(lines.toSpliced(n, 1)) }, "×");
    const isBox = (shares) => shares.length === 4 && shares.every((share) => share >= 0 && share <= 1);
    const typed = lines.map((line) => line.split(",").map(Number));
    fill(layer, typed.map((shares, n) => isBox(shares) && outline(shares, remover(n))), growing.map((shares) => outline(shares)));
  }
  function placeOf({ clientX, clientY }) {
    const { left, top, width, height } = board.getBoundingClientRect();
    return [(clientX - left) / width, (clientY - top) / height].map((share) => (share < SNAP ? 0 : share > 1 - SNAP ? 1 : Number(share.toFixed(3))));
  }
  function onpointerdown(event) {
    if (event.button || event.target.closest("button")) return;
    start = placeOf(event);
    board.setPointerCapture(event.pointerId);
  }
  function onpointermove(event) {
    if (start) draw(boxBetween(start, placeOf(event)));
  }
  function onpointerup(event) {
    if (!start) return;
    const box = boxBetween(start, placeOf(event));
    start = null;
    write([...boxesIn(text.value), ...(Math.min(box[2], box[3]) > SNAP ? [box.join(",")] : [])]);
  }
  // The server makes a picture only when it is asked for one.
  async function ontoggle({ target }) {
    // A rendition shows the graphics that it alone has.
    const stream = monitor.renditions?.find(({ up }) => up)?.name ?? (monitor.reference?.up && "reference");
    if (!target.open || !stream || image.src) return;
    const answer = await request(`${pathOf(monitor.name)}/picture?${new URLSearchParams({ rendition: stream })}`).catch(() => null);
    if (!answer) return;
    [image.src, image.hidden] = [URL.createObjectURL(await answer.blob()), false];
    signal.addEventListener("abort", () => URL.revokeObjectURL(image.src));
  }

  draw();
  return h(
    "details",
    { class: "fields", open: boxes.length > 0, ontoggle },
    h("summary", {}, "Boxes to ignore"),
    field("Drag over a logo, a clock or a ticker, or type its box", "One on each line: x,y,w,h, in fractions of the picture. They are left out of the scores and every check.", text),
    board,
  );
}
