"""What a report says of a sound's faults."""

import numpy as np
import pytest

import vqmon
from tests.pipeline.sound.title import PCM, RATE, SECONDS, assert_in_sync, at, compare, found
from tests.support import sounds
from tests.support.matrix import matrix
from tests.support.sounds import babble, delayed, spoilt, tone


@pytest.mark.slow
def test_a_surround_rendition_must_keep_each_channel_in_its_place(encoded):
    surround = np.hstack([babble(SECONDS, seed, 1) for seed in range(6)])
    master = encoded(surround, PCM, "x.mov")
    assert_in_sync(compare(master, encoded(surround, "-c:a ac3")))
    for wrong, said in (
        (surround * [1, 1, 0, 1, 1, 1], "the centre channel is silent"),
        (surround * [1, 1, 0.03, 1, 1, 1], "the centre channel is far too quiet"),
        (surround[:, :2] + 0.7 * surround[:, 4:], "its downmix lacks the centre channel"),
        (surround[:, [0, 2, 1, 3, 4, 5]], "the right has the centre's sound"),
    ):
        (defect,) = compare(master, encoded(wrong, "-c:a ac3")).defects
        assert defect.kind == "audio_fault"
        assert said in defect.detail


def test_a_rendition_with_no_sound_fails_intact_and_no_other_gate(title):
    own = compare(title.master, title.video, gates=["intact", "psnr.min>30", "audio.channels>=1"])
    assert (found(own), own.audio, own.complete) == ([("audio_missing", 0, SECONDS)], None, True)
    assert [gate.passed for gate in own.gates] == [False, True, False]
    assert own.gates[2].reason == "it has no sound"
    assert compare(title.master, title.video, audio="off").intact
    assert compare(title.master, title.video, allow=["audio_missing"]).intact


@matrix(("start", "seconds"), [(5, 0.1), (5, 6), (7.013, 0.04), (0, 3)], quick=2)
def test_a_silence_has_its_time_and_duration(title, encoded, start, seconds):
    own = compare(title.master, encoded(spoilt(title.sound, "muted", start, start + seconds)))
    assert found(own) == [at("silence", start, seconds, 0.03)]
    assert own.events[0].frame == int(start * RATE)


def test_sound_that_ends_early_is_a_silence(title, encoded):
    own = compare(title.master, encoded(title.sound[: 10 * sounds.RATE]))
    assert found(own) == [at("silence", 10, 4)]


def test_with_no_reference_a_silence_takes_two_seconds(title, encoded):
    sound = spoilt(spoilt(title.sound, "muted", 2, 3.5), "muted", 6, 9)
    assert found(compare(None, encoded(sound))) == [at("silence", 6, 3)]


def test_a_passage_that_is_silent_in_both_is_no_fault(title, encoded):
    sound = spoilt(title.sound, "muted", 7, 11)
    assert_in_sync(compare(encoded(sound, PCM, "x.mov"), encoded(sound)))


@matrix(
    ("fault", "said"),
    [
        ("swapped", "the left and right channels are swapped"),
        ("left only", "the right channel is silent"),
        ("antiphase", "one channel is inverted, so the two cancel in mono"),
        ("clipped", "it is clipped, and the reference is not"),
        ("other", "it has other sound than the reference"),
        ("turned down", "its level falls by 12 dB"),
    ],
    quick=6,
)
def test_an_audio_fault_says_which_it_is(title, encoded, fault, said):
    own = compare(title.master, encoded(spoilt(title.sound, fault, 7, 12), PCM, "y.mov"))
    assert found(own) == [at("audio_fault", 7, 5, 0.5)]
    assert own.defects[0].detail == said


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["swapped", "left only", "antiphase", "clipped", "other"])
def test_a_fault_of_the_whole_title_is_found_too(title, encoded, fault):
    own = compare(title.master, encoded(spoilt(title.sound, fault)))
    assert found(own) == [at("audio_fault", 0, SECONDS, 0.5)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (lambda s: s * [1, 0.03], "the right channel is far too quiet"),
        (lambda s: np.stack([s[:, 0], delayed(s, 0.2)[:, 1]], 1), "the right channel has other"),
        (lambda s: s * (sounds.times(SECONDS) % 0.1 > 0.022)[:, None], "it keeps dropping out"),
    ],
)
def test_a_fault_that_leaves_most_of_the_sound_is_found(title, encoded, fault, said):
    (defect,) = compare(title.master, encoded(fault(title.sound), PCM, "y.mov")).defects
    assert defect.detail.startswith(said)


@pytest.mark.slow
def test_sound_in_the_lfe_alone_is_silence(title, encoded):
    own = compare(title.master, encoded(title.sound[:, :1] * [0, 0, 0, 1, 0, 0], PCM, "y.mov"))
    assert found(own) == [at("silence", 0, SECONDS)]


@pytest.mark.slow
def test_stereo_from_a_mono_reference_must_not_cancel(title, encoded):
    mono = title.sound[:, :1]
    master = encoded(mono, PCM, "x.mov")
    assert_in_sync(compare(master, encoded(mono * [1, 1])))
    assert "inverted" in compare(master, encoded(mono * [1, -1])).defects[0].detail


def test_one_second_of_other_sound_is_a_fault(title, encoded):
    own = compare(
        title.master, encoded(spoilt(title.sound, lambda _: babble(1, 9), 8, 9), PCM, "y.mov")
    )
    assert found(own) == [at("audio_fault", 8, 1)]


def test_a_beep_that_the_reference_lacks_is_a_fault(title, encoded):
    quiet = title.sound / 8
    beep = spoilt(quiet, lambda part: part + tone(0.2, -12), 8.3, 8.5)
    own = compare(encoded(quiet, PCM, "x.mov"), encoded(beep, PCM, "y.mov"))
    assert found(own) == [at("audio_fault", 8.3, 0.2)]


def test_normalising_is_a_note_and_a_missed_target_a_warning(title, encoded):
    report = vqmon.compare(title.master, encoded(title.sound / 10**0.6), loudness_target_lufs=-16)
    (own,) = report.renditions
    assert own.audio.loudness_lufs == pytest.approx(
        report.reference.audio.loudness_lufs - 12, abs=0.2
    )
    assert own.intact
    assert own.notes[0].endswith("LU under the reference's")
    assert own.warnings == [
        f"Its loudness is {own.audio.loudness_lufs:.1f} LUFS, and the target is -16"
    ]
