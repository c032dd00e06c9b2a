"""Reads a manifest's listed sound, and finds where it lies against the video."""

import contextlib

import numpy as np
from scipy.signal import correlate

from tests.sources.hurrying import NoPauses
from vqmon import Source
from vqmon.sources.resolve import Opener
from vqmon.sources.subscriptions import Subscriptions

RATE = 48_000


@contextlib.contextmanager
def opened(source, *, clock=None, endless=False):
    """Gives the video's packets as they come, and its delivery."""
    opener = Opener(Source(source), None, clock=clock or NoPauses(), endless=endless)
    with contextlib.closing(opener), contextlib.closing(packets_of(opener)) as video:
        yield video, opener.delivery


def packets_of(opener):
    return opener.open().packets(Subscriptions())


def rest_of(feed):
    packets = [packet for batch in iter(lambda: feed.take(wait=True), []) for packet in batch]
    assert feed.ended
    return packets


def read(source):
    """A recording's video, its first sound track, and that one's feed."""
    with opened(source) as (video, delivery):
        feed = delivery.sounds[0].open()
        pictures, sound = list(video), rest_of(feed)
    assert delivery.promises_sound
    assert [packet.number for packet in sound] == list(range(len(sound)))
    return pictures, sound, feed


def seconds(packet):
    return packet.ticks * float(packet.track.time_base) + packet.manifest_shift


def steps(packets):
    """In samples, from each packet to the next."""
    return [round(step * RATE) for step in np.diff([seconds(packet) for packet in packets])]


def decoded(packets):
    """When the first sample is played, and the first channel's samples, end to end."""
    decoder, start, parts = packets[0].track.parameters.new_context(), None, []
    for packet in packets:
        for frame in decoder.decode(packet.data):
            if start is None:
                start = seconds(packet) + float(
                    (frame.pts - packet.data.pts) * packet.data.time_base
                )
            parts.append(frame.to_ndarray()[0])
    return start, np.concatenate(parts).astype(float)


def origin_of(packets, noise):
    """When the noise's first sample is played, or would have been."""
    start, samples = decoded(packets)
    found = []
    for at in (RATE // 10, len(samples) - RATE // 5):
        place = np.argmax(correlate(noise, samples[at : at + RATE // 10], "valid"))
        found.append(start + (at - place) / RATE)
    assert abs(found[0] - found[1]) < 1e-6, "samples were lost or doubled on the way"
    return found[0]
