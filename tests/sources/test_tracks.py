"""Tracks that are read beside the video, against what PyAV reads from the original."""

import contextlib
import itertools
import os
import shlex
import socket
import threading

import av
import pytest

from tests.sources.hurrying import NoPauses
from tests.sources.test_recordings import playlist
from tests.support import live, needs
from tests.support.checks import assert_exact, compare
from tests.support.clocks import ManualClock
from vqmon import Source
from vqmon.base.clock import Clock
from vqmon.media.decoding import Decoder
from vqmon.sources.intake import Intake
from vqmon.sources.packets import Packet
from vqmon.sources.resolve import Opener
from vqmon.sources.subscriptions import Subscription
from vqmon.sources.supply import LoggedSupply

TS = 188
VIDEO_PID, ENGLISH_PID = 256, 257


@pytest.fixture(scope="module")
def programme(short, tmp_path_factory):
    """Four seconds with English AAC and French MP2, by suffix."""
    folder = tmp_path_factory.mktemp("programme")
    paths = {suffix: folder / f"a.{suffix}" for suffix in ("ts", "mp4", "mkv")}
    options = shlex.split(
        "-map 0 -map 1 -map 1 -c:v copy -c:a:0 aac -c:a:1 mp2 -b:a 64k "
        "-metadata:s:a:0 language=eng -metadata:s:a:1 language=fra"
    )
    outputs = [part for path in paths.values() for part in (*options, path)]
    needs.run("ffmpeg", "-i", short["144p"], "-f", "lavfi", "-i", "sine=d=4:r=48000", *outputs)
    return paths


def speaking(language, **limits):
    def choose(tracks):
        return [track for track in tracks if track.language == language]

    return Subscription(choose, keep_seconds=60, **limits)


@contextlib.contextmanager
def intake_of(source, *subscriptions, clock=None, endless=False):
    opener = Opener(Source(source), None, clock=clock or Clock(), endless=endless)
    intake = Intake(opener, keep_seconds=60, subscriptions=subscriptions)
    try:
        yield intake
    finally:
        intake.stop()
        intake.close()


def read(source, *subscriptions):
    """The video's packets, and those of each subscription."""
    with intake_of(source, *subscriptions, clock=NoPauses()) as intake:
        video = list(intake.video.packets())
        return video, *(list(subscription.packets()) for subscription in subscriptions)


def facts(data):
    return data.pts, data.dts, data.time_base, data.is_corrupt, bytes(data)


def found(packets):
    return [facts(packet.data) for packet in packets]


def original(path, index):
    with av.open(str(path)) as container:
        return [facts(data) for data in container.demux(index) if data.size]


def seconds(packet):
    return packet.ticks * packet.track.time_base


@pytest.mark.parametrize("suffix", ["ts", "mp4", "mkv"])
def test_a_files_tracks_keep_their_timestamps_even_once_decoded(programme, suffix):
    path = programme[suffix]
    video, english, french, german = read(path, *map(speaking, ("eng", "fra", "deu")))
    assert len(list(Decoder(Source(path)).frames(video))) == 100
    assert [found(own) for own in (video, english, french)] == [original(path, n) for n in range(3)]
    assert [seconds(p) for p in english] == [pts * tick for pts, _, tick, *_ in original(path, 1)]
    assert german == []


@pytest.mark.parametrize("pts", [None, 7], ids=["missing", "repeated"])
def test_frames_find_their_packets_whatever_the_timestamps(programme, pts):
    source, (video,) = Source(programme["ts"]), read(programme["ts"])
    shown = [packet.number for packet in sorted(video, key=seconds)]
    for packet in video:
        packet.data.pts = pts
    assert [frame.packet for frame, _ in Decoder(source).frames(video)] == shown != sorted(shown)
    assert {packet.data.pts for packet in video} == {pts}


def test_a_tracks_parameters_make_a_decoder_after_its_container_is_closed(programme):
    _, english = read(programme["mp4"], speaking("eng"))
    context = english[0].track.parameters.new_context()
    frames = [frame for packet in english for frame in context.decode(packet.data)]
    with av.open(str(programme["mp4"])) as container:
        expected = list(container.decode(audio=0))
    assert [(f.pts, f.to_ndarray().tolist()) for f in frames] == [
        (f.pts, f.to_ndarray().tolist()) for f in expected
    ]


def test_a_pipe_gives_a_second_track(programme, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    data = programme["ts"].read_bytes()
    threading.Thread(target=pipe.write_bytes, args=[data], daemon=True).start()
    _, english = read(pipe, speaking("eng"))
    assert found(english) == original(programme["ts"], 1)


def test_a_udp_stream_gives_a_second_track(programme):
    data, port, english = programme["ts"].read_bytes(), live.free_udp_port(), speaking("eng")
    sound, pictures = original(programme["ts"], 1), original(programme["ts"], 0)
    with (
        intake_of(f"udp://127.0.0.1:{port}", english, endless=True) as intake,
        socket.socket(type=socket.SOCK_DGRAM) as out,
    ):
        live.wait_for(lambda: live.is_listening(port))
        # The second lap pushes out the packets that the demuxer holds back.
        for at in [*range(0, len(data), 7 * TS)] * 2:
            out.sendto(data[at : at + 7 * TS], ("127.0.0.1", port))
            threading.Event().wait(0.001)
        heard = list(itertools.islice(english.packets(), len(sound) - 1))
        seen = list(itertools.islice(intake.video.packets(), 98))
    assert found(seen) == pictures[:98]
    assert [bytes(packet.data) for packet in heard] == [own[-1] for own in sound[:-1]]
    # In the first PES packet, only the first frame has a timestamp.
    second = [n for n, packet in enumerate(heard) if packet.data.pos is not None][1]
    assert found([heard[0], *heard[second:]]) == [sound[0], *sound[second:-1]]
    assert heard[0].connection is seen[0].connection


def cut(data, pid, *, inside):
    """Four segments, each with the tables first. The cuts lie inside or before PES packets."""
    packets = [data[at : at + TS] for at in range(0, len(data), TS)]
    pids = [(packet[1] & 0x1F) << 8 | packet[2] for packet in packets]
    tables = b"".join(packets[pids.index(table)] for table in (0, 4096))
    places = [n for n, p in enumerate(packets) if pids[n] == pid and bool(p[1] & 0x40) != inside]
    cuts = [0, *(places[len(places) * n // 4] for n in (1, 2, 3)), len(packets)]
    return [tables + b"".join(packets[start:end]) for start, end in itertools.pairwise(cuts)]


@pytest.mark.parametrize("pid", [ENGLISH_PID, VIDEO_PID], ids=["sound", "video"])
def test_a_packet_that_straddles_two_segments_is_whole(programme, origin, pid):
    path = programme["ts"]
    url = playlist(origin, cut(path.read_bytes(), pid, inside=True))
    origin.faults["2.ts"] = ["reset"]
    tracks = read(url, speaking("eng"), speaking("fra"))
    assert [found(track) for track in tracks] == [original(path, n) for n in range(3)]
    assert [packet.number for packet in tracks[0]] == list(range(100))
    assert_exact(compare(path, url), range(100))


def test_straddling_video_is_the_same_when_it_is_read_again(programme, origin):
    url = playlist(origin, cut(programme["ts"].read_bytes(), VIDEO_PID, inside=True))
    with intake_of(url) as intake:
        video = list(intake.video.packets())
        for start in range(0, 100, 19):
            again = list(intake.video.again(video[start].bookmark))
            assert (again[0].number, found(again)) == (start, found(video[start:]))


def test_a_segments_video_is_not_held_back_for_the_next(programme, origin):
    segments = cut(programme["ts"].read_bytes(), VIDEO_PID, inside=False)
    (origin.folder / "first").write_bytes(segments[0])
    count = len(original(origin.folder / "first", 0))
    with (
        intake_of(playlist(origin, segments), speaking("eng")) as intake,
        contextlib.closing(intake.video.packets()) as packets,
    ):
        assert len(list(itertools.islice(packets, count))) == count
    assert "/1.ts" not in [path for path, *_ in origin.requests]


@pytest.mark.parametrize("tag", ["#EXT-X-DISCONTINUITY", ""], ids=["marked", "unmarked"])
def test_a_jump_shifts_all_tracks_alike(programme, origin, tag):
    segments = cut(programme["ts"].read_bytes(), VIDEO_PID, inside=False)
    video, english = read(playlist(origin, segments * 2, {4: tag}), speaking("eng"))
    assert found(english) == original(programme["ts"], 1) * 2
    for track in (video, english):
        shifts = [seconds(p) - p.data.pts * p.data.time_base for p in track]
        assert shifts == [0] * (len(track) // 2) + [4] * (len(track) // 2)


def test_fragmented_mp4_segments_give_a_second_track(programme, tmp_path):
    options = "-map 0:0 -map 0:1 -c copy -hls_time 1 -hls_playlist_type vod -hls_segment_type fmp4"
    needs.run("ffmpeg", "-i", programme["mp4"], *shlex.split(options), tmp_path / "a.m3u8")
    parts = [tmp_path / "init.mp4", *sorted(tmp_path.glob("*.m4s"))]
    (whole := tmp_path / "whole.mp4").write_bytes(b"".join(part.read_bytes() for part in parts))
    sound = Subscription(lambda tracks: [tracks[1]], keep_seconds=60)
    assert found(read(tmp_path / "a.m3u8", sound)[1]) == original(whole, 1)


@pytest.mark.parametrize("segmented", [False, True], ids=["file", "playlist"])
def test_the_video_may_have_subscribers_too(programme, origin, segmented):
    path = programme["ts"]
    url = playlist(origin, cut(path.read_bytes(), VIDEO_PID, inside=True))
    again = Subscription(lambda tracks: [tracks[0]], keep_seconds=60)
    video, copy = read(url if segmented else path, again)
    assert copy == video


def test_a_reader_that_is_late_or_fails_loses_only_its_own_packets(programme):
    path, late = programme["ts"], speaking("fra", most_bytes=2000)
    failing = Subscription(lambda tracks: [tracks[9]], keep_seconds=60)
    with intake_of(path, late, failing) as intake:
        assert found(intake.video.packets()) == original(path, 0)
    french, kept = original(path, 2), list(late.packets())
    # An MP2 frame at 64 kb/s has 192 bytes.
    assert (found(kept), kept[0].number) == (french[-10:], len(french) - 10)
    with pytest.raises(IndexError):
        next(failing.packets())


def test_a_monitors_file_is_paced_by_the_clock_that_is_handed_in(programme):
    english = speaking("eng")
    with intake_of(programme["ts"], english, clock=ManualClock(), endless=True) as intake:
        heard = list(itertools.islice(english.packets(), 150))
        assert intake.live
    assert heard[-1].arrived - heard[0].arrived == pytest.approx(150 * 1024 / 48000, abs=0.7)


def test_a_packet_larger_than_the_log_is_kept_alone(programme):
    (small, *_), log = read(programme["ts"])[0], LoggedSupply(Source("-"), 0)
    huge = Packet(1, av.Packet(257 << 20), None, 0, small.connection, small.track)
    log.append(small)
    log.append(huge)
    assert log.at_or_after(0) is huge
    log.append(small._replace(number=2))
    assert log.at_or_after(0).number == 2
