// Builds elements. Strings always become text, so no name can become markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export const h = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// The reference has the index -1.
export const colour = (index) => (index < 0 ? "var(--dim)" : `var(--series-${index % 6})`);

export const swatch = (index) => h("span", { class: "swatch", style: { background: colour(index) } });

export function table(headings, rows) {
  const head = h("tr", {}, headings.map((heading) => h("th", { scope: "col" }, heading)));
  const body = rows.map((row) => h("tr", {}, row.map((cell) => h("td", {}, cell))));
  return h("div", { class: "scroll" }, h("table", {}, h("thead", {}, head), h("tbody", {}, body)));
}

const TONES = {
  good: ["OK", "succeeded", "passed", "intact"],
  bad: ["critical", "failed", "gate failed", "not intact", "unreadable", "not aligned", "no signal", "frozen", "black"],
  dim: ["queued", "cancelled", "connecting", "aligning", "unknown", "silenced"],
};

export function badge(state) {
  const tone = Object.keys(TONES).find((name) => TONES[name].includes(state)) ?? "warn";
  return h("span", { class: `badge ${tone}` }, state);
}

export const problem = (text) => text && h("p", { class: "problem", role: "alert" }, text);

export function select(label, options, onchange) {
  const menu = h("select", { "aria-label": label }, options.map((option) => h("option", {}, option)));
  menu.addEventListener("change", () => onchange(menu.value));
  return menu;
}

// Shows a modal dialog, which is removed when it closes.
export function modal(attributes, ...children) {
  const dialog = h("dialog", { ...attributes, onclose: () => dialog.remove() }, children);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}
