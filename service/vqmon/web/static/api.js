// The service's API. It asks for a token when the service wants one.
import { h, modal, problem } from "./dom.js";

const token = () => sessionStorage.getItem("token") ?? "";
let asking = null;

function askForToken() {
  asking ??= new Promise((resolve) => {
    const input = h("input", { type: "password", required: true, pattern: "[ -~]+", autocomplete: "current-password" });
    const form = h(
      "form",
      { method: "dialog", onsubmit: () => sessionStorage.setItem("token", input.value.trim()) },
      h("h2", {}, "This server needs a token"),
      problem(token() && "That token was not accepted."),
      h("label", {}, "API token", input),
      h("button", { class: "primary" }, "Continue"),
    );
    modal({}, form).addEventListener("close", () => resolve((asking = null)));
  });
  return asking;
}

export class Unreachable extends Error {
  message = "The server cannot be reached.";
}

// The server's clock, as far as its answers have shown it. Those tell whole seconds.
let skew = 0;
export const now = () => Date.now() / 1000 + skew;

function noteClock(response) {
  const gap = Date.parse(response.headers.get("Date")) / 1000 + 0.5 - Date.now() / 1000;
  if (Math.abs(gap - skew) > 3) skew = gap;
}

export async function request(path, options = {}) {
  const notice = document.getElementById("connection");
  for (;;) {
    const headers = token() ? { Authorization: `Bearer ${token()}` } : {};
    const response = await fetch(path, { ...options, headers }).catch(() => null);
    notice.hidden = Boolean(response);
    if (!response) throw new Unreachable();
    noteClock(response);
    if (response.ok) return response;
    if (response.status !== 401) throw new Error((await response.json().catch(() => ({}))).detail ?? response.statusText);
    await askForToken();
  }
}

export async function get(path, query = {}) {
  const response = await request(`${path}?${new URLSearchParams(query)}`);
  return response.json().catch(() => Promise.reject(new Unreachable()));
}

export const send = async (method, path, body) => (await request(path, { method, body })).json();

export async function everyItem(path, query = {}) {
  let page = await get(path, { ...query, limit: 10000 });
  const pages = [page.items];
  while (page.next != null) {
    page = await get(path, { ...query, limit: 10000, after: page.next });
    pages.push(page.items);
  }
  return pages.flat();
}

// Pictures are fetched, not linked, because an image cannot send the token.
export function picturesOf(path, signal) {
  const urls = new Map();
  signal.addEventListener("abort", () => urls.forEach((url) => url.then(URL.revokeObjectURL, () => {})));
  return (item, name) => {
    const key = `${path}/evidence/${item.id}/${name}`;
    if (!urls.has(key)) urls.set(key, request(key).then((response) => response.blob()).then(URL.createObjectURL));
    return urls.get(key);
  };
}

// With no name, it takes the server's.
export async function download(path, name) {
  const response = await request(path);
  const url = URL.createObjectURL(await response.blob());
  h("a", { href: url, download: name ?? response.headers.get("Content-Disposition").split('"')[1] }).click();
  setTimeout(URL.revokeObjectURL, 60000, url);
}

// Gives each record of a feed, with its sound, and reconnects where it left off, until the signal aborts.
export function follow(path, signal, onRecord) {
  let [after, pause] = [null, 500];
  (function connect() {
    if (signal.aborted) return;
    const url = new URL(`${path}/feed`, location.href.replace(/^http/, "ws"));
    url.search = new URLSearchParams({ audio: true, ...(after != null && { after }), ...(token() && { token: token() }) });
    const socket = new WebSocket(url);
    const close = () => (socket.readyState ? socket.close() : (socket.onopen = close));
    signal.addEventListener("abort", close);
    socket.onmessage = ({ data }) => {
      const record = JSON.parse(data);
      [after, pause] = [record.seq, 500];
      onRecord(record);
    };
    socket.onclose = () => {
      signal.removeEventListener("abort", close);
      setTimeout(connect, (pause = Math.min(2 * pause, 8000)));
    };
  })();
}

// Calls `onLost` if the function that it returns is not called for a while. A server that hangs gives no error.
export function watchdog(signal, onLost) {
  let timer;
  signal.addEventListener("abort", () => clearTimeout(timer));
  return () => {
    clearTimeout(timer);
    if (!signal.aborted) timer = setTimeout(() => ((document.getElementById("connection").hidden = false), onLost()), 4000);
  };
}

// Runs `work` now and then again and again, until the signal aborts or `work` returns true.
// Only the first run's failure is thrown: after that the view stays, and the header says what is wrong.
export async function repeat(milliseconds, signal, work) {
  const again = () => setTimeout(() => signal.aborted || work().then((done) => done || again(), again), milliseconds);
  if (!(await work())) again();
}
