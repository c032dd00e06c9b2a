"""The recordings of alarms, and their clips."""

import contextlib
import time

import numpy as np
import pytest

import vqmon
from tests.support import channel as channels
from tests.support import clips, sounds
from tests.support.footage import RATE, encoded, spoilt
from tests.support.live import Sender, sending, silent_port, wait_for
from tests.support.replays import clip_of, first_alarm, is_black, is_striped, seconds_where
from vqmon.supervisor.monitors.allowance import Allowance

pytestmark = pytest.mark.slow
READER = "read-token-0123456789"


@contextlib.contextmanager
def watching(server, name, *senders, **options):
    urls = [None, *(sender.url for sender in senders)][-2:]
    path = server.watch(name, *urls, **options)
    with sending(*senders):
        yield path
    server.http.delete(path)


def fetched(server, alarm, stream, path):
    answer = server.http.get(f"/v1/alarms/{alarm['id']}/recording", params={"stream": stream})
    path.write_bytes(answer.raise_for_status().content)
    return path


def test_a_late_rendition_s_clip_is_in_step_with_its_reference_and_has_its_sound(
    server, channel, tmp_path
):
    pictures, sound = channel.pictures[: 35 * RATE], sounds.babble(35)
    sound[15 * sounds.RATE : 17 * sounds.RATE] = 0
    x = encoded(tmp_path / "x.ts", pictures, "mpeg2video", b=2_000_000, bf=2)
    y = encoded(tmp_path / "silent.ts", spoilt(pictures, "black", 12), size=(192, 108))
    senders = Sender(x), Sender(sounds.muxed(tmp_path / "y.ts", y, sound), delay=3)
    with watching(server, "late", *senders) as path:
        alarm = first_alarm(server, "late", "black")
        (left, right), heard = clip_of(server, alarm)
        files = [fetched(server, alarm, n, tmp_path / f"{n}.ts") for n in ("reference", "main")]
        still = server.http.get(f"{path}/picture", params={"at": alarm["since"]})
        clip = server.http.get(f"/v1/alarms/{alarm['id']}/clip.mp4", headers={"Range": "bytes=4-7"})
        assert server.get(f"/v1/alarms/{alarm['id']}")["recordings"] == ["main", "reference"]
    assert (clip.status_code, clip.content) == (206, b"ftyp")
    assert (still.headers["Content-Type"], "Last-Modified" in still.headers) == ("image/jpeg", True)
    assert seconds_where(is_black(right)) == pytest.approx((10, 20), abs=0.3)
    assert not (is_black(left) | is_striped(left) | is_striped(right)).any()
    errors = [np.abs(left[10 + n : 230 + n] - right[10:230]).mean() for n in range(-3, 4)]
    assert np.argmin(errors) == 3
    quiet = np.abs(heard).reshape(20 * RATE, -1).max(axis=1) < 1e-4
    assert quiet[round(13.4 * RATE) : round(14.6 * RATE)].all()
    assert quiet.mean() < 0.3
    (rendition,) = vqmon.compare(*files, metrics=["psnr"]).renditions
    assert "black" in [event.kind for event in rendition.events]
    assert rendition.summary["psnr"].max > 30


def test_a_damaged_stream_that_stops_has_its_last_seconds_kept(server, channel, tmp_path):
    sender = Sender(encoded(tmp_path / "y.ts", channel.pictures[: 12 * RATE]), loss=0.03)
    with watching(server, "stops", sender):
        (only,), heard = clip_of(server, first_alarm(server, "stops", "no_signal"))
        (damaged,), _ = clip_of(server, first_alarm(server, "stops", "losing_video"))
    start, end = seconds_where(is_striped(only))
    assert (10 < start < 11.6, end, heard) == (True, 20, None)
    assert not is_striped(damaged)[11 * RATE : 15 * RATE].any()


def test_a_rung_is_recorded_with_the_sound_that_its_manifest_lists(server, channel, tmp_path):
    pictures = spoilt(channel.pictures[: 35 * RATE], "black", 12)
    encodes = {"108p": channels.Encode(tmp_path / "108p.ts", pictures, channels.SIZES["108p"])}
    encodes["144p"] = channels.Encode(tmp_path / "144p.ts", pictures, channels.SIZES["144p"])
    with channels.LiveLadder(encodes, sound=channels.Sound(sounds.babble(35))) as ladder:
        ladder.listed = ["108p"]
        ladder.start(with_reference=False)
        path = server.watch("ladder", None, {"source": ladder.master, "track": "all"})
        (only,), heard = clip_of(server, first_alarm(server, "ladder", "black"))
        server.http.delete(path)
    assert seconds_where(is_black(only)) == pytest.approx((10, 20), abs=0.3)
    assert np.abs(heard).reshape(20, -1).max(axis=1)[3:].min() > 0.01


def test_uncompressed_video_is_recorded_with_its_layout(server, channel, tmp_path):
    pictures = spoilt(channel.pictures[: 16 * RATE], "black", 2)
    path = server.watch(
        "raw", None, str(clips.write(tmp_path / "a.y4m", pictures, codec="rawvideo", rate=RATE))
    )
    (only,), _ = clip_of(server, first_alarm(server, "raw", "black"))
    server.http.delete(path)
    assert seconds_where(is_black(only)) == pytest.approx((10, 20), abs=0.3)


def test_recordings_are_for_readers_too_and_yield_to_the_quota_and_the_switch(
    own_server, channel, tmp_path
):
    black = str(encoded(tmp_path / "black.ts", spoilt(channel.pictures[:750], "black", 8), crf=8))
    tokens = {"tokens": "full-token-0123456789", "read_tokens": READER}
    with own_server(**tokens) as server:
        server.http.headers["Authorization"] = f"Bearer {tokens['tokens']}"
        server.watch("kept", None, black)
        server.watch("private", None, black, recordings=False)
        server.watch("never came", None, silent_port())
        server.http.headers["Authorization"] = f"Bearer {READER}"
        kept, private = (first_alarm(server, name, "black") for name in ("kept", "private"))
        size = fetched(server, kept, "main", tmp_path / "kept.ts").stat().st_size
        assert clip_of(server, kept)[0][0].any()
        assert server.http.post(f"/v1/alarms/{kept['id']}/acknowledge").status_code == 403
        for alarm in (private, first_alarm(server, "never came", "no_signal")):
            answer = server.http.get(f"/v1/alarms/{alarm['id']}/clip.mp4")
            assert (answer.status_code, "no recording" in answer.text) == (404, True)
        still = server.http.get("/v1/monitors/private/picture", params={"at": private["since"]})
        assert still.status_code == 404
    with own_server(max_data_size=3 * size, recordings=False) as server:
        wait_for(lambda: not server.get(f"/v1/alarms/{kept['id']}")["recordings"])
        server.watch("later", None, black, alarms={"black": {"after_seconds": 0}})
        later = first_alarm(server, "later", "black")
        assert server.http.get(f"/v1/alarms/{later['id']}/recording").status_code == 404


def test_a_storm_gets_a_few_recordings_and_then_one_for_each_pause(monkeypatch):
    seconds = iter(range(1001))
    monkeypatch.setattr(time, "monotonic", lambda: next(seconds))
    allowance = Allowance(12, 128)
    taken = [allowance.take() for _ in range(1000)]
    monkeypatch.undo()
    assert (taken[:13], sum(taken)) == ([True] * 12 + [False], 12 + 999 // 128)
