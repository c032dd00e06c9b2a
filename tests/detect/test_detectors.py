"""Each detector, on a list of frames."""

from dataclasses import replace

import numpy as np

from tests.support.thumbnails import frame_of, thumbnails
from vqmon.detect.analysis import Analysis
from vqmon.detect.black import BlackDetector
from vqmon.detect.continuity import ContinuityDetector
from vqmon.detect.coverage import Span
from vqmon.detect.damage import DamageDetector
from vqmon.detect.freeze import FreezeDetector
from vqmon.detect.lock import LockDetector
from vqmon.detect.observation import Observation
from vqmon.detect.signal import SignalDetector
from vqmon.detect.spells import Spells

SOURCE = thumbnails(100)
BLACK = np.full_like(SOURCE[0], 16 * 16)


def observations(pictures, due=None, source=SOURCE):
    """The rendition shows the pictures, and is paired with the frames that are `due`."""
    reference = [frame_of(n, n / 25, picture) for n, picture in enumerate(source)]
    seen, analysis = [], Analysis()
    for n, (picture, match) in enumerate(zip(pictures, due or range(100), strict=False)):
        earlier = seen[-1].reference if seen else None
        passed = reference[earlier.position + 1 : match] if earlier else []
        analysis.see(frame := frame_of(n, n / 25, picture))
        seen.append(Observation(frame, reference[match], earlier_reference=earlier, passed=passed))
    return seen


def found(detector, seen):
    events = [event for one in seen for event in detector.see(one)]
    events += detector.settle(len(seen) / 25)
    return [(e.kind, e.frame, e.count or e.duration_seconds) for e in events]


def test_black_is_a_fault_only_where_the_reference_is_not():
    shown = [*SOURCE[:10], *[BLACK] * 5, *SOURCE[15:30]]
    assert found(BlackDetector(), observations(shown)) == [("black", 10, None), ("black", 10, 0.2)]
    assert found(BlackDetector(), observations(shown, source=shown)) == []


def test_a_freeze_is_a_fault_only_where_the_reference_moves():
    shown = [*SOURCE[:10], *[SOURCE[9]] * 10, *SOURCE[20:30]]
    expected = [("freeze", 10, None), ("freeze", 10, 0.4)]
    assert found(FreezeDetector(), observations(shown)) == expected
    assert found(FreezeDetector(), observations(shown, source=shown)) == []


def test_losses_and_repeats_are_faults_unless_they_keep_a_cadence():
    due = [*range(20), *range(23, 50), 49, 49, *range(50, 70)]
    assert found(ContinuityDetector(), observations([SOURCE[n] for n in due], due)) == [
        ("frames_dropped", 20, 3),
        ("frames_repeated", 47, 2),
    ]
    due, detector = [n for n in range(100) if n % 5], ContinuityDetector()
    assert found(detector, observations([SOURCE[n] for n in due], due)) == []
    assert detector.conversion == "31.2 to 25 fps, by leaving frames out"


def test_damage_within_a_second_is_one_event():
    seen = observations(SOURCE)
    for n, errors in ((5, 2), (20, 1), (70, 4)):
        seen[n].distorted.errors = errors
    expected = [("decode_errors", 5, 3), ("decode_errors", 70, 4)]
    assert found(DamageDetector("rendition"), seen) == expected
    assert found(DamageDetector("reference"), seen) == []


def test_the_first_lock_is_no_event_and_is_kept_for_a_monitor_to_announce():
    seen = [replace(one, held=not 10 <= n < 20) for n, one in enumerate(observations(SOURCE[:30]))]
    later = [("alignment_lost", 10, None), ("alignment_locked", 20, None)]
    assert found(detector := LockDetector(), seen) == later
    assert detector.first is seen[0].distorted


def test_an_outage_lasts_from_the_last_packet():
    detector = SignalDetector("reference")
    looks = [(False, 1, 1), (True, 1, 3), (True, 1, 4), (False, 6, 6), (False, 7, 7)]
    events = [
        (event.kind, event.duration_seconds)
        for silent, heard, now in looks
        for event in detector.see(silent=silent, last_heard=heard, now=now, at=None)
    ]
    assert events == [("signal_lost", None), ("signal_lost", 5), ("signal_restored", None)]


def test_a_drop_is_sure_only_if_it_skips_more_motion_than_the_encoder_blurs():
    due = [*range(20), *range(22, 60)]
    noise = np.random.default_rng(0).integers(-3000, 3000, SOURCE[0].shape, np.int16)
    for damage, is_sure in ((0, True), (noise, False)):
        detector = ContinuityDetector()
        seen = observations([SOURCE[n] + damage for n in due], due)
        (drop,) = (event for one in seen for event in detector.see(one))
        assert (drop.count, drop.is_sure) == (2, is_sure)


def test_a_reference_that_is_still_black_excuses_a_rendition_whose_pairs_have_wandered():
    spells = Spells(60, 0)
    spells.note(7.2, 12.0)
    assert spells.unexplained(Span(7.2, 11.5), offset=-1.2) == 0
    assert spells.unexplained(Span(2.0, 11.5), offset=0) == 9.5


def test_pairs_that_slip_back_and_catch_up_are_no_sure_drop():
    due = [*range(30), *range(26, 50), *range(54, 70), *range(74, 95)]
    detector = ContinuityDetector()
    drops = [e for one in observations([SOURCE[n] for n in due], due) for e in detector.see(one)]
    assert [(drop.count, drop.is_sure) for drop in drops] == [(4, False), (4, True)]
