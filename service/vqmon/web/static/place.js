// The address keeps each view's choices, so that a link shows a colleague the same.
import { h } from "./dom.js";

export const choices = () => Object.fromEntries(new URLSearchParams(location.hash.split("?")[1]));

export function remember(changes) {
  const kept = Object.entries({ ...choices(), ...changes }).filter(([, value]) => value);
  history.replaceState(null, "", location.hash.split("?")[0] || "#/monitors");
  if (kept.length) history.replaceState(null, "", `${location.hash}?${new URLSearchParams(kept)}`);
}

export const secondsOf = (at) => Date.parse(at) / 1000;
export const iso = (time) => new Date(time * 1000).toISOString();
export const linkTo = (monitor, at) => `#/monitors/${encodeURIComponent(monitor)}${at ? `?${new URLSearchParams({ at })}` : ""}`;

// In the browser's own time zone. `onchange` gets seconds since 1970, or null.
export function timeInput(label, time, onchange = () => {}) {
  const input = h("input", { type: "datetime-local", step: 1, "aria-label": label, onchange: () => onchange(input.time()) });
  input.time = () => (input.value ? secondsOf(input.value) : null);
  input.show = (own) => (input.value = own ? iso(own - 60 * new Date(own * 1000).getTimezoneOffset()).slice(0, 19) : "");
  input.show(time);
  return input;
}

// Of a filter such as "news site:paris": the words for the name, and the labels. Quotes keep spaces.
export function filterOf(text) {
  const words = (text.match(/(?:[^\s"]|"[^"]*"?)+/g) ?? []).map((word) => word.replaceAll('"', ""));
  const isLabel = (word) => /^[a-zA-Z_]\w*:./.test(word);
  const [labels, parts] = [words.filter(isLabel), words.filter((word) => !isLabel(word))];
  const hasName = (name) => parts.every((part) => name.toLowerCase().includes(part.toLowerCase()));
  return { labels, parts, takes: (name, own) => hasName(name) && labels.every((label) => labelsOf(own).includes(label)) };
}

export const labelsOf = (labels) => Object.entries(labels).map(([name, value]) => `${name}:${value}`);
export const quoted = (label) => (/\s/.test(label) ? `"${label}"` : label);

export function labelsIn(text) {
  const { labels, parts } = filterOf(text);
  if (parts.length) throw new Error(`"${parts[0]}" is no label. Write one as site:paris.`);
  return Object.fromEntries(labels.map((label) => label.match(/^(\w+):(.*)$/).slice(1)));
}

export function filterInput(onchange) {
  const input = h("input", { type: "search", class: "filter", value: choices().filter, placeholder: "Name, or site:paris", "aria-label": "Filter" });
  input.addEventListener("input", () => (remember({ filter: input.value }), onchange()));
  return input;
}

const SPANS = { "24 h": 86400, "7 d": 604800, "30 d": 2592000 };

// Chooses the last day, week or month, or any two times. `span()` gives the API's query.
export function spanPicker(now, onchange) {
  function choose(changes) {
    remember({ last: null, start: null, end: null, ...changes });
    show();
    onchange();
  }
  const typed = () => from.time() && to.time() && choose({ start: iso(from.time()), end: iso(to.time()) });
  const [from, to] = [timeInput("From", null, typed), timeInput("To", null, typed)];
  const buttons = Object.keys(SPANS).map((last) => h("button", { onclick: () => choose({ last }) }, last));
  const last = () => (choices().start && choices().end ? null : choices().last in SPANS ? choices().last : "24 h");
  const span = () => (last() ? { start: iso(now() - SPANS[last()]) } : { start: choices().start, end: choices().end });
  function show() {
    buttons.forEach((button) => button.setAttribute("aria-pressed", button.textContent === last()));
    from.show(secondsOf(span().start));
    to.show(secondsOf(span().end) || now());
  }
  show();
  return { element: h("div", { class: "row" }, buttons, from, to), span };
}
