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
