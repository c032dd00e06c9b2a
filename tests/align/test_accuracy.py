from fractions import Fraction

import pytest

from tests.support.trials import CLIPS, ORDINARY_MOTION, REAL, Clip, accuracy

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]


def trials(name, folder):
    """The outcomes of random edits, by CRF. Unedited encodes must pair perfectly."""
    clip, outcomes = Clip(name, folder), {}
    for crf in (23, 30, 36, 40):
        seeds = [1000 * CLIPS.index(name) + 10 * crf + n for n in range(2)]
        outcomes[name, crf] = [outcome for seed in seeds for outcome in clip.trial(crf, seed)]
    for crf in (30, 40, 51):
        (unedited,) = clip.trial(crf, None)
        assert (unedited.wrong, unedited.events) == (0, []), (name, crf)
    return outcomes


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    return trials("generated", tmp_path_factory.mktemp("generated"))


def test_random_edits_of_the_generated_clip_are_paired(generated):
    def over(*crfs):
        return accuracy([outcome for crf in crfs for outcome in generated["generated", crf]])

    assert over(23, 30, 36) >= 0.99, generated
    assert over(40) >= 0.95, generated


def test_randomly_edited_clips_are_paired_and_unedited_ones_perfectly(tmp_path, generated):
    outcomes = dict(generated)
    for name in REAL:
        outcomes |= trials(name, tmp_path)

    def over(names, *crfs):
        return accuracy(
            [outcome for name in names for crf in crfs for outcome in outcomes[name, crf]]
        )

    assert over(CLIPS, 23, 30) >= 0.999, outcomes
    assert min(over([name], 23, 30, 36) for name in ORDINARY_MOTION) >= 0.99, outcomes
    assert over(CLIPS, 40) >= 0.95, outcomes


@pytest.mark.parametrize("name", ["generated", "crowd", "indoor"])
def test_repeats_from_25_to_30_frames_a_second_are_paired(name, tmp_path):
    assert accuracy(list(Clip(name, tmp_path).trial(30, None, pace=Fraction(6, 5)))) >= 0.999


HARD_EDITS = {
    "a freeze whose picture the encoder refines": (23, 53231),
    "a start that a like scene nearly matches": (23, 53232),
    "a cut within a nearly still scene": (23, 73234),
    "a long cut, just after a fall in quality": (40, 53400),
    "a freeze while the camera drifts, which is no shift": (36, 93362),
}


def test_hard_edits_of_the_car_park_are_paired_perfectly(tmp_path):
    clip = Clip("car park", tmp_path)
    wrong = {name: next(clip.trial(*edit)).wrong for name, edit in HARD_EDITS.items()}
    assert wrong == dict.fromkeys(HARD_EDITS, 0)
