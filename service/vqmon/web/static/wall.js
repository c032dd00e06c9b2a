// All monitors at a glance, as large as the screen allows.
import { get, repeat, watchdog } from "./api.js";
import { fill, h } from "./dom.js";
import { standingOf, TONES } from "./health.js";
import { choices, filterInput, filterOf, labelsOf, quoted, remember } from "./place.js";
import { tileOf } from "./tile.js";

// A browser opens six connections to a server, and the list of monitors must never wait for one.
const PICTURE_REQUESTS = 4;
// However many tiles there are, the server is asked for about this many pictures a second.
const PICTURES_A_SECOND = 40;
// From what width on a tile has each size, and how much of its height is then not picture.
const SIZES = [["large", 300, 126], ["medium", 170, 56], ["small", 0, 20]];
const [GAP, NARROWEST, WIDEST, PHONE] = [6, 84, 960, 520];
// So few tiles keep their sparklines.
const FEW = 12;

// The fewest columns with which all fit. A phone scrolls, and so does a wall that is too full.
function layoutOf(count, width, height) {
  const at = (columns, sizes = SIZES) => {
    const own = (width - GAP * (columns - 1)) / columns;
    const [size, , around] = sizes.find(([, least]) => own >= least);
    return { columns, size, width: own, height: Math.floor((own * 9) / 16 + around) };
  };
  const fits = (own) => own.width <= WIDEST && Math.ceil(count / own.columns) * (own.height + GAP) - GAP <= height;
  if (width < PHONE) return at(count <= 3 ? 1 : count <= 24 ? 2 : 3);
  for (let columns = 1; ; columns++) {
    // Larger pictures are worth more than the sparklines of a large tile.
    const layout = [at(columns), at(columns, SIZES.slice(count > FEW ? 1 : 0))].find(fits);
    if (layout || at(columns + 1).width < NARROWEST) return layout ?? at(columns);
  }
}

const worstFirst = (a, b) => TONES.indexOf(a.tone) - TONES.indexOf(b.tone);

function tally(tiles) {
  const words = { critical: "critical", warning: "warning", unknown: "not known", silenced: "silenced", ok: "OK" };
  return TONES.map((tone) => [tone, tiles.filter((tile) => tile.tone === tone).length])
    .map(([tone, count]) => count > 0 && h("span", { class: `count ${tone}` }, `${count} ${words[tone]}`));
}

export async function wallView(main, signal) {
  const [wall, counts, labels] = [h("div", { class: "wall" }), h("div", { class: "row", role: "status" }), h("datalist", { id: "labels" })];
  const empty = h(
    "div",
    { class: "card empty", hidden: true },
    h("h2", {}, "Nothing is being watched yet"),
    h("p", { class: "dim" }, "A monitor compares live streams with their reference, around the clock. To see one at work, run vqmon demo."),
  );
  const filter = filterInput(() => arrange());
  const fixed = h("input", { type: "checkbox", checked: "fixed" in choices(), onchange: () => (remember({ fixed: fixed.checked && "yes" }), arrange()) });
  const add = h("a", { class: "button primary", href: "#/add-monitor" }, "Add a monitor");
  filter.setAttribute("list", "labels");
  main.className = "wide";
  fill(main, h("div", { class: "row" }, h("h1", {}, "Monitors"), counts, h("div", { class: "row push" }, filter, labels, h("label", {}, fixed, " Fixed places"), add)), wall, empty);

  // Tiles are kept and refilled, so that pictures do not flicker. Those out of view get only their colour.
  const tiles = new Map();
  const viewport = new IntersectionObserver((entries) => entries.forEach(({ target, isIntersecting }) => {
    const tile = tiles.get(target.title);
    if (tile && (tile.inView = isIntersecting)) tile.describe();
  }), { rootMargin: "200px" });
  signal.addEventListener("abort", () => (viewport.disconnect(), tiles.forEach((tile) => tile.picture.release())));
  addEventListener("resize", arrange, { signal });

  function arrange() {
    const { takes } = filterOf(filter.value);
    const byName = (a, b) => a.monitor.name.localeCompare(b.monitor.name, undefined, { numeric: true });
    const shown = [...tiles.values()].filter(({ monitor }) => takes(monitor.name, monitor.labels)).sort(byName);
    if (!fixed.checked) shown.sort(worstFirst);
    if (shown.length !== wall.children.length || shown.some(({ element }, n) => element !== wall.children[n])) {
      const focused = document.activeElement;
      fill(wall, shown.map(({ element }) => element));
      if (wall.contains(focused)) focused.focus({ preventScroll: true });
    }
    // What the filter hides must not be forgotten.
    const hidden = [...tiles.values()].filter((tile) => !shown.includes(tile));
    const bad = hidden.filter(({ tone }) => tone === "critical").length;
    fill(counts, tally(shown), hidden.length > 0 && h("span", { class: bad ? "bad" : "dim" }, `${hidden.length} hidden${bad ? `, ${bad} critical` : ""}`));
    empty.hidden = tiles.size > 0;
    const room = innerHeight - wall.getBoundingClientRect().top - scrollY - 2 * GAP;
    const { columns, size, height } = layoutOf(shown.length, wall.clientWidth, room);
    Object.assign(wall.style, { gridTemplateColumns: `repeat(${columns}, minmax(0, 1fr))`, gridAutoRows: `${height}px`, gap: `${GAP}px` });
    wall.dataset.size = size;
  }

  const heard = watchdog(signal, () => {
    wall.classList.add("stale");
    tiles.forEach((tile) => tile.stand({ tone: "unknown", word: "unknown" }));
    arrange();
  });
  await repeat(1000, signal, async () => {
    const { items } = await get("v1/monitors");
    heard();
    wall.classList.remove("stale");
    const names = new Set(items.map(({ name }) => name));
    for (const [name, tile] of tiles) {
      if (!names.has(name)) tiles.delete(name), viewport.unobserve(tile.element), tile.picture.release();
    }
    for (const monitor of items) {
      if (!tiles.has(monitor.name)) viewport.observe(tiles.set(monitor.name, tileOf(monitor.name)).get(monitor.name).element);
      const tile = Object.assign(tiles.get(monitor.name), { monitor });
      tile.stand(standingOf(monitor));
      if (tile.inView) tile.describe();
    }
    const all = [...new Set(items.flatMap((monitor) => labelsOf(monitor.labels)))].sort().map(quoted);
    if (all.join() !== [...labels.options].map(({ value }) => value).join()) fill(labels, all.map((value) => h("option", { value })));
    arrange();
  });

  async function eachInView(requests, work) {
    const waiting = document.hidden ? [] : [...tiles.values()].filter((tile) => tile.inView).sort(worstFirst);
    const pause = waiting.length > PICTURES_A_SECOND ? (1000 * requests) / PICTURES_A_SECOND : 0;
    const next = async () => {
      while (waiting.length && !signal.aborted) await Promise.all([work(waiting.shift()).catch(() => {}), new Promise((done) => setTimeout(done, pause))]);
    };
    await Promise.all(Array.from({ length: requests }, next));
  }
  repeat(1000, signal, () => eachInView(PICTURE_REQUESTS, (tile) => tile.showPicture()));
  repeat(2000, signal, async () => wall.dataset.size === "large" && eachInView(1, (tile) => tile.showHistory()));
}
