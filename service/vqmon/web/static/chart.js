// Line charts. A series is {name, points}, perhaps with the `index` of its colour.
// A point is {x, y}, perhaps with a `low` and a `high`.
import { colour, fill, h, svg, swatch } from "./dom.js";
import { score } from "./words.js";

const MARGIN = { left: 52, right: 16, top: 36, bottom: 24 };
const TIME_STEPS = [0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200, 86400, 172800];
// A shorter drag is a click, and a shorter span has too few frames to draw.
const [LEAST_DRAG_PIXELS, LEAST_SPAN] = [8, 0.4];
const CROWDED_PIXELS = 6;

function multiples(step, from, to) {
  const first = Math.ceil(from / step - 1e-9);
  return Array.from({ length: Math.floor(to / step + 1e-9) - first + 1 }, (_, n) => (first + n) * step);
}

// Round ends and ticks around the points' scores.
export function axisOf(points, leastSpan = 0) {
  let [low, high] = [Infinity, -Infinity];
  for (const point of points) {
    [low, high] = [Math.min(low, point.low ?? point.y), Math.max(high, point.high ?? point.y)];
  }
  if (low > high) [low, high] = [0, 1];
  const margin = Math.max(leastSpan - (high - low), 0) / 2;
  [low, high] = [low - margin, high + margin];
  low = Math.min(low, high - Math.max(Math.abs(high) * 0.01, 0.001));
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = [1, 2, 5, 10].map((n) => n * power).find((n) => (high - low) / n <= 5);
  [low, high] = [Math.floor(low / step) * step, Math.ceil(high / step) * step];
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  return { low, high, ticks: multiples(step, low, high).map((value) => ({ value, text: value.toFixed(digits) })) };
}

export const gridOf = (axis, left, right, toY) =>
  axis.ticks.map(({ value, text }) => [
    svg("line", { class: "grid", x1: left, x2: right, y1: toY(value), y2: toY(value) }),
    svg("text", { class: "tick", x: left - 8, y: toY(value) + 4, "text-anchor": "end" }, text),
  ]);

// At most one point for each pixel. It keeps its range, so that a one-frame dip still shows.
function thinned(points, toX) {
  const columns = Map.groupBy(points, (point) => Math.round(toX(point.x)));
  return [...columns.values()].map((some) => ({
    x: some[0].x,
    y: some.reduce((sum, point) => sum + point.y, 0) / some.length,
    low: some.reduce((least, point) => Math.min(least, point.low ?? point.y), Infinity),
    high: some.reduce((most, point) => Math.max(most, point.high ?? point.y), -Infinity),
  }));
}

// A line is broken where nothing was scored.
function runsOf(points) {
  const gaps = points.slice(1).map((point, n) => point.x - points[n].x);
  const usual = gaps.toSorted((a, b) => a - b)[gaps.length >> 1];
  const runs = [];
  points.forEach((point, n) => (n && gaps[n - 1] <= 6 * usual ? runs.at(-1).push(point) : runs.push([point])));
  return runs;
}

function lines(series, toX, toY) {
  const trace = (run, field) => run.map((point) => `${toX(point.x).toFixed(1)},${toY(point[field]).toFixed(1)}`);
  return series.map(({ points, index: own }, place) =>
    runsOf(thinned(points, toX)).map((run) => [
      svg("polygon", { points: [...trace(run, "high"), ...trace(run, "low").reverse()].join(" "), fill: colour(own ?? place), stroke: colour(own ?? place), class: "range" }),
      svg("polyline", { class: "line", points: trace([run[0], ...run], "y").join(" "), stroke: colour(own ?? place) }),
    ]),
  );
}

// The scale is fixed, so that the same shape means the same on every card.
export function sparkline(series, from, to, [low, high]) {
  const toY = (y) => 34 - 32 * Math.min(Math.max((y - low) / (high - low), 0), 1);
  const drawn = lines(series, (x) => (300 * (x - from)) / (to - from), toY);
  const frame = { viewBox: "0 0 300 36", height: 36, preserveAspectRatio: "none", "aria-hidden": "true" };
  return [svg("svg", frame, drawn), h("div", { class: "scale dim" }, h("span", {}, high), h("span", {}, low))];
}

// Each mark is a dashed line, and has its label where there is room.
function flags(marks, toX, right, bottom) {
  let [labelled, drawn] = [-Infinity, -Infinity];
  return marks.toSorted((a, b) => a.x - b.x).map(({ x, label }) => {
    // In a crowd, full lines would hide the scores.
    const isCrowded = toX(x) - drawn < CROWDED_PIXELS;
    drawn = toX(x);
    const fits = toX(x) > labelled && toX(x) + 6 * label.length < right;
    if (fits) labelled = toX(x) + 6 * label.length + 8;
    return [
      svg("line", { class: "mark", x1: toX(x), x2: toX(x), y1: MARGIN.top - (isCrowded ? 3 : 16), y2: isCrowded ? MARGIN.top : bottom }, svg("title", {}, label)),
      fits && svg("text", { class: "flag", x: toX(x) + 4, y: MARGIN.top - 7 }, label),
    ];
  });
}

function band({ tone, label }, left, right, bottom, row = 0) {
  const area = { class: `band ${tone}`, x: left, width: Math.max(right - left, 1), y: MARGIN.top, height: bottom - MARGIN.top };
  const fits = label && right - left > 6 * label.length + 6;
  return [
    svg("rect", area, label && svg("title", {}, label)),
    fits && svg("text", { class: `band-label ${tone}`, x: left + 4, y: bottom - 6 - 13 * (row % 3) }, label),
  ];
}

// `draw` takes {series, marks, bands, from, to, title, timeText}, and perhaps {leastSpan, valueText} for
// the values. A mark is {x, label}, and a band {from, to, tone, label}. `onZoom` is told the span that
// the user has chosen, or null for all, and `setZoom` takes the same.
export function chart(height = 280, onZoom = () => {}) {
  const [plot, names] = [svg("svg", { height, role: "img" }), h("div", { class: "row legend" })];
  const [reset, zoomIn] = [h("button", { hidden: true, onclick: () => zoomTo(null) }, "Show all"), h("button", { onclick: halve }, "Zoom in")];
  const tools = h("div", { class: "row push tools" }, h("span", { class: "dim hint" }, "Drag to zoom"), zoomIn, reset);
  const element = h("div", { class: "chart" }, plot, h("div", { class: "row" }, names, tools));
  let [shown, zoom, pointer, dragStart] = [null, null, null, null];

  const edges = () => [MARGIN.left, element.clientWidth - MARGIN.right];
  function timeAt(x) {
    const [[left, right], { from, to }] = [edges(), zoom ?? shown];
    return from + (to - from) * Math.min(Math.max((x - left) / (right - left), 0), 1);
  }

  function draw(data = shown) {
    shown = data;
    const [[left, right], bottom] = [edges(), height - MARGIN.bottom];
    if (!data || right <= left) return;
    const [{ marks, bands = [], title, timeText, leastSpan, valueText = score }, { from, to }] = [data, zoom ?? data];
    const inView = ({ x }) => x >= from && x <= to;
    const series = data.series.map((one) => ({ ...one, points: one.points.filter(inView) }));
    const axis = axisOf(series.flatMap(({ points }) => points), leastSpan);
    const toX = (x) => left + ((right - left) * (x - from)) / (to - from);
    const toY = (y) => bottom - ((bottom - MARGIN.top) * (y - axis.low)) / (axis.high - axis.low);
    const timeStep = TIME_STEPS.find((step) => toX(from + step) - left >= 80) ?? to - from;
    const at = pointer > left && pointer < right ? timeAt(pointer) : null;

    plot.setAttribute("aria-label", `${title} over time`);
    fill(
      plot,
      svg("text", { x: 0, y: 12 }, title),
      gridOf(axis, left, right, toY),
      multiples(timeStep, from, to)
        .filter((x) => toX(x) < right - 12)
        .map((x) => svg("text", { class: "time", x: toX(x), y: height - 5, "text-anchor": "middle" }, timeText(x, timeStep))),
      flags(marks.filter(inView), toX, right, bottom),
      lines(series, toX, toY),
      bands.filter((one) => one.to > from && one.from < to).map((one, n) => band(one, toX(Math.max(one.from, from)), toX(Math.min(one.to, to)), bottom, n)),
      at != null && svg("line", { class: "cursor", x1: pointer, x2: pointer, y1: MARGIN.top, y2: bottom }),
      dragStart != null && pointer != null && band({ tone: "chosen" }, Math.min(dragStart, pointer), Math.max(dragStart, pointer), bottom),
    );
    function valueOf(points) {
      if (at == null) return "";
      const { y, low, high } = points.findLast((point) => point.x <= at) ?? {};
      return ` ${valueText(y)}${low < high ? ` (${valueText(low)} to ${valueText(high)})` : ""}`;
    }
    fill(
      names,
      series.map(({ name, points, index }, place) => h("span", {}, swatch(index ?? place), name, valueOf(points))),
      at != null && h("span", { class: "dim" }, timeText(at, 0)),
    );
  }

  function setZoom(span) {
    zoom = span && { from: span.from, to: Math.max(span.to, span.from + LEAST_SPAN) };
    reset.hidden = !zoom;
    draw();
  }

  function zoomTo(span) {
    setZoom(span);
    onZoom(zoom);
  }

  function halve() {
    const { from, to } = zoom ?? shown;
    zoomTo({ from: from + (to - from) / 4, to: to - (to - from) / 4 });
  }

  const xOf = (event) => event.clientX - plot.getBoundingClientRect().left;
  plot.addEventListener("pointerdown", (event) => {
    dragStart = xOf(event);
    plot.setPointerCapture(event.pointerId);
  });
  plot.addEventListener("pointerup", (event) => {
    const ends = [dragStart ?? xOf(event), xOf(event)].sort((a, b) => a - b);
    dragStart = null;
    if (shown && ends[1] - ends[0] >= LEAST_DRAG_PIXELS) zoomTo({ from: timeAt(ends[0]), to: timeAt(ends[1]) });
  });
  plot.addEventListener("pointermove", (event) => ((pointer = xOf(event)), draw()));
  plot.addEventListener("pointerleave", () => ((pointer = dragStart = null), draw()));
  plot.addEventListener("dblclick", () => zoomTo(null));
  new ResizeObserver(() => requestAnimationFrame(() => draw())).observe(element);
  return { element, draw, setZoom, showAll: () => zoomTo(null) };
}
