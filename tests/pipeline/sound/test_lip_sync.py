"""A title's lip-sync, and where it cannot be told."""

import numpy as np
import pytest

from tests.pipeline.sound.title import (
    AAC,
    PCM,
    RATE,
    SECONDS,
    assert_in_sync,
    at,
    compare,
    found,
    pictures,
)
from tests.support import clips, needs, sounds
from tests.support.commands import cli
from tests.support.matrix import matrix
from tests.support.sounds import babble, delayed, muxed, spoilt, tone


@matrix(
    ("name", "options"),
    [
        ("y.mp4", AAC),
        ("y.ts", "-c:a ac3"),
        ("y.mkv", "-c:a mp2 -ar 44100"),
        ("y.flv", AAC),
        ("y.mp4", "-c:a libopus -b:a 24k"),
        ("y.ts", "-c:a s302m -strict -2"),
        ("y.mp4", f"{AAC} -af loudnorm,aformat=r=48000:cl=stereo"),
        ("y.m3u8", f"{AAC} -hls_playlist_type vod"),
        ("y.mpd", AAC),
    ],
)
def test_a_clean_encode_is_intact_and_in_sync(title, encoded, name, options):
    assert_in_sync(compare(title.master, encoded(title.sound, options, name)))


@matrix("offset", [0.2, -0.08, 4.9, -4.9, 0.061, -0.041], quick=2)
def test_late_or_early_sound_is_out_of_sync(title, encoded, offset):
    own = compare(title.master, encoded(delayed(title.sound, offset)))
    assert own.audio.offset_seconds == pytest.approx(offset, abs=0.001)
    assert own.audio.worst_offset_seconds == pytest.approx(abs(offset), abs=0.001)
    assert [defect.kind for defect in own.defects] == ["out_of_sync"]
    assert own.defects[0].detail.endswith("ms late" if offset > 0 else "ms early")


def test_timestamps_place_the_sound_and_the_limits_are_the_users(title, encoded):
    late = encoded(title.sound, name="y.ts", before="-itsoffset 0.12")
    result = cli(
        "compare", title.master, late, "--sync-limits-seconds", -0.09, 0.185, "--gate", "intact"
    )
    assert result.returncode == 0
    assert "120" in result.stdout


def test_a_drift_is_measured_though_the_pitch_moves(title, encoded):
    own = compare(title.master, encoded(title.sound, f"{AAC} -af asetrate=47952,aresample=48000"))
    assert own.intact
    assert own.audio.offset_seconds == pytest.approx(0.007, abs=0.001)
    assert own.audio.worst_offset_seconds == pytest.approx(0.013, abs=0.001)


@pytest.mark.slow
def test_lip_sync_is_followed_through_a_cut_and_a_jump(tmp_path):
    video, sound = pictures(tmp_path / "v.mp4", 40), babble(40)
    master = muxed(tmp_path / "x.mov", video, sound, PCM)
    cut = tmp_path / "cut.mp4"
    needs.run("ffmpeg", "-i", video, "-vf", "select='lt(t,10)+gte(t,13)',setpts=N/10/TB", cut)
    kept = np.delete(sound, slice(10 * sounds.RATE, 13 * sounds.RATE), axis=0)
    later = delayed(kept, 0.3)
    own = compare(
        master, muxed(tmp_path / "y.mp4", cut, spoilt(kept, lambda part: later[-len(part) :], 25))
    )
    assert [own for own in found(own) if own[0] != "frames_dropped"] == [
        at("out_of_sync", 25, 12, 1)
    ]
    assert (own.audio.offset_seconds, own.audio.worst_offset_seconds) == (0, 0.3)


@pytest.mark.slow
def test_timestamps_that_start_again_keep_the_sound_in_its_place(title, encoded, tmp_path):
    whole = encoded(title.sound, PCM, "whole.mov")
    for n in range(2):
        options = f"-ss {7 * n} -t 7 -c:a s302m -strict -2 -bf 0"
        needs.run("ffmpeg", "-i", whole, *options.split(), tmp_path / f"{n}.ts")
    (joined := tmp_path / "y.ts").write_bytes(
        b"".join((tmp_path / f"{n}.ts").read_bytes() for n in (0, 1))
    )
    own = compare(title.master, joined)
    # The continuity counter starts again too.
    assert [defect.kind for defect in own.defects] == ["decode_errors"]
    assert own.audio.worst_offset_seconds <= 0.001


@pytest.mark.slow
@pytest.mark.parametrize("rate", [12.5, 30, 50])
def test_a_converted_rate_is_in_sync_to_half_a_frame(tmp_path, rate):
    video, sound = pictures(tmp_path / "v.mp4", 10, 25), babble(10)
    master = muxed(tmp_path / "x.mov", video, sound, PCM)
    needs.run("ffmpeg", "-i", master, "-vf", f"fps={rate}", tmp_path / "y.mp4")
    own = compare(master, tmp_path / "y.mp4")
    assert own.intact
    assert own.audio.offset_seconds == pytest.approx(0, abs=0.5 / rate)


@pytest.mark.slow
def test_film_that_is_sped_up_with_its_sound_has_only_the_defect_speed(tmp_path):
    master = muxed(tmp_path / "x.mov", pictures(tmp_path / "v.mp4", 10, 24), babble(10), PCM)
    options = "-vf setpts=N/25/TB -r 25 -af atempo=25/24"
    needs.run("ffmpeg", "-i", master, *options.split(), tmp_path / "y.mp4")
    assert compare(master, tmp_path / "y.mp4", allow=["speed"]).intact


@matrix("what", ["loop", "tone", "silence", "beeps"], quick=2)
def test_sound_that_repeats_gives_no_offset_and_no_event(title, encoded, what):
    sound = {
        "tone": tone(SECONDS),
        "silence": 0 * title.sound,
        "loop": np.tile(title.sound[: sounds.RATE * 7 // 10], (SECONDS * 10 // 7, 1)),
        "beeps": tone(SECONDS) * (sounds.times(SECONDS) % 1 < 0.1)[:, None],
    }[what]
    rendition = encoded(delayed(sound, 0.035))
    own = compare(encoded(sound, PCM, "x.mov"), rendition)
    assert (own.events, own.intact, own.audio.offset_seconds) == ([], True, None)
    assert compare(None, rendition).events == []


def test_still_pictures_give_no_offset_and_the_sound_is_checked_all_the_same(title, tmp_path):
    still = [next(clips.moving_pictures(1, 96, 54))] * (SECONDS * RATE)
    video = clips.write(tmp_path / "v.mp4", still, codec="libx264", rate=RATE)
    master = muxed(tmp_path / "x.mov", video, title.sound, PCM)
    own = compare(master, muxed(tmp_path / "y.mov", video, title.sound[:, ::-1], PCM))
    assert ([event.kind for event in own.events], own.audio.offset_seconds) == (
        ["audio_fault"],
        None,
    )


@pytest.mark.slow
def test_the_wobbling_timestamps_of_vorbis_are_no_dropouts(tmp_path):
    film = needs.data("clips/film_with_sound.webm")
    options = "-t 30 -vf scale=128:54 -c:v libx264 -preset ultrafast -crf 12 -c:a copy"
    needs.run("ffmpeg", "-i", film, *options.split(), master := tmp_path / "x.mkv")
    for name in ("y.mp4", "y.ts"):
        needs.run("ffmpeg", "-i", master, "-c:v", "copy", *AAC.split(), tmp_path / name)
        own = compare(master, tmp_path / name)
        assert own.defects == []
        assert own.audio.worst_offset_seconds < 0.003


@pytest.mark.slow
def test_lost_packets_are_a_dropout_and_what_follows_stays_in_sync(title, encoded):
    options = rf"{AAC} -af 'aselect=not(between(n\,300\,304))'"
    own = compare(title.master, encoded(title.sound, options, "y.mkv"))
    assert [defect.kind for defect in own.defects] == ["silence"]
    assert own.audio.worst_offset_seconds <= 0.001
