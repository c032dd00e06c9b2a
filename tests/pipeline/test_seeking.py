"""`start_seconds` decodes next to nothing before it, and gives a whole run's frames."""

import functools
import shlex

import pytest

import vqmon
from tests.support import clips, needs, origins, sounds
from tests.support.matrix import matrix
from vqmon import Source, UsageError
from vqmon.base.clock import Clock
from vqmon.media.decoding import RunningDecoder
from vqmon.media.index import Index, Reading
from vqmon.sources.resolve import Opener

SECONDS, START = 60, 50.1
X264 = "-c:v libx264 -preset veryfast -g 30 -threads 1"


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    pictures = clips.moving_pictures(25 * SECONDS, 128, 72, speed=1)
    path = tmp_path_factory.mktemp("seeking") / "master.mp4"
    return clips.write(
        path, pictures, codec="libx264", rate=25, options={"g": "50", "preset": "veryfast"}
    )


@pytest.fixture
def made(master, tmp_path):
    def make(name, options, source=master):
        needs.run("ffmpeg", "-v", "error", "-i", source, *shlex.split(options), tmp_path / name)
        return tmp_path / name

    return make


@pytest.fixture
def decoded(monkeypatch):
    """The packets that have gone to any decoder."""
    packets, decode = [], RunningDecoder.decode
    monkeypatch.setattr(RunningDecoder, "decode", lambda *own: packets.append(1) or decode(*own))
    return packets


def check(x, y, decoded, start=START, most_packets=700, **options):
    compare = functools.partial(vqmon.compare, x, y, **{"metrics": ["psnr"]} | options)
    (whole,) = compare().renditions
    decoded.clear()
    (part,) = compare(start_seconds=start, duration_seconds=2).renditions
    expected = [own for own in whole.frames if start <= own.time < start + 2]
    assert expected
    assert part.frames == expected
    # A fault might be a replay, so the reference's 30 s before it are read too.
    assert len(decoded) <= most_packets + 750 * any(e.kind == "picture_fault" for e in part.events)
    assert (part.complete, part.decode_errors) == (True, 0)
    assert part.coverage == 1 or whole.coverage < 1
    return whole, part


@matrix(
    "name,options",
    [
        ("y.mp4", X264),
        ("y.ts", f"{X264} -x264-params open-gop=1"),
        ("open.mp4", f"{X264} -x264-params open-gop=1"),
        ("y.mkv", "-c:v libx265 -preset ultrafast -x265-params keyint=30:log-level=0"),
        ("y.webm", "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -g 30"),
        ("mpeg2.ts", "-c:v mpeg2video -bf 2 -q:v 4 -output_ts_offset 95400"),
        ("y.flv", X264),
        ("y.mxf", "-c:v mpeg2video -bf 2 -q:v 4"),
        ("y.mov", "-c:v prores_ks -profile:v 0"),
        ("fragments.mp4", f"{X264} -movflags frag_keyframe+empty_moov"),
        ("y.y4m", ""),
        ("y.avi", "-c:v mjpeg -q:v 3"),
        ("y.h264", f"{X264} -bf 0"),
        ("30.mp4", f"{X264} -r 30000/1001"),
        ("variable.mkv", f"{X264} -vf select='mod(n\\,70)' -fps_mode vfr"),
        ("late.mp4", f"{X264} -ss 5"),
        ("early.mp4", f"{X264} -vf tpad=start=200"),
        ("y.m3u8", f"{X264} -hls_time 2 -hls_list_size 0"),
        ("y.mpd", f"{X264} -seg_duration 2"),
        (
            "variable.m3u8",
            f"{X264} -vf select='mod(n\\,20)' -fps_mode vfr -hls_time 2 -hls_list_size 0",
        ),
    ],
    quick=2,
)
def test_each_format_gives_the_frames_of_a_whole_run(master, made, decoded, name, options):
    y = made(name, options)
    check(master, y, decoded, most_packets=1600 if "early" in name else 700)
    check(y, master, decoded, most_packets=1600 if "late" in name else 900)


@pytest.mark.slow
def test_an_earlier_pair_is_found_though_the_search_read_the_reference_to_its_end(
    master, made, decoded
):
    y = made("poor.mp4", f"{X264} -crf 33 -vf tpad=start=200")
    check(master, y, decoded, most_packets=2 * 25 * SECONDS)


def test_an_mp4_is_not_read_to_a_start_just_before_a_keyframe(master):
    read = []
    reading = Reading(Opener(Source(str(master)), None, clock=Clock()).open, lambda: read.append(1))
    for frame in range(1245, 1252):
        read.clear()
        origin = Index(Source(str(master)), reading).origin(frame / 25 + 0.01, reading)
        assert origin.mark.number == frame // 50 * 50
        assert len(read) < 6


@matrix(
    "options",
    [
        {"metrics": ["vmaf", "xpsnr", "psnr:every=7"]},
        {"align": "order", "offset_frames": 100},
        {"align": "timestamps", "offset_seconds": 4},
        {"max_offset_seconds": 700},
    ],
    quick=0,
)
def test_so_does_each_way_to_align_and_to_score(master, made, decoded, options):
    check(master, made("y.mp4", f"{X264} -ss 4"), decoded, most_packets=1000, **options)


@pytest.mark.slow
def test_edit_lists_and_in_points_keep_their_numbers(master, made, decoded):
    needs.run(
        "ffmpeg",
        "-v",
        "error",
        "-ss",
        3.3,
        "-i",
        master,
        "-c",
        "copy",
        cut := master.with_name("cut.mp4"),
    )
    check(master, cut, decoded)
    x, y = (
        Source(str(master), in_seconds=4.1),
        Source(str(made("y.mkv", X264)), in_seconds=4.1, out_seconds=58),
    )
    check(x, y, decoded)
    whole, rest = (vqmon.compare(x, y, start_seconds=start).renditions[0] for start in (0, START))
    assert (rest.duration_seconds, rest.bits_per_second) == (
        whole.duration_seconds,
        whole.bits_per_second,
    )


@pytest.mark.slow
def test_timestamps_that_start_again_do_not_move_the_frames(master, made, decoded, tmp_path):
    halves = made("a.ts", f"{X264} -t 30"), made("b.ts", f"{X264} -ss 30")
    (y := tmp_path / "y.ts").write_bytes(b"".join(own.read_bytes() for own in halves))
    check(master, y, decoded)


@pytest.mark.slow
def test_an_offset_that_cuts_have_built_up_is_found_from_further_back(master, made, decoded):
    cuts = f"{X264} -vf select='lt(mod(n\\,250)\\,200)',setpts=N/25/TB"
    check(master, made("y.mp4", cuts), decoded, 43, 4000, max_offset_seconds=3)


@pytest.mark.slow
def test_a_replay_of_what_came_before_the_start_is_found(master, made, decoded):
    graph = "split[a][b];[a]trim=0:51[c];[b]trim=41:50,setpts=PTS-STARTPTS[d];[c][d]concat"
    _, part = check(master, made("y.mp4", f"{X264} -filter_complex {graph}"), decoded, 50.1, 5000)
    assert [own.kind for own in part.events] == ["frames_inserted"]


@matrix("name,options", [("y.avi", "-bf 2 -q:v 3"), ("y.ts", f"{X264} -intra-refresh 1")], quick=0)
def test_what_cannot_be_sought_is_read_from_its_start(master, made, decoded, name, options):
    check(master, made(name, options), decoded, most_packets=6000)


@matrix(
    "name,options",
    [("y.m3u8", "-hls_time 2 -hls_list_size 0"), ("y.mpd", "-seg_duration 2")],
    quick=0,
)
def test_a_recording_is_not_fetched_up_to_the_start_and_its_sound_is_in_sync(
    master, made, tmp_path, name, options
):
    sound = sounds.babble(SECONDS)
    x = sounds.muxed(tmp_path / "x.mkv", master, sound, "-c:a flac")
    late = sounds.muxed(tmp_path / "y.mp4", made("video.mp4", X264), sounds.delayed(sound, 0.2))
    made(name, f"-c copy {options}", late)
    with origins.Origin(tmp_path) as origin:
        (own,) = vqmon.compare(x, f"{origin.url}/{name}", start_seconds=START).renditions
    (whole,) = vqmon.compare(x, tmp_path / name).renditions
    assert own.frames == whole.frames[-len(own.frames) :]
    assert own.audio.offset_seconds == pytest.approx(whole.audio.offset_seconds, abs=0.001)
    assert [event.kind for event in own.events] == ["out_of_sync"]
    assert own.bits_per_second == pytest.approx(whole.bits_per_second, rel=0.3)
    assert not any("00010" in path or "y10." in path for path, *_ in origin.requests)


def test_a_start_after_the_end_says_how_long_the_video_is(master):
    with pytest.raises(UsageError, match=r"The video lasts 60\.00 s"):
        vqmon.compare(master, master, start_seconds=90)
