"""Alignment on thumbnails alone, with no file and no decoder."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import edits
from tests.support.thumbnails import align, frames_of, noisy, thumbnails
from vqmon.align.temporal.aligner import Lock


def positions(pairs):
    return [pair.reference and pair.reference.position for pair in pairs]


def source(count):
    return frames_of(thumbnails(count), np.arange(count) / 25)


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10_000))
def test_random_edits_are_followed(seed):
    edit = edits.random_edit(240, seed)
    times = [float(shown.tick / edit.pace / 25) + 5000 for shown in edit.frames]
    pairs, _ = align(
        source(240), frames_of(noisy([s.source for s in edit.frames], 240, seed), times)
    )
    wrong = edits.wrong(positions(pairs), edit, lambda a, b: a == b)
    # In a freeze at another rate, which of two neighbours was due is a matter of rounding.
    assert [n for n in wrong if edit.frames[n].source == edit.frames[n].due or edit.pace == 1] == []


@pytest.mark.parametrize("drift", [0.998, 1.002])
def test_clock_drift_is_absorbed(drift):
    pairs, _ = align(source(900), frames_of(noisy(range(900), 900), np.arange(900) / 25 * drift))
    assert positions(pairs) == list(range(900))


def test_aligned_streams_are_read_only_a_little_ahead():
    _, read_ahead = align(source(240), frames_of(noisy(range(240), 240), np.arange(240) / 25))
    assert read_ahead <= 20


@pytest.mark.parametrize("early", range(1, 15))
def test_a_rendition_that_starts_early_is_not_squeezed_into_the_reference(early):
    reference = frames_of(thumbnails(240)[early:], np.arange(240 - early) / 25)
    pairs, _ = align(reference, frames_of(noisy(range(100), 240), np.arange(100) / 25))
    assert positions(pairs) == [None] * early + list(range(100 - early))


def test_a_blackout_is_not_paired_with_a_dark_scene_that_follows_it():
    black = np.full_like(thumbnails(240)[0], 16 * 16)
    own = [*thumbnails(240)[:64], *(black + picture // 8 for picture in thumbnails(240)[64:100])]
    times = np.arange(100) / 25
    pairs, _ = align(frames_of(own, times), frames_of([*own[:60], *[black] * 40], times))
    assert positions(pairs) == list(range(100))


def test_flat_pictures_match_each_other():
    flat, times = [np.full_like(thumbnails(240)[0], 2000)] * 50, np.arange(50) / 25
    pairs, _ = align(frames_of(flat, times), frames_of(flat, times))
    assert {pair.lock for pair in pairs} == {Lock.HELD}


def test_a_loops_first_turn_is_kept_though_its_second_is_coded_better():
    turn, rng = thumbnails(240)[:60], np.random.default_rng(0)
    poor = [own + rng.integers(-120, 121, own.shape, np.int16) for own in turn]
    times = np.arange(120) / 25
    reference = frames_of(turn * 2, times)
    pairs, _ = align(reference, frames_of([*poor[10:], *noisy(range(60), 240)], times[10:]))
    assert positions(pairs) == list(range(10, 120))
