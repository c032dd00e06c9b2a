// Chooses the view by the address. A view runs until its signal aborts.
import { Unreachable } from "./api.js";
import { startBell } from "./bell.js";
import { fill, h, problem } from "./dom.js";
import { editorView } from "./editor.js";
import { compareView } from "./forms.js";
import { jobsView, jobView } from "./jobs.js";
import { availabilityView, logView } from "./log.js";
import { monitorView } from "./monitor.js";
import { wallView } from "./wall.js";

const LISTS = { monitors: wallView, alarms: logView, availability: availabilityView, jobs: jobsView, "add-monitor": editorView, compare: compareView };
const ITEMS = { monitors: monitorView, jobs: jobView, "edit-monitor": editorView };
let leaving = new AbortController();

async function route() {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const [, place = "monitors", name] = location.hash.split("?")[0].split("/");
  const section = { compare: "jobs", "add-monitor": "monitors", "edit-monitor": "monitors" }[place] ?? place;
  document.querySelectorAll("nav a").forEach((link) => link.toggleAttribute("aria-current", link.hash === `#/${section}`));
  document.querySelector("dialog.viewer, dialog.asking")?.close();
  // Each view has an element of its own, so that a late answer cannot draw over the next view.
  const main = h("div");
  fill(document.querySelector("main"), main);
  const view = (name ? ITEMS : LISTS)[place] ?? wallView;
  try {
    await view(main, signal, name ? decodeURIComponent(name) : undefined);
  } catch (failure) {
    fill(main, problem(failure.message));
    if (failure instanceof Unreachable) setTimeout(() => signal.aborted || route(), 1000);
  }
}

addEventListener("hashchange", route);
route();
startBell(document.getElementById("sound"));
