// An alarm as a row, and what an operator does about it: acknowledge it, silence it, or see its clip.
import { download, now, request, send } from "./api.js";
import { fill, h, modal, problem } from "./dom.js";
import { field } from "./forms.js";
import { iso, labelsIn, labelsOf, linkTo, quoted, secondsOf, timeInput } from "./place.js";
import { age, alarmWords, kindWords, moment } from "./words.js";

const DURATIONS = { "30 minutes": 1800, "1 hour": 3600, "2 hours": 7200, "4 hours": 14400, "8 hours": 28800, "1 day": 86400, "1 week": 604800 };
// A recording is stored about this long after its fault began, or its alarm was raised.
const RECORDING_SECONDS = 60;
const UNRECORDED = ["slow_delivery", "ladder_changed", "not_measured", "overloaded"];

// `submit` takes the form's values, and who has filled it in.
function ask(title, action, fields, submit) {
  const error = h("div");
  async function onsubmit(event) {
    event.preventDefault();
    const values = new FormData(event.target);
    const [by, note] = ["by", "note"].map((name) => values.get(name).trim() || null);
    localStorage.setItem("by", by ?? "");
    await submit(values, { by, note }).then(() => dialog.close(), (failure) => fill(error, problem(failure.message)));
  }
  const dialog = modal(
    { class: "asking", "aria-label": title },
    h("form", { onsubmit }, h("h2", {}, title), fields,
      field("Your name", "", h("input", { name: "by", maxlength: 128, value: localStorage.getItem("by") })),
      field("Note", "", h("input", { name: "note", maxlength: 1000 })),
      error,
      h("div", { class: "row" }, h("button", { class: "primary" }, action), h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"))),
  );
}

function acknowledge(alarm) {
  ask(`${alarm.monitor}: ${alarmWords(alarm)}`, "Acknowledge", [], (_, remark) => send("POST", `v1/alarms/${alarm.id}/acknowledge`, JSON.stringify(remark)));
}

// For a monitor, and perhaps one kind of its alarms. With no monitor, it goes by labels.
export function silence({ monitor, labels = {}, kind } = {}) {
  const choice = (label, name, options) => field(label, "", h("select", { name }, options.map(([value, text]) => h("option", { value }, text))));
  const start = timeInput("From");
  const fields = [
    monitor
      ? choice("Channels", "labels", [["", monitor], ...labelsOf(labels).map((label) => [quoted(label), `All with ${label}`])])
      : field("Channels with these labels", "To silence one channel, go to its page.", h("input", { name: "labels", required: true, placeholder: "site:paris" })),
    kind && choice("Alarms", "kind", [["", "All"], [kind, `Only: ${kindWords(kind)}`]]),
    field("From", "Leave it empty to start now.", start),
    choice("For", "seconds", Object.entries(DURATIONS).map(([text, seconds]) => [seconds, text])),
  ];
  ask("Silence alarms", "Silence", fields, async (values, remark) => {
    const whom = values.get("labels") ? { labels: labelsIn(values.get("labels")) } : { monitor };
    const times = { start: start.time() && iso(start.time()), end: iso((start.time() ?? now()) + Number(values.get("seconds"))) };
    await send("POST", "v1/silences", JSON.stringify({ ...whom, ...times, ...remark, kinds: values.get("kind") ? [kind] : null }));
  });
}

// It is fetched, not linked, because a video cannot send the token.
async function showClip(alarm) {
  const [path, place, files] = [`v1/alarms/${alarm.id}`, h("div", {}, h("p", { class: "dim", role: "status" }, "Making the clip…")), h("div", { class: "row" })];
  const close = h("button", { class: "push", onclick: () => dialog.close() }, "Close");
  const dialog = modal({ class: "viewer", "aria-label": "Clip" }, h("div", { class: "row" }, h("h2", {}, `${alarm.monitor}: ${alarmWords(alarm)}`), h("span", { class: "dim" }, moment(alarm.since)), close), place, files);
  try {
    const url = URL.createObjectURL(await (await request(`${path}/clip.mp4`)).blob());
    const { recordings } = await (await request(path)).json();
    const rendition = recordings.find((name) => name !== "reference") ?? alarm.rendition;
    const sides = recordings.includes("reference") && h("div", { class: "sides dim" }, h("span", {}, "Source"), h("span", {}, ["main", "reference"].includes(rendition) ? "Output" : rendition));
    dialog.addEventListener("close", () => URL.revokeObjectURL(url));
    if (!dialog.open) return URL.revokeObjectURL(url);
    fill(place, sides, h("video", { src: url, controls: true, autoplay: true, playsinline: true }), h("p", { class: "dim" }, "The fault begins at 0:10. Stripes mean that no picture came."));
    const save = (stream) => h("button", { onclick: () => download(`${path}/recording?${new URLSearchParams({ stream })}`) }, `Save the packets of ${stream}`);
    fill(files, h("a", { class: "button", href: url, download: `${alarm.id}.mp4` }, "Save the clip"), recordings.map(save));
  } catch (failure) {
    fill(place, problem(failure.message));
  }
}

const remarkOf = ({ by, note }) => `${by ? ` by ${by}` : ""}${note ? `: ${note}` : ""}`;
const toneOf = ({ silenced, severity }) => (silenced ? "silenced" : severity);

function alarmRow(alarm, withMonitor) {
  const { id, monitor, since, until, acknowledged } = alarm;
  const mayCome = !UNRECORDED.includes(alarm.kind) && (!alarm.recordings || now() < secondsOf(since) + RECORDING_SECONDS);
  return h("li", { class: `entry ${toneOf(alarm)}${until ? " past" : ""}`, "data-alarm": id },
    h("div", { class: "what" },
      h("div", {}, withMonitor && [h("a", { href: linkTo(monitor) }, monitor), " "], h("b", {}, alarmWords(alarm)), ": ", h("span", { class: "dim" }, alarm.detail)),
      h("div", { class: "dim" },
        h("a", { href: linkTo(monitor, since) }, moment(since)),
        until ? `, for ${age(secondsOf(until) - secondsOf(since))}` : [", for ", h("span", { class: "age", "data-since": since }), " so far"],
        `. ${alarm.severity === "critical" ? "Critical" : "Warning"}`,
        alarm.silenced && ", silenced",
        alarm.ended_by && `. Ended by its monitor's ${alarm.ended_by}`,
        acknowledged && `. Acknowledged${remarkOf(acknowledged)}`)),
    h("div", { class: "row tools" },
      !acknowledged && h("button", { onclick: () => acknowledge(alarm) }, "Acknowledge"),
      !until && !alarm.silenced && h("button", { onclick: () => silence(alarm) }, "Silence"),
      (alarm.recordings?.length > 0 || mayCome) && h("button", { onclick: () => showClip(alarm) }, "Clip")));
}

export function silenceRow(own) {
  const whom = own.monitor ?? `All with ${labelsOf(own.labels).join(" and ")}`;
  const end = () => request(`v1/silences/${own.id}`, { method: "DELETE" }).catch((failure) => alert(failure.message));
  return h("li", { class: "entry silenced" },
    h("div", { class: "what" },
      h("div", {}, h("b", {}, whom), ` ${own.kinds?.map(kindWords).join(", ") ?? "every alarm"}`),
      h("div", { class: "dim" }, `Silenced from ${moment(own.start)} to ${moment(own.end)}${remarkOf(own)}`)),
    h("div", { class: "row tools" }, h("button", { onclick: end }, "End")));
}

// It is drawn again only when its items change, so that a button stays under the pointer.
export function entries(rowOf, none = "") {
  const element = h("ul", { class: "entries" });
  let drawn;
  function draw(items) {
    if (drawn !== (drawn = JSON.stringify(items.map((item) => ({ ...item, detail: item.until && item.detail }))))) {
      fill(element, items.length ? items.map(rowOf) : none && h("li", { class: "dim" }, none));
    }
    element.querySelectorAll(".age").forEach((own) => (own.textContent = age(now() - secondsOf(own.dataset.since))));
  }
  return { element, draw };
}

export const alarmEntries = (none, withMonitor) => entries((alarm) => alarmRow(alarm, withMonitor), none);
