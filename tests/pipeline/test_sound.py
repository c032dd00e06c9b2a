"""What a report says of a title's sound."""

import shlex

import numpy as np
import pytest

import vqmon
from tests.support import clips, needs, sounds
from tests.support.commands import cli
from tests.support.matrix import matrix
from tests.support.sharing import made_once
from tests.support.sounds import babble, delayed, muxed, spoilt, tone
from vqmon import Source
from vqmon.pipeline.sound import studio
from vqmon.pipeline.sound.soundtrack import Soundtrack

SECONDS, RATE = 14, 10
AAC, PCM = "-c:a aac -aac_coder fast", "-c:a pcm_s16le"


def pictures(path, seconds=SECONDS, rate=RATE):
    moving = clips.moving_pictures(seconds * rate, 96, 54)
    return clips.write(path, moving, codec="libx264", rate=rate, options={"crf": "12", "g": "20"})


class Title:
    def __init__(self, folder):
        self.video, self.sound = pictures(folder / "video.mp4"), babble(SECONDS)
        self.master = muxed(folder / "master.mov", self.video, self.sound, PCM)


@pytest.fixture(scope="session")
def title(tmp_path_factory):
    return made_once(tmp_path_factory, "title-with-sound", Title)


@pytest.fixture
def encoded(title, tmp_path):
    def encode(sound, options=AAC, name="y.mp4", **more):
        return muxed(tmp_path / name, title.video, sound, options, **more)

    return encode


def compare(reference, distorted, **options):
    metrics = ["psnr"] if reference else ["qp"]
    return vqmon.compare(reference, distorted, metrics=metrics, match="tags", **options).renditions[
        0
    ]


def found(rendition):
    return [(own.kind, own.time, own.duration_seconds) for own in rendition.defects]


def at(kind, time, seconds, slack=0.05):
    return kind, pytest.approx(time, abs=slack), pytest.approx(seconds, abs=2 * slack)


def assert_in_sync(rendition):
    assert (rendition.defects, rendition.warnings, rendition.intact) == ([], [], True)
    assert rendition.audio.offset_seconds == pytest.approx(0, abs=0.001)
    assert rendition.audio.worst_offset_seconds <= 0.001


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


def test_mono_is_an_adjustment(title, encoded):
    own = compare(title.master, encoded(title.sound, f"{AAC} -ac 1 -ar 22050 -b:a 24k"))
    assert_in_sync(own)
    assert (own.audio.codec, own.audio.channels, own.audio.sample_rate) == ("aac", 1, 22050)
    assert [adjustment.kind for adjustment in own.adjustments] == ["downmix"]


def test_a_stereo_downmix_of_a_surround_master_is_intact(encoded):
    surround = babble(SECONDS, 1, 6)
    own = compare(encoded(surround, PCM, "x.mov"), encoded(surround, f"{AAC} -ac 2"))
    assert_in_sync(own)
    assert "has 6 channels and the rendition's 2" in own.adjustments[0].detail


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


@pytest.mark.slow
def test_a_masters_mono_tracks_are_read_as_one_sound(title, encoded, tmp_path):
    left, right = np.hsplit(title.sound, 2)
    master = in_languages(title, tmp_path / "x.mov", und=left, mul=right, zxx=0 * left)
    assert_in_sync(own := compare(master, encoded(title.sound)))
    assert own.adjustments[0].detail == "reference: the first 2 of 3 mono tracks, as stereo"
    assert not compare(master, encoded(title.sound * [1, 0])).intact


@pytest.mark.slow
def test_a_lone_dub_is_compared_with_the_references_track_in_its_language(title, tmp_path):
    master = in_languages(title, tmp_path / "x.mkv", eng=babble(SECONDS, 5), fra=title.sound)
    own = compare(master, in_languages(title, tmp_path / "y.mkv", fre=delayed(title.sound, 0.5)))
    assert own.audio.offset_seconds == pytest.approx(0.5, abs=0.001)


@pytest.mark.slow
def test_another_codec_on_the_same_pid_is_still_decoded(title, tmp_path):
    for n, codec in enumerate(("aac", "mp2")):
        options = f"-ss {7 * n} -t 7 -c:a {codec} -bf 0"
        needs.run("ffmpeg", "-i", title.master, *options.split(), tmp_path / f"{n}.ts")
    joined = tmp_path / "y.ts"
    joined.write_bytes((tmp_path / "0.ts").read_bytes() + (tmp_path / "1.ts").read_bytes())
    own = compare(title.master, joined)
    assert sum(d.duration_seconds for d in own.defects if d.kind == "silence") < 0.5
    assert own.audio.worst_offset_seconds <= 0.001


@pytest.mark.slow
def test_film_that_is_sped_up_with_its_sound_has_only_the_defect_speed(tmp_path):
    master = muxed(tmp_path / "x.mov", pictures(tmp_path / "v.mp4", 10, 24), babble(10), PCM)
    options = "-vf setpts=N/25/TB -r 25 -af atempo=25/24"
    needs.run("ffmpeg", "-i", master, *options.split(), tmp_path / "y.mp4")
    assert compare(master, tmp_path / "y.mp4", allow=["speed"]).intact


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


def in_languages(title, path, **tracks):
    inputs = [
        muxed(path.with_name(f"{name}.mov"), title.video, own, PCM) for name, own in tracks.items()
    ]
    options = "".join(
        f" -map {n}:a -metadata:s:a:{n} language={own}" for n, own in enumerate(tracks)
    )
    given = [part for own in inputs for part in ("-i", own)]
    needs.run("ffmpeg", *given, "-map", "0:v", *shlex.split(options), "-c", "copy", path)
    return path


def test_a_dub_is_a_note_and_the_references_language_is_sought(title, tmp_path):
    french = babble(SECONDS, 5)
    master = in_languages(title, tmp_path / "x.mkv", eng=title.sound)
    both = in_languages(title, tmp_path / "y.mkv", fre=french, eng=title.sound)
    assert_in_sync(own := compare(master, both))
    assert own.audio.language == "eng"
    assert own.adjustments[0].detail == "rendition: sound track 1, of the tracks 0 (fre), 1 (eng)"
    for track in (0, "fr"):
        dub = compare(master, Source(both, audio_track=track))
        assert (dub.intact, dub.audio.language, dub.audio.offset_seconds) == (True, "fre", None)
        assert dub.notes[0].startswith("Its sound is in fre, and the reference's in eng")
    (defect,) = compare(master, Source(both, audio_track="de")).defects
    assert defect.detail == "it has no sound track de. It has the tracks 0 (fre), 1 (eng)"
    assert [d.kind for d in compare(Source(master, audio_track=3), both).defects] == ["incomplete"]


@matrix("what", ["loop", "tone", "silence", "beeps"], quick=2)
def test_sound_that_repeats_gives_no_offset_and_no_event(title, encoded, what):
    sound = {
        "tone": tone(SECONDS),
        "silence": 0 * title.sound,
        "loop": np.tile(title.sound[: 2 * sounds.RATE], (SECONDS // 2, 1)),
        "beeps": tone(SECONDS) * (sounds.times(SECONDS) % 1 < 0.1)[:, None],
    }[what]
    rendition = encoded(sound)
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


def test_a_reference_with_no_sound_is_a_note(title, encoded):
    own = compare(title.video, encoded(spoilt(title.sound, "muted", 4, 9), PCM, "y.mov"))
    assert (own.intact, own.audio.channels, own.audio.offset_seconds) == (True, 2, None)
    assert own.notes == ["The reference has no sound, so the rendition's is only metered"]


def test_sound_with_no_decoder_is_a_warning_and_the_scores_stand(title, encoded):
    path = encoded(title.sound, "-c:a ac3", "y.mkv")
    path.write_bytes(path.read_bytes().replace(b"A_AC3", b"A_XYZ"))
    own = compare(title.master, path, gates=["psnr.min>30"])
    assert (own.passed, own.complete, own.frames_scored) == (True, True, SECONDS * RATE)
    assert own.warnings[0].startswith(
        "The rendition's sound was not checked, as there is no decoder"
    )
    assert [defect.kind for defect in own.defects] == ["incomplete"]


@pytest.mark.slow
def test_damaged_packets_of_sound_are_a_warning_and_no_decode_errors(title, encoded):
    own = compare(title.master, encoded(title.sound, f"{AAC} -bsf:a noise=amount=3"))
    assert (own.decode_errors, own.complete, own.intact) == (0, True, False)
    assert own.warnings[0].endswith("of sound could not be decoded")


@pytest.mark.parametrize("lost", ["chunk-stream1-00002.m4s", "chunk-stream1-*"])
def test_sound_that_cannot_be_fetched_is_a_warning_and_the_scores_stand(title, encoded, lost):
    path = encoded(title.sound, "-c:a ac3 -seg_duration 4", "y.mpd")
    for file in path.parent.glob(lost):
        file.unlink()
    own = compare(title.master, path, gates=["events.segment_failed==0", "psnr.min>30"])
    assert (own.passed, own.complete, own.frames_scored) == (True, True, SECONDS * RATE)
    assert found(own) == [
        at("audio_missing", 0, SECONDS) if "*" in lost else at("silence", 4, 4, 0.25)
    ]
    assert own.warnings[0].startswith("In the rendition, ")


def test_a_fault_in_the_check_itself_costs_no_score_and_fails_intact(title, monkeypatch):
    monkeypatch.setattr(studio.Studio, "run", lambda *_: 1 / 0)
    own = compare(title.master, title.master)
    assert (own.frames_scored, own.complete, own.intact) == (SECONDS * RATE, True, False)
    assert "ZeroDivisionError" in own.warnings[0]


def test_a_slates_tone_is_left_out_with_its_pictures(title, encoded):
    sound = spoilt(title.sound, lambda _: tone(4, -6), 0, 4)
    path, plain = encoded(sound, PCM, "x.mov"), title.master
    wanted = compare(None, Source(plain, in_seconds=4, out_seconds=12)).audio
    trimmed = [Source(own, in_seconds=4, out_seconds=12) for own in (plain, path)]
    part = vqmon.compare(path, plain, start_seconds=4, duration_seconds=8)
    for own in (compare(*trimmed), part.renditions[0]):
        assert_in_sync(own)
        assert own.audio.loudness_lufs == pytest.approx(wanted.loudness_lufs, abs=0.05)
    assert part.reference.audio.loudness_lufs == pytest.approx(wanted.loudness_lufs, abs=0.05)
    assert wanted.loudness_lufs < -15


def test_a_ladders_shared_track_is_decoded_once(title, tmp_path, monkeypatch):
    opened, begin = [], Soundtrack.__init__
    monkeypatch.setattr(
        Soundtrack, "__init__", lambda *given, **more: opened.append(begin(*given, **more))
    )
    options = f"-map 0:v -map 0:v -map 0:a -c:v copy -b:v:0 90k -b:v:1 50k {AAC}"
    needs.run("ffmpeg", "-i", title.master, *options.split(), tmp_path / "y.mpd")
    report = vqmon.compare(title.master, Source(tmp_path / "y.mpd", track="all"), match="tags")
    assert (len(report.renditions), len(opened)) == (2, 2)
    for own in report.renditions:
        assert_in_sync(own)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"sync_limits_seconds": (0.06, -0.04)}, "give the earliest and then the latest"),
        ({"audio": "off", "gates": ["audio.channels==2"]}, "needs the sound, and audio is off"),
        ({"audio": "off", "loudness_target_lufs": -23}, "needs the sound, and audio is off"),
        ({"gates": ["audio.volume>1"]}, "needs a figure after audio: loudness_lufs"),
        ({"loudness_target_lufs": 23}, "less than 0"),
    ],
)
def test_a_wrong_option_is_refused(options, said):
    with pytest.raises(vqmon.UsageError, match=said):
        vqmon.compare("x.mp4", "y.mp4", **options)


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
