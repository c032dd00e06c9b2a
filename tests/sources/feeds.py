"""Reads a monitor's feed of a live ladder."""

from tests.support.channel import RATE
from tests.support.server import of_type, records


def until_second(feed, second, names):
    waiting = set(names)

    def reached(record):
        if (record.get("reference_frame") or record.get("frame", 0)) >= RATE * second:
            waiting.discard(record["rendition"])
        return not waiting

    return records(feed, reached, seconds=second + 60)


def paired(seen, name, seconds):
    frames = [f["reference_frame"] for f in of_type(seen, "frame") if f["rendition"] == name]
    return [number for number in frames if number < RATE * seconds]


def frames_but(seconds, *lost):
    return [number for number in range(RATE * seconds) if number // RATE not in lost]


def kinds(seen, name):
    own = [event for event in of_type(seen, "event") if event["rendition"] == name]
    return [event["kind"] for event in own if "duration_seconds" not in event]
