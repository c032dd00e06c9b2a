// Line charts. A series is {name, points}, and a point is {x, y}, perhaps with a `low` and a `high`.
import { colour, fill, h, svg, swatch } from "./dom.js";
import { score } from "./words.js";

const MARGIN = { left: 52, right: 16, top: 36, bottom: 24 };
const TIME_STEPS = [0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200, 86400, 172800];

function multiples(step, from, to) {
  const first = Math.ceil(from / step - 1e-9);
  return Array.from({ length: Math.floor(to / step + 1e-9) - first + 1 }, (_, n) => (first + n) * step);
}

function scoreAxis(series) {
  let [low, high] = [Infinity, -Infinity];
  for (const point of series.flatMap((one) => one.points)) {
    [low, high] = [Math.min(low, point.low ?? point.y), Math.max(high, point.high ?? point.y)];
  }
  if (low > high) [low, high] = [0, 1];
  low = Math.min(low, high - Math.max(Math.abs(high) * 0.01, 0.001));
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = [1, 2, 5, 10].map((n) => n * power).find((n) => (high - low) / n <= 5);
  return { low: Math.floor(low / step) * step, high: Math.ceil(high / step) * step, step };
}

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
  return series.map(({ points }, index) =>
    runsOf(thinned(points, toX)).map((run) => [
      svg("polygon", { points: [...trace(run, "high"), ...trace(run, "low").reverse()].join(" "), fill: colour(index), opacity: 0.25 }),
      svg("polyline", {
        class: "line",
        points: trace([run[0], ...run], "y").join(" "),
        fill: "none",
        stroke: colour(index),
        "stroke-width": 1.6,
        "stroke-linecap": "round",
        "stroke-linejoin": "round",
      }),
    ]),
  );
}

export function sparkline(series, from, to) {
  const { low, high } = scoreAxis(series);
  const drawn = lines(series, (x) => (300 * (x - from)) / (to - from), (y) => 54 - (52 * (y - low)) / (high - low));
  const frame = { viewBox: "0 0 300 56", height: 56, preserveAspectRatio: "none", "aria-hidden": "true" };
  return h("div", { class: "chart" }, svg("svg", frame, drawn));
}

// `draw` takes {series, marks, from, to, title, timeText}. A mark is {x, label}.
export function chart(height = 280) {
  const [plot, legend] = [svg("svg", { height, role: "img" }), h("div", { class: "row legend" })];
  const element = h("div", { class: "chart" }, plot, legend);
  let [shown, pointer] = [null, null];

  function draw(data = shown) {
    shown = data;
    const [left, right, bottom] = [MARGIN.left, element.clientWidth - MARGIN.right, height - MARGIN.bottom];
    if (!data || right <= left) return;
    const { series, marks, from, to, title, timeText } = data;
    const axis = scoreAxis(series);
    const toX = (x) => left + ((right - left) * (x - from)) / (to - from);
    const toY = (y) => bottom - ((bottom - MARGIN.top) * (y - axis.low)) / (axis.high - axis.low);
    const timeStep = TIME_STEPS.find((step) => toX(from + step) - left >= 80) ?? to - from;
    const digits = Math.max(0, -Math.floor(Math.log10(axis.step) + 1e-9));
    const at = pointer > left && pointer < right ? from + ((pointer - left) * (to - from)) / (right - left) : null;
    let labelled = -Infinity;
    const flag = ({ x, label }) => {
      const fits = toX(x) > labelled && toX(x) + 6 * label.length < right;
      if (fits) labelled = toX(x) + 6 * label.length + 8;
      return [
        svg("line", { class: "mark", x1: toX(x), x2: toX(x), y1: MARGIN.top - 16, y2: bottom }, svg("title", {}, label)),
        fits && svg("text", { class: "flag", x: toX(x) + 4, y: MARGIN.top - 7 }, label),
      ];
    };

    plot.setAttribute("aria-label", `${title} over time`);
    fill(
      plot,
      svg("text", { x: 0, y: 12 }, title),
      multiples(axis.step, axis.low, axis.high).map((y) => [
        svg("line", { class: "grid", x1: left, x2: right, y1: toY(y), y2: toY(y) }),
        svg("text", { x: left - 8, y: toY(y) + 4, "text-anchor": "end" }, y.toFixed(digits)),
      ]),
      multiples(timeStep, from, to)
        .filter((x) => toX(x) < right - 12)
        .map((x) => svg("text", { x: toX(x), y: height - 5, "text-anchor": "middle" }, timeText(x, timeStep))),
      marks.filter(({ x }) => x >= from && x <= to).toSorted((a, b) => a.x - b.x).map(flag),
      lines(series, toX, toY),
      at != null && svg("line", { class: "cursor", x1: pointer, x2: pointer, y1: MARGIN.top, y2: bottom }),
    );
    const valueOf = (points) => (at == null ? "" : ` ${score(points.findLast((point) => point.x <= at)?.y)}`);
    fill(
      legend,
      series.map(({ name, points }, index) => h("span", {}, swatch(index), name, valueOf(points))),
      at != null && h("span", { class: "dim push" }, timeText(at, 0)),
    );
  }

  const point = (x) => ((pointer = x), draw());
  plot.addEventListener("pointermove", (event) => point(event.clientX - plot.getBoundingClientRect().left));
  plot.addEventListener("pointerleave", () => point(null));
  new ResizeObserver(() => requestAnimationFrame(() => draw())).observe(element);
  return { element, draw };
}
