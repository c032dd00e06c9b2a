// On every view: the tab's title counts the alarms, and a sound can call someone to them.
import { get } from "./api.js";

// A critical alarm that nobody has acknowledged rings again after this long, and so does a lost server.
const AGAIN_MILLISECONDS = 10000;
const PATIENCE_MILLISECONDS = 8000;

export function startBell(button) {
  let [audio, known, rungAt, heardAt, isAsking] = [null, new Set(), 0, Date.now(), false];
  const isOn = () => localStorage.getItem("sound") === "on";

  // A browser makes no sound until the page has been clicked.
  function show() {
    audio ??= isOn() ? Object.assign(new AudioContext(), { onstatechange: show }) : null;
    button.setAttribute("aria-pressed", isOn());
    button.textContent = !isOn() ? "Sound off" : audio.state === "running" ? "Sound on" : "Click for sound";
  }
  function ring() {
    if (!isOn()) return;
    rungAt = Date.now();
    [880, 660].forEach((frequency, n) => {
      const tone = new OscillatorNode(audio, { frequency });
      tone.connect(new GainNode(audio, { gain: 0.2 })).connect(audio.destination);
      tone.start(audio.currentTime + n / 4);
      tone.stop(audio.currentTime + n / 4 + 0.2);
    });
  }
  const remind = () => Date.now() - rungAt > AGAIN_MILLISECONDS && ring();

  async function look() {
    if (Date.now() - heardAt > PATIENCE_MILLISECONDS) (document.title = "(?) vqmon"), remind();
    if (isAsking) return;
    isAsking = true;
    const page = await get("v1/alarms").catch(() => null);
    isAsking = false;
    if (!page) return;
    const alarms = page.items.filter(({ silenced }) => !silenced);
    const open = alarms.filter(({ acknowledged }) => !acknowledged);
    [heardAt, document.title] = [Date.now(), alarms.length ? `(${alarms.length}) vqmon` : "vqmon"];
    if (open.some(({ id }) => !known.has(id))) ring();
    else if (open.some(({ severity }) => severity === "critical")) remind();
    known = new Set(alarms.map(({ id }) => id));
  }

  button.addEventListener("click", () => {
    if (!isOn() || audio.state === "running") localStorage.setItem("sound", isOn() ? "off" : "on");
    show();
    ring();
  });
  addEventListener("click", () => audio?.resume());
  new Worker("static/ticker.js").onmessage = look;
  show();
  look();
}
