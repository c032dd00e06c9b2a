// All monitors at a glance, the worst first.
import { get, now, repeat, watchdog } from "./api.js";
import { sparkline } from "./chart.js";
import { fill, h, swatch } from "./dom.js";
import { alarmLine, iso, metricsOf, pathOf, screen, secondsOf, shownAlarms, standingOf, TONES, trouble } from "./health.js";
import { score, withUnit } from "./words.js";

const [SPARK_SECONDS, SPARK_STEP] = [120, 3];
const [MOST_ALARMS, MOST_SCORES] = [3, 4];
// A browser opens six connections to a server, and the list of monitors must never wait for one.
const PICTURE_REQUESTS = 4;
// From a poor picture to a clean one.
const SCALES = [[/^(fast_|strip_|box_)?(ms_)?ssim/, 0.8, 1], [/^[xw]?psnr/, 20, 50], [/^ssimulacra2/, 0, 100], [/^delta_e/, 0, 20], [/^vmaf/, 20, 100], [/^qp/, 15, 51], [/^blockiness/, 1, 2], [/^cambi/, 0, 10], [/^mad/, 0, 200], [/./, 0, 1]];

function cardOf(name) {
  const [word, details, spark, picture] = [h("b", { class: "word" }), h("div", { class: "details" }), h("div", { class: "chart spark" }), screen(name)];
  const head = h("div", { class: "head" }, h("h2", {}, name), word);
  const element = h("a", { href: `#/monitors/${encodeURIComponent(name)}` }, head, picture.element, details, spark);
  const card = { element, picture, monitor: null, inView: false };

  card.stand = (standing) => {
    card.tone = standing.tone;
    if (word.textContent !== standing.word) word.textContent = standing.word;
    element.className = `tile ${standing.tone}`;
  };
  card.describe = () => {
    const [{ renditions, waiting, error }, alarms] = [card.monitor, shownAlarms(card.monitor)];
    const metric = metricsOf(card.monitor)[0];
    const own = (r, index) => h("span", {}, swatch(index), `${r.name} `, h("b", {}, trouble(r) || score(r.scores[metric])));
    const more = (all, most) => all.length > most && `and ${all.length - most} more`;
    fill(
      details,
      h("ul", { class: "alarms" }, alarms.slice(0, MOST_ALARMS).map((alarm) => alarmLine(alarm)), alarms.length > MOST_ALARMS && h("li", {}, more(alarms, MOST_ALARMS))),
      !alarms.length && (waiting ?? error) && h("div", { class: "warn" }, waiting ?? error),
      h("div", { class: "scores" }, h("span", { class: "dim" }, withUnit(metric)), renditions.slice(0, MOST_SCORES).map(own), more(renditions, MOST_SCORES)),
    );
  };
  // The stream at fault, or else the first rendition.
  card.showPicture = () => {
    const { alarms, reference, renditions } = card.monitor;
    const atFault = alarms[0]?.rendition;
    const stream = renditions.find((r) => r.name === atFault) ?? renditions.find(trouble) ?? renditions[0];
    return atFault === "reference" ? picture.refresh(atFault, reference) : picture.refresh(stream?.name, stream);
  };
  card.showHistory = async () => {
    const [metric, to] = [metricsOf(card.monitor)[0], now()];
    const { series } = await get(`${pathOf(name)}/history`, { start: iso(to - SPARK_SECONDS), end: iso(to), step_seconds: SPARK_STEP });
    const points = (rendition) => (series.find((one) => one.rendition === rendition.name && one.metric === metric)?.points ?? [])
      .map((point) => ({ x: secondsOf(point.at) + SPARK_STEP, y: point.mean, low: point.min, high: point.max }));
    const scale = SCALES.find(([pattern]) => pattern.test(metric)).slice(1);
    fill(spark, sparkline(card.monitor.renditions.map((r) => ({ points: points(r) })), to - SPARK_SECONDS, to, scale));
  };
  return card;
}

function tally(cards) {
  const words = { critical: "critical", warning: "warning", unknown: "not known", ok: "OK" };
  return TONES.map((tone) => [tone, cards.filter((card) => card.tone === tone).length])
    .map(([tone, count]) => count > 0 && h("span", { class: `count ${tone}` }, `${count} ${words[tone]}`));
}

export async function wallView(main, signal) {
  const [wall, counts] = [h("div", { class: "wall" }), h("div", { class: "row", role: "status" })];
  const empty = h(
    "div",
    { class: "card empty", hidden: true },
    h("h2", {}, "Nothing is being watched yet"),
    h("p", { class: "dim" }, "A monitor compares live streams with their reference, around the clock. To see one at work, run vqmon demo."),
  );
  const add = h("a", { class: "button primary push", href: "#/add-monitor" }, "Add a monitor");
  main.className = "wide";
  fill(main, h("div", { class: "row" }, h("h1", {}, "Monitors"), counts, add), wall, empty);

  // Cards are kept and refilled, so that pictures do not flicker. Those out of view get only their colour.
  const cards = new Map();
  const viewport = new IntersectionObserver((entries) => entries.forEach(({ target, isIntersecting }) => {
    const card = [...cards.values()].find(({ element }) => element === target);
    if (card && (card.inView = isIntersecting)) card.describe();
  }), { rootMargin: "200px" });
  signal.addEventListener("abort", () => (viewport.disconnect(), cards.forEach((card) => card.picture.release())));

  const heard = watchdog(signal, () => {
    wall.classList.add("stale");
    cards.forEach((card) => card.stand({ tone: "unknown", word: "unknown" }));
    fill(counts, tally([...cards.values()]));
  });
  await repeat(1000, signal, async () => {
    const { items } = await get("v1/monitors");
    heard();
    wall.classList.remove("stale");
    const names = new Set(items.map(({ name }) => name));
    for (const [name, card] of cards) {
      if (!names.has(name)) cards.delete(name), viewport.unobserve(card.element), card.picture.release();
    }
    const shown = items.map((monitor) => {
      if (!cards.has(monitor.name)) viewport.observe(cards.set(monitor.name, cardOf(monitor.name)).get(monitor.name).element);
      const card = Object.assign(cards.get(monitor.name), { monitor });
      card.stand(standingOf(monitor));
      if (card.inView) card.describe();
      return card;
    }).sort((a, b) => TONES.indexOf(a.tone) - TONES.indexOf(b.tone));
    if (shown.length !== wall.children.length || shown.some(({ element }, n) => element !== wall.children[n])) {
      const focused = document.activeElement;
      fill(wall, shown.map(({ element }) => element));
      if (wall.contains(focused)) focused.focus({ preventScroll: true });
    }
    // A few monitors get large cards, and many get small ones.
    wall.style.setProperty("--tile", shown.length > 24 ? "210px" : shown.length > 6 ? "280px" : "340px");
    fill(counts, tally(shown));
    empty.hidden = shown.length > 0;
  });

  async function eachInView(requests, work) {
    const waiting = document.hidden ? [] : [...cards.values()].filter((card) => card.inView);
    const next = async () => {
      while (waiting.length && !signal.aborted) await work(waiting.shift()).catch(() => {});
    };
    await Promise.all(Array.from({ length: requests }, next));
  }
  repeat(1000, signal, () => eachInView(PICTURE_REQUESTS, (card) => card.showPicture()));
  repeat(2000, signal, () => eachInView(1, (card) => card.showHistory()));
}
