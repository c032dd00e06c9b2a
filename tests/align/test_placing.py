"""Where a block of sound lies among its stream's frames."""

import math

import pytest

from vqmon.align.audio.placing import Mark, Placing
from vqmon.media.sound.metering import Block

WRAP = 2**33 / 90_000


def frames(placing, time, stamp, seconds):
    placing.see(Mark(time + n, stamp + n, time + n) for n in range(seconds))


def time_of(placing, stamp, *, follows=True, arrived=0, is_over=False):
    block = Block(None, stamp, follows, arrived, None, None, None)
    return placing.time_of(block, is_over=is_over)


def test_sound_waits_for_its_frames():
    frames(placing := Placing(live=False), 0, 100, 3)
    assert time_of(placing, 99.98, follows=False) == pytest.approx(-0.02)
    assert time_of(placing, 105) is None
    frames(placing, 3, 103, 3)
    assert time_of(placing, 105) == pytest.approx(5)


def test_either_clock_may_wrap_first():
    frames(placing := Placing(live=True), 0, WRAP - 2, 2)
    frames(placing, 2, 0, 3)
    times = [time_of(placing, stamp) for stamp in (-1, WRAP + 1, 2)]
    assert times == pytest.approx([1, 3, 4])


def test_timestamps_that_start_again_belong_to_the_frames_that_do():
    frames(placing := Placing(live=False), 0, 0, 10)
    assert time_of(placing, 9, follows=False) == pytest.approx(9)
    assert time_of(placing, 0.5, follows=False) is None
    frames(placing, 10, 0, 10)
    assert time_of(placing, 0.5, follows=False) == pytest.approx(10.5)


def test_sound_whose_clock_goes_back_alone_has_no_place_until_it_is_right_again():
    frames(placing := Placing(live=False), 0, 0, 60)
    assert time_of(placing, 50, follows=False) == pytest.approx(50)
    assert time_of(placing, 5, follows=False) is None
    frames(placing, 60, 60, 15)
    assert math.isnan(time_of(placing, 5, follows=False))
    assert time_of(placing, 70, follows=False) == pytest.approx(70)


def test_live_sound_on_another_clock_does_not_block_what_follows():
    frames(placing := Placing(live=True), 0, 0, 10)
    assert time_of(placing, 5000, follows=False) is None
    frames(placing, 10, 10, 30)
    assert math.isnan(time_of(placing, 5000, follows=False))
    assert placing.astray_seconds == pytest.approx(4961)
