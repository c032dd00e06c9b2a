"""Reads an alarm's clip."""

import io

import av
import numpy as np

from tests.support import clips
from tests.support.live import RATE, wait_for


def first_alarm(server, monitor, kind):
    def found():
        alarms = server.get("/v1/alarms", monitor=monitor, start="2000-01-01T00:00:00Z")["items"]
        return [alarm for alarm in alarms if alarm["kind"] == kind]

    return wait_for(found)[-1]


def clip_of(server, alarm):
    """Each side's luma at a quarter of its size, and the left channel of the sound."""
    answer = server.http.get(f"/v1/alarms/{alarm['id']}/clip.mp4")
    assert answer.is_success, answer.text
    with av.open(io.BytesIO(answer.content)) as container:
        frames = list(container.decode())
    lumas = [clips.luma_of(own)[::4, ::4] for own in frames if isinstance(own, av.VideoFrame)]
    blocks = [own.to_ndarray()[0] for own in frames if isinstance(own, av.AudioFrame)]
    sides = np.split(np.array(lumas, np.int16), lumas[0].shape[1] // 160, axis=2)
    return sides, np.concatenate(blocks)[: 20 * 48_000] if blocks else None


def is_black(side):
    return side.max(axis=(1, 2)) < 30


def is_striped(side):
    return (side.min(axis=(1, 2)) > 55) & (side.max(axis=(1, 2)) < 105)


def seconds_where(holds):
    """The start and end of the one stretch in which it does."""
    (frames,) = np.nonzero(holds)
    assert len(frames) == frames[-1] - frames[0] + 1, frames
    return frames[0] / RATE, (frames[-1] + 1) / RATE
