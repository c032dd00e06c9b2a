// On a monitor's page: the pictures that were kept of a moment, and the events of the time in view.
import { request } from "./api.js";
import { fill, h, table } from "./dom.js";
import { pathOf } from "./health.js";
import { secondsOf } from "./place.js";
import { details, isFault, moment, spaced } from "./words.js";

const [FIRST_EVENTS, MORE_EVENTS] = [30, 500];

export function keptPictures(monitorName, signal) {
  const element = h("section", { class: "card moment", hidden: true });
  let urls = [];
  const release = () => urls.splice(0).forEach(URL.revokeObjectURL);
  signal.addEventListener("abort", release);
  async function figureOf(rendition, at) {
    const answer = await request(`${pathOf(monitorName)}/picture?${new URLSearchParams({ rendition, at })}`).catch(() => null);
    if (!answer) return null;
    const src = URL.createObjectURL(await answer.blob());
    urls.push(src);
    return h("figure", {}, h("div", { class: "screen" }, h("img", { src, alt: `The kept picture of ${rendition}` })), h("figcaption", {}, h("span", {}, rendition), h("span", { class: "dim" }, moment(answer.headers.get("Last-Modified")))));
  }
  let shown;
  async function show(at, streams) {
    element.hidden = !at;
    if (shown === (shown = [at, ...streams].join()) || !at) return;
    release();
    const [asked, figures] = [shown, (await Promise.all(streams.map((name) => figureOf(name, at)))).filter(Boolean)];
    if (asked === shown) fill(element, h("h3", {}, `The pictures nearest to ${moment(at)}`), figures.length ? h("div", { class: "screens" }, figures) : h("p", { class: "dim" }, "None were kept."));
  }
  return { element, show };
}

// The latest come first, and all can be reached.
export function eventList() {
  const element = h("section", { class: "card events" });
  let [shown, drawn] = [FIRST_EVENTS, null];
  function draw(events) {
    const latest = events.toSorted((a, b) => secondsOf(b.at) - secondsOf(a.at)).slice(0, shown);
    if (drawn === (drawn = [events.length, ...latest.map(({ seq }) => seq)].join())) return;
    const rows = latest.map((e) => [moment(e.at), e.rendition, h("span", { class: isFault(e) ? "warn" : "dim" }, spaced(e.kind)), details(e)]);
    const more = events.length > shown && h("button", { onclick: () => ((shown += MORE_EVENTS), draw(events)) }, `Show more of all ${events.length}`);
    fill(element, h("h3", {}, "Events"), rows.length ? table(["Time", "Rendition", "Event", "Details"], rows) : h("p", { class: "dim" }, "None in this time."), more);
  }
  return { element, draw };
}
