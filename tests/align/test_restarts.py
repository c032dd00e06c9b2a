"""Live streams that stop and come back, on thumbnails alone and a simulated clock."""

import numpy as np
import pytest

from tests.support.thumbnails import align_live, frame_of, noisy, thumbnails
from vqmon.align.temporal.aligner import Lock

LENGTH = 480
SOURCE = thumbnails(LENGTH)
ENCODED = noisy(range(LENGTH), LENGTH)


def stream(pictures, *runs, restarts=True):
    """Each run is a range of source frames and its delay. A frame's number is its source frame."""
    frames = []
    for numbers, delay in runs:
        first = len(frames)
        for number in numbers:
            arrived = number / 25 + delay
            time = arrived - (frames[0].arrived if frames else arrived)
            frame = frame_of(
                len(frames), time, pictures[number], stamp=time, arrived=arrived, number=number
            )
            frame.resumed, frame.clock = 0 < first == len(frames), first * restarts
            frames.append(frame)
    return frames


def pairs_of(reference, distorted):
    end = max(reference[-1].arrived, distorted[-1].arrived) + 3
    return align_live(reference, distorted, np.arange(0, end, 0.04))


def paired(pairs):
    return {p.distorted.number: p.reference.number for p in pairs if p.reference}


def with_themselves(*ranges):
    return {number: number for numbers in ranges for number in numbers}


@pytest.mark.parametrize("delay", [-0.8, -0.2, 1, 1.04, 3.5])
@pytest.mark.parametrize("pause", [0, 3])
def test_a_rendition_that_restarts_with_another_delay_is_never_paired_wrongly(delay, pause):
    before = range(100)
    back = round(100 + 25 * (pause + 1 - delay))
    after = range(back, back + 150)
    pairs = pairs_of(
        stream(SOURCE, (range(LENGTH), 0)), stream(ENCODED, (before, 1), (after, delay))
    )
    assert [p.reference and p.reference.number for p in pairs] == [*before, *after]


def test_a_rendition_that_comes_back_far_ahead_is_lost_until_the_reference_catches_up():
    before, after = range(100), range(275, 425)
    pairs = pairs_of(stream(SOURCE, (range(LENGTH), 0)), stream(ENCODED, (before, 1), (after, -3)))
    assert [pair.distorted.number for pair in pairs if pair.lock is Lock.LOST] == [after.start]
    assert paired(pairs) == with_themselves(before, after[1:])


@pytest.mark.parametrize("delay", [-2, 0.8, 1, 2, 3.5])
def test_a_reference_that_restarts_leaves_only_the_frames_that_it_lacks_unpaired(delay):
    before, after = range(100), range(round(100 + 25 * (4 - delay)), 400)
    reference = stream(SOURCE, (before, 1), (after, delay))
    pairs = pairs_of(reference, stream(ENCODED, (range(380), 1.5)))
    assert paired(pairs) == with_themselves(before, range(after.start, 380))


def test_a_cut_after_an_outage_is_not_taken_for_a_freeze():
    """Of the frames that do not match, the likest is the one that matched last."""
    before, after = range(60), range(100, 140)
    source, encoded = (
        [(picture + SOURCE[59]) // 2 if n in after else picture for n, picture in enumerate(side)]
        for side in (SOURCE, ENCODED)
    )
    rendition = stream(encoded, (before, 0.2), (after, 6), restarts=False)
    pairs = pairs_of(stream(source, (range(LENGTH), 0)), rendition)
    assert paired(pairs) == with_themselves(before, after)


@pytest.mark.parametrize("picture", [np.full_like(SOURCE[0], 16 * 16), ENCODED[0][::-1].copy()])
def test_black_or_a_slate_after_a_restart_is_paired_with_the_frames_that_were_due(picture):
    pictures = ENCODED[:100] + [picture] * 200 + ENCODED[300:]
    rendition = stream(pictures, (range(100), 1), (range(175, 400), 1))
    pairs = pairs_of(stream(SOURCE, (range(LENGTH), 0)), rendition)
    assert paired(pairs) == with_themselves(range(100), range(175, 400))
    assert {pair.lock for pair in pairs} == {Lock.HELD}


def test_other_content_after_a_restart_loses_the_lock_and_is_not_paired():
    pictures = ENCODED[:100] + [picture[::-1].copy() for picture in ENCODED[100:]]
    rendition = stream(pictures, (range(100), 1), (range(175, 250), 1))
    pairs = pairs_of(stream(SOURCE, (range(LENGTH), 0)), rendition)
    assert paired(pairs) == with_themselves(range(100))
    assert pairs[-1].lock is Lock.LOST
