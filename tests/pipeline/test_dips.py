from types import SimpleNamespace

import numpy as np
import pytest

from vqmon.pipeline.report.dips import WorstFrames


def worst_of(scores, key="vmaf", count=5):
    """The numbers of the worst frames, at 25 frames a second."""
    worst = WorstFrames(key, count)
    for number, score in enumerate(scores):
        worst.see(SimpleNamespace(number=number, time=number / 25, scores={key: score}))
    return [frame.number for frame in worst.finish()]


def steady(seconds):
    """With a keyframe each second, which scores better."""
    scores = 90 + np.random.default_rng(0).normal(0, 0.5, 25 * seconds)
    scores[::25] += 5
    return scores


@pytest.mark.parametrize(("key", "sign"), [("vmaf", 1), ("cambi", -1)])
@pytest.mark.parametrize("start", [0, 300])
def test_a_long_dip_gives_one_frame_and_leaves_room_for_the_others(key, sign, start):
    scores = steady(60)
    scores[start : start + 500] -= 50
    scores[[start + 200, 1000, 1100, 1200, 1300]] = 30, 60, 65, 70, 75
    assert worst_of(sign * scores, key) == [start + 200, 1000, 1100, 1200, 1300]


def test_the_slopes_of_a_dip_belong_to_it():
    scores = steady(60) - 60 * np.exp(-(((np.arange(1500) - 700) / 100) ** 2))
    first, *others = worst_of(scores)
    assert abs(first - 700) < 15
    assert min(abs(number - 700) for number in others) > 200


def test_a_video_with_no_dip_still_has_worst_frames_a_second_apart():
    numbers = sorted(worst_of(steady(10)))
    assert (len(numbers), min(np.diff(numbers)) >= 25) == (5, True)
