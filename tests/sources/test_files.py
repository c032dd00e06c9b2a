"""Files as people bring them: damaged, empty, oddly named, or with several tracks."""

import contextlib
import json
import os
import random
import shutil
import threading

import av
import pytest
from PIL import Image

import vqmon
from tests.support import clips, commands, needs
from tests.support.checks import adjustments, assert_exact, compare, pairing
from tests.support.server import vqmon as cli
from vqmon import Source
from vqmon.media.pixels import Pixels
from vqmon.pipeline.input import stream
from vqmon.pipeline.input.decoding import BATCH_FRAMES


def test_audio_with_cover_art_has_no_video_stream(clip):
    with pytest.raises(vqmon.SourceError, match=r"bear-id3\.mp3: No video stream"):
        compare(clip, needs.data("awkward/bear-id3.mp3"))


def test_cover_art_beside_real_video_is_passed_over(clip, tmp_path):
    cover = ["-f", "lavfi", "-i", "color=size=640x640:duration=0.04", "-map", "1", "-map", "0"]
    codecs = ["-c:v:0", "mjpeg", "-disposition:v:0", "attached_pic", "-c:v:1", "copy"]
    needs.run("ffmpeg", "-i", clip, *cover, *codecs, tmp_path / "covered.mp4")
    assert_exact(compare(clip, tmp_path / "covered.mp4"))


@pytest.mark.parametrize("name", ["tracks.mkv", "tracks.ts"])
def test_the_largest_track_is_taken_and_named_and_another_can_be_chosen(
    clip, pictures, tmp_path, name
):
    small = clips.h264(tmp_path / "small.mov", pictures, size=(96, 54))
    needs.run(
        "ffmpeg", "-i", small, "-i", clip, "-map", "0", "-map", "1", "-c", "copy", tmp_path / name
    )
    largest = compare(clip, tmp_path / name)
    assert_exact(largest)
    assert adjustments(largest) == {"track": "rendition: video track 1 of 0 to 1, 192x108"}
    assert compare(clip, Source(tmp_path / name, track=0)).width == 96
    with pytest.raises(vqmon.SourceError, match="no video track 2"):
        compare(clip, Source(tmp_path / name, track=2))


@pytest.mark.parametrize("side", ["reference", "rendition"])
def test_damaged_packets_are_counted_and_the_rest_is_scored(clip, pictures, tmp_path, side):
    path = clips.write(tmp_path / "damaged.mp4", pictures, codec="libx264", options={"g": "1"})
    with av.open(str(path)) as container:
        starts = [packet.pos for packet in container.demux()]
    with path.open("r+b") as file:
        for number in (20, 21):
            file.seek(starts[number])
            file.write(b"\xff" * 40)
    rendition = compare(*((path, clip) if side == "reference" else (clip, path)))
    assert rendition.frames_scored == 58
    assert pairing(rendition)[-1] == (57 if side == "reference" else 59)
    (errors,) = [event for event in rendition.events if event.kind == "decode_errors"]
    assert (errors.count, errors.stream, rendition.decode_errors) == (2, side, 2)


@pytest.mark.parametrize("name", ["cut.mp4", "cut.mkv", "cut.ts", "cut.y4m", "cut.yuv"])
def test_a_truncated_file_is_scored_as_far_as_it_goes(clip, pictures, tmp_path, name):
    raw = name.endswith(("y4m", "yuv"))
    path = clips.write(
        tmp_path / name,
        pictures,
        codec="rawvideo" if raw else "libx264",
        options={} if raw else {"g": "1"},
        container_options={"movflags": "faststart"} if name == "cut.mp4" else None,
    )
    os.truncate(path, int(path.stat().st_size * 0.51))
    rendition = compare(clip, Source(path, raw="192x108:yuv420p" if name == "cut.yuv" else None))
    assert 25 < rendition.frames_scored < 35
    assert pairing(rendition) == list(range(rendition.frames_scored))
    assert rendition.decode_errors > 0
    assert [event.kind for event in rendition.events] == ["decode_errors"]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("empty.mp4", b"", "the file is empty"),
        ("text.mp4", b"some words\n" * 200, "not a video"),
        ("text.txt", b"some words\n" * 200, "not a video"),
        ("text.png", b"some words\n" * 200, "none of its video could be decoded"),
        ("missing.mp4", None, "no such file"),
        (".", None, "this is a folder"),
        ("master.yuv", bytes(999), "raw video has no header. Give its layout, for example --raw"),
        ("manifest.mpd", b"<MPD/>", "the MPD has no video representation"),
    ],
)
def test_a_bad_source_is_an_error_that_names_it_and_the_cause(clip, tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with contextlib.chdir(tmp_path):
        done = commands.cli("compare", clip, name)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith(f"vqmon: {name}: {cause}")
    assert done.stderr.count("\n") == 1
    with pytest.raises(vqmon.SourceError, match=cause):
        compare(tmp_path / name, clip)


@pytest.mark.parametrize(
    "name", ["with space.mov", "été.mov", "pipe:0", "a:b.mov", "-x.mov", "a?b#.mov"]
)
def test_odd_names_are_plain_file_names(clip, tmp_path, monkeypatch, name):
    shutil.copy(clip, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    assert_exact(compare(clip, name))


def test_a_percent_sign_in_an_images_name_is_no_pattern(pictures, tmp_path):
    for name, picture in (
        ("a%d.png", pictures[0]),
        ("a1.png", pictures[9]),
        ("b.png", pictures[0]),
    ):
        Image.fromarray(picture).save(tmp_path / name)
    assert_exact(compare(tmp_path / "a%d.png", tmp_path / "b.png"), [0])


def test_standard_input_is_read_and_a_late_start_is_found_in_it(tmp_path):
    pictures = list(clips.moving_pictures(300, 96, 54, speed=1))
    master = clips.h264(tmp_path / "master.ts", pictures, crf=0)
    part = clips.write(tmp_path / "part.y4m", pictures[200:], codec="rawvideo")
    with master.open("rb") as stdin:
        done = cli("compare", part, "-", "-m", "psnr", "--format", "json", stdin=stdin)
    rendition = json.loads(done.stdout)["renditions"][0]
    assert (rendition["frames_scored"], rendition["summary"]["psnr"]["min"]) == (100, 100)


@pytest.mark.slow
def test_frames_that_were_let_go_are_decoded_again_from_a_pipes_packets(tmp_path):
    pictures = list(clips.moving_pictures(400, 96, 54, speed=1))
    slate = [pictures[0] * 0 + 90] * 200
    master = clips.h264(tmp_path / "master.ts", slate + pictures, crf=0)
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[master.read_bytes()], daemon=True).start()
    assert_exact(compare(pipe, master), range(600))


@pytest.mark.slow
@pytest.mark.parametrize("on_a_thread", [True, False])
def test_a_decoder_that_outruns_the_scorer_holds_a_bounded_number_of_frames(
    channel, monkeypatch, on_a_thread
):
    held, add = [], Pixels.add
    if on_a_thread:
        monkeypatch.setattr(stream, "_MOST_DIRECT_PIXELS", 0)

    def count(self, *frame):
        add(self, *frame)
        held.append(len(self._held))

    monkeypatch.setattr(Pixels, "add", count)
    assert (
        compare(
            channel.reference, channel.reference, metrics=["ms_ssim"], duration_seconds=12
        ).frames_scored
        == 300
    )
    # Small pictures come a batch at a time.
    assert max(held) < (26 if on_a_thread else 3 * BATCH_FRAMES)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_frames_that_conceal_packet_loss_are_scored_against_the_frames_that_were_due(
    channel, tmp_path, seed
):
    data, luck = channel.rendition.read_bytes(), random.Random(seed)
    datagrams = [data[at : at + 1316] for at in range(0, len(data) // 2, 1316)]
    (tmp_path / "lossy.ts").write_bytes(
        b"".join(d for n, d in enumerate(datagrams) if n < 20 or luck.random() > 0.02)
    )
    rendition = compare(channel.reference, tmp_path / "lossy.ts")
    assert pairing(rendition) == [round(frame.time * 25) for frame in rendition.frames]
    assert rendition.decode_errors > 0
