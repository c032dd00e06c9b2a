// Chooses the view by the address. A view runs until its signal aborts.
import { Unreachable } from "./api.js";
import { fill, h, problem } from "./dom.js";
import { addMonitorView, compareView } from "./forms.js";
import { jobsView, jobView } from "./jobs.js";
import { monitorsView, monitorView } from "./monitors.js";

const LISTS = { monitors: monitorsView, jobs: jobsView, "add-monitor": addMonitorView, compare: compareView };
let leaving = new AbortController();

async function route() {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const [, place = "monitors", name] = location.hash.split("/");
  const inJobs = ["jobs", "compare"].includes(place);
  document.querySelectorAll("nav a").forEach((link) => link.toggleAttribute("aria-current", link.hash === (inJobs ? "#/jobs" : "#/monitors")));
  document.querySelector("dialog.viewer")?.close();
  // Each view has an element of its own, so that a late answer cannot draw over the next view.
  const main = h("div");
  fill(document.querySelector("main"), main);
  const view = name ? (inJobs ? jobView : monitorView) : (LISTS[place] ?? monitorsView);
  try {
    await view(main, signal, name && decodeURIComponent(name));
  } catch (failure) {
    fill(main, problem(failure.message));
    if (failure instanceof Unreachable) setTimeout(() => signal.aborted || route(), 1000);
  }
}

addEventListener("hashchange", route);
route();
