// Puts a monitor's frames on the chart's clock by their media time.
//
// A segment's frames all arrive at once. So each frame is drawn as long before the next one as it is in
// the video, unless it arrived well before that. An outage then stays a gap.
import { secondsOf } from "./place.js";

// Media time leaps when a monitor restarts. A step this much longer than the wait for it is such a leap.
const LEAP_SECONDS = 30;
// A frame that came less than this early keeps its place in the video, so that jitter breaks no line.
const JITTER_SECONDS = 2;

// Gives one stream's frames or audio records in order, each with its `x`.
export function placed(frames) {
  const ordered = frames.toSorted((a, b) => (a.frame ?? a.time) - (b.frame ?? b.time));
  for (let n = ordered.length - 1; n >= 0; n--) {
    const [frame, next] = [ordered[n], ordered[n + 1]];
    frame.x = frame.arrived;
    if (!next) continue;
    const step = Math.max(next.time - frame.time, 0);
    const due = next.x - (step > next.arrived - frame.arrived + LEAP_SECONDS ? 0 : step);
    if (due < frame.arrived + JITTER_SECONDS) frame.x = due;
  }
  return ordered;
}

// An event lies where its frame does. One about the signal lies where it was noticed.
export function placeOf(event, frames = []) {
  const frame = !event.kind.startsWith("signal") && frames[0]?.frame <= event.frame && frames.findLast((one) => one.frame <= event.frame);
  return Math.min(frame ? frame.x + event.time - frame.time : Infinity, secondsOf(event.at));
}
