"""What a monitor says of sound, and whom it blames. Real UDP, and a clock that runs fast."""

import numpy as np
import pytest

from tests.support import clips, footage, sounds
from tests.support.hurried import Feed, watch
from tests.support.sharing import made_once
from tests.support.sounds import babble, delayed, spoilt

pytestmark = pytest.mark.slow
SECONDS, SPEED = 46, 6


@pytest.fixture(scope="session")
def programme(tmp_path_factory):
    def make(folder):
        pictures = list(clips.moving_pictures(SECONDS * footage.RATE, 96, 54, speed=1))
        return footage.encoded(folder / "v.ts", pictures, crf=16), babble(SECONDS)

    return made_once(tmp_path_factory, "programme-with-sound", make)


@pytest.fixture
def alarms(programme, tmp_path):
    """Each side is a change to the sound, or None for no track. The reference may be False."""
    video, sound = programme

    def feed(name, change, delay):
        own = change and sounds.muxed(tmp_path / name, video, change(sound), "-c:a mp2")
        return change is not False and Feed(own or video, delay)

    def raised(reference, rendition, seconds=38, **options):
        sides = feed("x.ts", reference, 0) or None, feed("y.ts", rendition, 1.5)
        changes = watch(*sides, seconds, speed=SPEED, max_offset_seconds=3, **options)
        return [(own.kind, own.rendition, own.raised) for own in changes]

    return raised


def same(sound):
    return sound


def having(fault, start=8, end=None):
    return lambda sound: spoilt(sound, fault, start, end)


def stopping(sound):
    return sound[: 8 * sounds.RATE]


def flapping(lost, period):
    return having(
        lambda part: part * (sounds.times(len(part) / sounds.RATE) % period > lost)[:, None]
    )


def late(sound):
    return spoilt(sound, lambda part: delayed(sound, 0.5)[-len(part) :], 8)


def test_a_silence_is_raised_and_clears(alarms):
    changes = alarms(same, having("muted", 8, 24), clears=True)
    assert changes == [("silence", "main", True), ("silence", "main", False)]


@pytest.mark.parametrize(
    ("reference", "rendition", "kind", "side"),
    [
        (having("muted"), having("muted"), "silence", "reference"),
        (False, having("muted"), "silence", "main"),
        (same, np.zeros_like, "silence", "main"),
        (same, stopping, "audio_missing", "main"),
        (stopping, stopping, "audio_missing", "reference"),
        (same, flapping(3.5, 4), "audio_missing", "main"),
        (same, having("turned down"), "audio_fault", "main"),
        (same, flapping(0.1, 1), "audio_fault", "main"),
        (same, late, "out_of_sync", "main"),
        (same, having("left only"), "audio_fault", "main"),
        (having("left only"), having("left only"), "audio_fault", "reference"),
    ],
)
def test_a_fault_raises_one_alarm_on_its_own_side(alarms, reference, rendition, kind, side):
    assert alarms(reference, rendition) == [(kind, side, True)]


def test_a_track_that_keeps_stopping_needs_no_reference(programme, tmp_path):
    flags = "-c:a mp2 -af \"aselect='lt(t,8)+gt(mod(t,4),3.5)'\""
    feed = Feed(sounds.muxed(tmp_path / "y.ts", *programme, flags))
    changes = watch(None, feed, 38, speed=SPEED)
    assert [(own.kind, own.raised) for own in changes] == [("audio_missing", True)]


@pytest.mark.parametrize(
    ("reference", "rendition"),
    [
        (same, None),
        (np.zeros_like, np.zeros_like),
        (False, np.zeros_like),
        (having("muted", 8, 23), having("muted", 8, 23)),
        (None, having("muted", 8, 23)),
    ],
    ids=["no track", "never heard", "a silent camera", "a pause", "a pause and a mute reference"],
)
def test_an_upgrade_pages_no_one_for_a_healthy_channel(alarms, reference, rendition):
    assert alarms(reference, rendition, 32) == []


@pytest.mark.parametrize(("gain", "side"), [(1, "reference"), (0.1, "main")])
def test_loudness_is_blamed_on_whoever_made_it(alarms, gain, side):
    changes = alarms(lambda sound: gain * sound, same, 32, loudness_target_lufs=-45)
    assert changes == [("loudness", side, True)]
