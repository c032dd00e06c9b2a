// The alarm log, present and past, with the silences. And the table of availability.
import { alarmEntries, entries, silence, silenceRow } from "./actions.js";
import { download, get, now, repeat } from "./api.js";
import { fill, h, problem, table } from "./dom.js";
import { filterInput, filterOf, iso, labelsOf, linkTo, spanPicker } from "./place.js";
import { duration } from "./words.js";

const PAGE = 100;
// The server filters by label, and the page by name, among so many of the latest.
const SEARCHED = 10000;

const queryOf = (fields, filter) => [...Object.entries(fields), ...filterOf(filter.value).labels.map((label) => ["label", label])];
const csvButton = (name, query) => h("button", { onclick: () => download(`v1/${name}?${new URLSearchParams([...query(), ["format", "csv"]])}`, `${name}.csv`) }, "CSV");

// Gives a function that runs `load`, and shows its failure. An answer that a later one has overtaken is dropped.
function loader(error, load, draw) {
  let latest = 0;
  return async () => {
    const own = ++latest;
    try {
      const found = await load();
      if (own === latest) fill(error), draw(found);
    } catch (failure) {
      if (own === latest) fill(error, problem(failure.message));
    }
  };
}

export async function logView(main, signal) {
  const [standing, past, silences] = [alarmEntries("No alarm stands.", true), alarmEntries("None in this time.", true), entries(silenceRow, "None.")];
  const [error, more] = [h("div"), h("button", { hidden: true, onclick: () => ((shown += PAGE), update()) }, "Show more")];
  const [filter, picker] = [filterInput(() => update()), spanPicker(now, () => update())];
  let shown = PAGE;
  const limit = () => (filterOf(filter.value).parts.length ? SEARCHED : Math.min(shown, SEARCHED));
  const update = loader(
    error,
    () => Promise.all([get("v1/alarms"), get("v1/alarms", queryOf({ ...picker.span(), limit: limit() }, filter)), get("v1/silences")]),
    ([present, during, silenced]) => {
      const fits = (alarm) => filterOf(filter.value).takes(alarm.monitor, alarm.labels);
      const ended = during.items.filter((alarm) => alarm.until && fits(alarm));
      standing.draw(present.items.filter(fits));
      past.draw(ended.slice(0, shown));
      silences.draw(silenced.items);
      more.hidden = during.next == null && ended.length <= shown;
    },
  );
  const card = (title, tools, ...rest) => h("section", { class: "card" }, h("div", { class: "row" }, h("h2", {}, title), h("div", { class: "row push" }, tools)), rest);
  fill(
    main,
    h("div", { class: "row" }, h("h1", {}, "Alarms"), filter),
    error,
    card("Now", [], standing.element),
    card("Silences", h("button", { onclick: () => silence() }, "Plan a silence"), silences.element),
    card("Past", [picker.element, csvButton("alarms", () => queryOf(picker.span(), filter))], past.element, more),
  );
  await repeat(1000, signal, update);
}

const STATES = { down: "critical", degraded: "warning", good: "ok", silenced: "silenced", unwatched: "unknown" };

// Rounded down, so that only a channel that was never down reads 100%.
const percent = (share) => (share == null ? "–" : `${(Math.floor(share * 1e5 + 1e-9) / 1e3).toFixed(3)}%`);

export async function availabilityView(main, signal) {
  const [error, card] = [h("div"), h("section", { class: "card" })];
  const [filter, picker] = [filterInput(() => update()), spanPicker(now, () => update())];
  const query = () => queryOf({ end: iso(now()), ...picker.span() }, filter);
  const row = (own) => [
    h("a", { href: linkTo(own.monitor) }, own.monitor),
    h("b", {}, percent(own.availability)),
    ...Object.keys(STATES).map((state) => duration(own[`${state}_seconds`])),
    h("span", { class: "shares" }, Object.entries(STATES).map(([state, tone]) => own[`${state}_seconds`] > 0 && h("span", { class: tone, title: state, style: { flexGrow: own[`${state}_seconds`] } }))),
    h("span", { class: "dim" }, labelsOf(own.labels).join(" ")),
  ];
  const update = loader(error, () => get("v1/availability", query()), ({ items }) => {
    const rows = items.filter((own) => filterOf(filter.value).takes(own.monitor, own.labels)).sort((a, b) => (a.availability ?? -1) - (b.availability ?? -1));
    fill(card, table(["Channel", "Available", "Down", "Degraded", "Good", "Silenced", "Not watched", "", "Labels"], rows.map(row)));
  });
  fill(main, h("div", { class: "row" }, h("h1", {}, "Availability"), filter, picker.element, csvButton("availability", query)), error, card);
  await repeat(60000, signal, update);
}
