"""What lies outside a source's in and out points does not exist for the comparison."""

import json

import av
import numpy as np
import pytest

import vqmon
from tests.support import clips, needs
from tests.support.commands import cli
from tests.support.matrix import matrix
from vqmon import Source

POINTS = {"in_seconds": 1.2, "out_seconds": 3.6}


def padded(path, pictures, **settings):
    """30 frames of noise, the 60 pictures and 20 more of noise, at 25 frames a second."""
    noise = list(np.random.default_rng(0).integers(16, 235, (30, 108, 192), np.uint8))
    return clips.h264(path, [*noise, *pictures, *noise[:20]], 0, "ultrafast", rate=25, **settings)


def bits_per_second(path, first, end):
    with av.open(str(path)) as file:
        sizes = [packet.size for packet in file.demux(video=0) if packet.size]
    return round(8 * sum(sizes[first:end]) * 25 / (end - first))


@pytest.fixture
def programme(tmp_path, pictures):
    return clips.h264(tmp_path / "programme.mp4", pictures, 0, "ultrafast", rate=25)


@matrix(
    "side,suffix,options",
    [
        ("reference", "mp4", []),
        ("distorted", "mkv", []),
        ("distorted", "ts", ["--align", "timestamps"]),
        ("reference", "h264", ["--align", "order"]),
        ("reference", "mp4", ["--max-offset-seconds", 1000]),
        ("distorted", "mp4", ["--max-offset-seconds", 1000]),
    ],
    quick=2,
)
def test_only_the_programme_is_compared(side, suffix, options, programme, pictures, tmp_path):
    long = padded(tmp_path / f"long.{suffix}", pictures)
    files = (long, programme) if side == "reference" else (programme, long)
    points = [f"--{side}-in-seconds", 1.2, f"--{side}-out-seconds", 3.6]
    done = cli("compare", *files, *points, *options, "-m", "psnr", "--format", "json")
    report = json.loads(done.stdout)
    (own,) = report["renditions"]
    pairs = [(f["frame"], f["reference_frame"], f["time"]) for f in own["frames"]]
    assert pairs == [(n, n, pytest.approx(n / 25)) for n in range(60)]
    assert (own["summary"]["psnr"]["min"], own["coverage"], own["intact"]) == (100, 1, True)
    assert (own["frames_unmatched"], own["reference_frames_unmatched"]) == (0, 0)
    trimmed = report["reference"] if side == "reference" else own
    assert trimmed["duration_seconds"] == pytest.approx(2.4)
    assert trimmed["bits_per_second"] == bits_per_second(long, 30, 90)


@matrix("out,frames", [(13.2, 300), (None, 370)])
def test_the_unshown_rest_of_a_reference_counts_up_to_its_out_point(out, frames, tmp_path):
    pictures = list(clips.moving_pictures(400, 96, 54))
    master = clips.h264(tmp_path / "master.mp4", pictures, 0, "ultrafast", rate=25)
    short = clips.h264(tmp_path / "short.mp4", pictures[30:60], 0, "ultrafast", rate=25)
    source = Source(master, in_seconds=1.2, out_seconds=out)
    report = vqmon.compare(source, short, metrics="psnr", align="timestamps")
    assert report.renditions[0].coverage == pytest.approx(30 / frames, abs=1e-6)
    assert report.renditions[0].reference_frames_unmatched == frames - 30
    assert report.reference.bits_per_second == bits_per_second(master, 30, 30 + frames)


@pytest.mark.slow
def test_frames_that_are_decoded_again_are_the_right_ones(tmp_path):
    pictures = list(clips.moving_pictures(400))
    master = clips.h264(tmp_path / "master.mp4", pictures, 0, rate=25)
    longer = clips.h264(tmp_path / "longer.mp4", pictures[20:], 0, rate=25)
    # The search reads 200 frames into the rendition, which is more than stay decoded.
    (own,) = vqmon.compare(
        Source(master, in_seconds=10), Source(longer, in_seconds=1.2), metrics="psnr"
    ).renditions
    assert [(f.frame, f.reference_frame) for f in own.frames] == [(n + 200, n) for n in range(150)]
    assert own.summary["psnr"].min == 100


def test_damage_after_the_out_point_does_not_count(programme, pictures, tmp_path):
    long = padded(tmp_path / "long.mkv", pictures)
    long.write_bytes(long.read_bytes()[:-500_000])
    whole, part = (
        vqmon.compare(programme, source, metrics="psnr").renditions[0]
        for source in (Source(long, in_seconds=1.2), Source(long, **POINTS))
    )
    assert (whole.complete, part.complete, part.decode_errors) == (False, True, 0)


@pytest.mark.slow
@pytest.mark.parametrize(("marked", "events"), [((1, 6), 0), ((4,), 1)])
def test_only_segments_between_the_points_have_events(marked, events, tmp_path):
    master = clips.h264(tmp_path / "master.mp4", clips.moving_pictures(225), rate=25)
    options = ["-g", "25", "-sc_threshold", "0", "-hls_time", "1", "-hls_list_size", "0"]
    needs.run("ffmpeg", "-i", master, *options, tmp_path / "v.m3u8")
    text = (tmp_path / "v.m3u8").read_text()
    for number in marked:
        text = text.replace(f"v{number - 1}.ts\n", f"v{number - 1}.ts\n#EXT-X-DISCONTINUITY\n")
    (tmp_path / "v.m3u8").write_text(text)
    sources = (Source(path, in_seconds=3, out_seconds=6) for path in (master, tmp_path / "v.m3u8"))
    (own,) = vqmon.compare(*sources, metrics="psnr").renditions
    assert sum(event.kind == "discontinuity" for event in own.events) == events
    assert (own.frames_scored, own.intact) == (75, True)


def test_points_that_hold_no_video_are_refused(programme):
    with pytest.raises(vqmon.SourceError, match=r"no frame lies between .* lasts 2\.40 s"):
        vqmon.compare(Source(programme, in_seconds=5), programme)
    with pytest.raises(ValueError, match="must lie after in_seconds"):
        Source(programme, in_seconds=2, out_seconds=2)
    with pytest.raises(ValueError, match="are for files"):
        Source("udp://127.0.0.1:5000", in_seconds=2)


@pytest.mark.slow
def test_a_job_has_points_and_a_monitor_has_none(server, programme, pictures, tmp_path):
    source = {"source": str(padded(tmp_path / "long.mp4", pictures)), **POINTS}
    report = server.submit(programme, source, gates=["intact", "frames_scored==60"])["report"]
    assert (report["passed"], report["spec"]["distorted"]) == (True, source)
    refused = server.http.put("/v1/monitors/a", json={"reference": None, "distorted": source})
    assert (refused.status_code, "no in or out point" in refused.text) == (422, True)
