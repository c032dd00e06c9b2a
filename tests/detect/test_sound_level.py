"""Which runs of gains are a change of level."""

import pytest

from vqmon.detect.sound.level import Level


@pytest.mark.parametrize(
    ("gains", "changed"),
    [
        ([-12] * 12, 0),
        ([0] * 8 + [-6] * 4, 4),
        # A starved codec, and a loudness processor.
        ([1, 1, 1, 1, 0.7, 2.5, 0.6, 0.8, -9.6, -11.6, -11.4, -11.1], 4),
        ([-1.5, -1, -0.5, 0, 0.3, 0.8, 3, 5.9, 6.2, 6.3, 7.5, 8], 0),
        ([10.3] * 20 + [5.7, 1.9, -0.1] + [-0.7] * 8, 0),
        ([2, 1.8, 1.9, 2.4, 2.4, 0.3, 0.5, -11.6, -11.6, -11.8, -11.9], 4),
    ],
)
def test_a_step_is_a_change_and_a_glide_is_not(gains, changed):
    level = Level(is_endless=False)
    verdicts = [bool(level.see(10 ** (db / 10))) for db in gains]
    # It takes three seconds in a row to make a fault.
    assert sum(map(all, zip(verdicts, verdicts[1:], verdicts[2:], strict=False))) == max(
        changed - 2, 0
    )


@pytest.mark.parametrize(("louder_db", "is_fault"), [(28, False), (5, True), (-28, True)])
def test_turning_down_a_programme_that_has_become_louder_is_no_fault(louder_db, is_fault):
    level, gains = Level(is_endless=True), [3.6, -1.2, -4.9, -7.4, -8, -8.6, *[-8.3] * 9]
    for _ in range(20):
        level.see(10**1.5, 1e-5)
    verdicts = [level.see(10 ** (db / 10), 1e-5 * 10 ** (louder_db / 10)) for db in gains]
    assert [bool(own) for own in verdicts[2:]] == [is_fault] * 13


@pytest.mark.parametrize(
    ("pause_seconds", "step_db", "is_slight"), [(0, 11, False), (4, 11, True), (4, 18, False)]
)
def test_a_loudness_processor_may_have_moved_in_a_pause(pause_seconds, step_db, is_slight):
    level = Level(is_endless=True)
    for gain in [1] * 20 + [None] * pause_seconds:
        level.see(gain)
    verdicts = [level.see(10 ** (-step_db / 10)) for _ in range(8)]
    assert [own.is_slight for own in verdicts] == [is_slight] * 8
