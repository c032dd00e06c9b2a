"""Segments that each come quickly, and too seldom."""

import random

import pytest

from vqmon.detect.checks import PaceCheck
from vqmon.model.records import Segments


def first_symptom(seconds, arrivals):
    check = PaceCheck()
    for count, now in enumerate(arrivals):
        counts = Segments(ok=count, media_seconds=seconds * count)
        for symptom in check.symptoms("main", now, counts):
            return symptom.detail
    return None


def test_half_speed_is_slow_delivery():
    assert first_symptom(2, range(0, 99, 4)) == "only 16 s of video came in the last 32 s"


@pytest.mark.parametrize("seconds", [1, 2, 6, 10])
def test_segments_that_come_unevenly_are_not(seconds):
    luck = random.Random(seconds)
    assert (
        first_symptom(seconds, sorted(seconds * (n + luck.uniform(0, 2.5)) for n in range(2000)))
        is None
    )
