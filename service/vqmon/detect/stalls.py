"""A hole in the timestamps, after which the content goes on from where it was."""

from vqmon.align import tuning
from vqmon.detect.observation import Observation
from vqmon.model.records import Event


class StallDetector:
    """A player holds the last picture, so the event is the same as at a constant frame rate."""

    def see(self, seen: Observation) -> list[Event]:
        frame, match = seen.distorted, seen.reference
        before, earlier = seen.earlier_distorted, seen.earlier_reference
        if not (before and before.gap_follows and match and earlier and seen.is_telling):
            return []
        if frame.resumed or frame.restarted or match.resumed or match.position <= earlier.position:
            return []
        seconds = (frame.time - before.time) - (match.time - earlier.time)
        # A live sender's clock may jump, with no pause for the viewer.
        has_paused = not frame.connection.live or frame.arrived - before.arrived > seconds / 2
        if seconds < tuning.GAP_PERIODS * max(seen.period, seen.reference_period) or not has_paused:
            return []
        count, time = round(seconds / seen.period), round(frame.time - seconds, 6)
        if count <= tuning.LONGEST_REPEAT_FRAMES:
            return [Event(kind="frames_repeated", frame=frame.number, time=time, count=count)]
        start = Event(kind="freeze", frame=frame.number, time=time, detail="no frame came")
        return [start, start.model_copy(update={"duration_seconds": round(seconds, 6)})]

    def settle(self, time: float) -> list[Event]:
        return []
