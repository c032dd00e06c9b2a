"""Every valid presentation of an encode gives its frames once, and no event of its own."""

import contextlib
import random
from collections import Counter

import pytest

from tests.sources.presentations import RATE, Dash, Hls, media_of
from tests.sources.texts import DatedClock
from tests.support.matrix import matrix
from tests.support.sharing import made_once
from vqmon import Source
from vqmon.media.decoding import Decoder
from vqmon.sources.resolve import Opener
from vqmon.sources.subscriptions import Subscriptions


@pytest.fixture(scope="module")
def media(channel, tmp_path_factory):
    return made_once(tmp_path_factory, "media", lambda to: media_of(to, channel.pictures))


def decoded(url, clock):
    """Each frame, and what was told on the way."""
    source = Source(url)
    with contextlib.closing(Opener(source, None, clock=clock)) as opener:
        packets = opener.open().packets(Subscriptions())
        frames = [own.frame for own in Decoder(source).frames(packets)]
    return frames, opener.delivery


@pytest.fixture(scope="module")
def numbers(media):
    frames, _ = decoded(media.path, DatedClock())
    return {frame.thumbnail.tobytes(): frame.number for frame in frames}


@pytest.mark.parametrize("live", [False, True], ids=["recorded", "live"])
@pytest.mark.parametrize("kind", [Hls, Dash])
@matrix("seed", list(range(8)))
def test_every_frame_comes_exactly_once(media, numbers, kind, live, seed):
    clock = DatedClock()
    with kind(media, random.Random(f"{seed} {live}"), clock, live=live) as origin:
        frames, delivery = decoded(origin.master, clock)
    assert [numbers.get(frame.thumbnail.tobytes()) for frame in frames] == list(origin.frames)
    assert {(round(f.step * RATE, 3), f.errors, f.resumed) for f in frames[1:]} == {(1, 0, False)}
    told = Counter(notice.kind for notice in delivery.notices_from(0))
    assert told.pop("stale_manifest", 0) <= origin.may_be_stale
    assert told == origin.events
    assert len(delivery.warnings) == origin.events["failover"]
