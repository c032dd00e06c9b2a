"""Which sound is read, and what happens when it cannot be."""

import numpy as np
import pytest

import vqmon
from tests.pipeline.sound.title import (
    AAC,
    PCM,
    RATE,
    SECONDS,
    assert_in_sync,
    at,
    compare,
    found,
    in_languages,
)
from tests.support import needs
from tests.support.sounds import babble, delayed, spoilt, tone
from vqmon import Source
from vqmon.model.records import EventRecord, FrameRecord
from vqmon.model.spec import Spec
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.run import run
from vqmon.pipeline.sound import studio
from vqmon.pipeline.sound.soundtrack import Soundtrack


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


def test_sound_that_a_cancelled_job_did_not_reach_is_no_silence(title, encoded):
    path = encoded(title.sound, "-c:a ac3 -seg_duration 2", "y.mpd")
    options, events = RunOptions("cpu"), []
    for record in run(Spec(reference=str(title.master), distorted=str(path)), options):
        if isinstance(record, FrameRecord) and record.time > 2:
            options.stop.reason = "cancelled"
        events += [record.kind] if isinstance(record, EventRecord) else []
    assert (events, record.renditions[0].complete) == ([], False)
