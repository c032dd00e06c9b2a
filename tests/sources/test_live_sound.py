"""A live manifest's listed sound."""

import contextlib
import itertools

import av
import numpy as np
import pytest

from tests.sources.hurrying import NoPauses
from tests.sources.listening import RATE, opened, origin_of, packets_of, rest_of, seconds, steps
from tests.support import origins
from tests.support.channel import LiveLadder, LiveMpd, Sound
from tests.support.live import wait_for
from vqmon import Source
from vqmon.base.clock import Clock
from vqmon.sources.ladder import Ladder
from vqmon.sources.manifests.sound.backlog import Backlog
from vqmon.sources.packets import Packet
from vqmon.sources.resolve import Opener

TICK = 1.2e-5
FRAME = 1152


class SteppedLadder(LiveLadder):
    """It has made as many seconds as the test says."""

    seconds = 5


@pytest.fixture(scope="module")
def noise():
    return Sound(np.random.default_rng(3).normal(0, 0.05, (2, 15 * RATE)))


def heard_until(feed, heard, is_enough):
    def take():
        heard.extend(feed.take(wait=False))
        return heard and is_enough(heard[-1])

    wait_for(take)
    return heard


def reaching(second):
    """The channel's timestamps start at 1 s, and a track's last packets wait for the next."""
    return lambda packet: second + 0.8 < seconds(packet) < second + 1


def test_a_job_starts_before_its_video_and_ends_with_the_playlist(encodes, noise):
    with (
        SteppedLadder(encodes, {9: "ended"}, sound=noise) as ladder,
        opened(ladder.master) as (video, delivery),
    ):
        first = next(video)
        ladder.seconds = 6
        heard = heard_until(feed := delivery.sounds[0].open(), [], reaching(6))
        ladder.seconds = 10
        heard += rest_of(feed)
    assert seconds(heard[0]) < seconds(first) == pytest.approx(3)
    assert origin_of(heard, noise.samples[0]) == pytest.approx(1, abs=TICK)
    assert seconds(heard[-1]) == pytest.approx(10, abs=2 * FRAME / RATE)
    assert (set(steps(heard)), feed.trouble, feed.warnings) == ({FRAME}, None, [])


def test_a_job_that_opens_it_after_the_end_still_has_it(encodes, noise):
    with (
        SteppedLadder(encodes, {5: "ended"}, sound=noise) as ladder,
        opened(ladder.master) as (video, delivery),
    ):
        ladder.seconds = 6
        first, heard = next(video), rest_of(delivery.sounds[0].open())
    assert seconds(heard[0]) < seconds(first)


def test_a_monitor_goes_on_through_faults_and_a_restart(encodes, noise):
    script = {5: "gap", 7: "new pids", 9: "ended", 11: "restart"}
    with (
        SteppedLadder(encodes, script, sound=noise) as ladder,
        opened(ladder.master, endless=True) as (_, delivery),
    ):
        heard = heard_until(feed := delivery.sounds[0].open(), [], reaching(5))
        ladder.seconds = 6
        wait_for(lambda: feed.trouble == "105.ts: the manifest marks it as a gap")
        ladder.dead.add("sound")
        wait_for(lambda: feed.trouble == "index.m3u8: the server answered 404")
        ladder.seconds, ladder.dead = 9, set()
        heard_until(feed, heard, reaching(9))
        assert feed.trouble is None
        ladder.seconds = 10
        wait_for(lambda: feed.trouble == "the manifest says that the stream has ended")
        ladder.seconds = 13
        heard_until(feed, heard, reaching(2))
        assert (feed.trouble, feed.ended, len(feed.warnings)) == (None, False, 1)
        assert delivery.notices_from(0) == []
    assert [round(step / RATE) for step in steps(heard) if step != FRAME] == [1, -9]
    assert [packet.number for packet in heard] == list(range(len(heard)))
    assert len({packet.track for packet in heard}) == 2


def test_a_ladder_shares_one_track_that_outlasts_its_rung_and_its_host(encodes, noise):
    script = dict.fromkeys((5, 6), "host a down")
    with SteppedLadder(encodes, script, sound=noise, spares=True) as ladder:
        opener = Opener(Source(ladder.master, track="all"), None, clock=NoPauses(), endless=True)
        with contextlib.closing(opener):
            rungs = [own.opener for own in Ladder(opener).new_renditions().values()]
            for rung in rungs:
                packets_of(rung).close()
            keys = [rung.delivery.sounds[0].key for rung in rungs]
            assert [len(list(same)) for _, same in itertools.groupby(keys)] == [3, 3]
            heard = heard_until(feed := rungs[0].delivery.sounds[0].open(), [], reaching(5))
            rungs[0].close()
            ladder.listed, ladder.seconds = ["72p"], 7
            heard_until(feed, heard, reaching(7))
    assert (set(steps(heard)), feed.warnings, feed.ended) == ({FRAME}, [], True)
    assert "/b/sound/106.ts" in [path for path, *_ in ladder.requests]


def test_a_track_that_joins_a_live_manifest_is_listed(encodes, noise):
    with SteppedLadder(encodes) as ladder:
        opener = Opener(Source(ladder.master, track="all"), None, clock=NoPauses(), endless=True)
        with contextlib.closing(opener):
            rung = (watched := Ladder(opener)).new_renditions()["72p"].opener
            next(video := packets_of(rung))
            assert (rung.delivery.sounds, rung.delivery.promises_sound) == ((), False)
            ladder.sound, ladder.seconds = noise, 6
            watched.new_renditions(0)
            next(packet for packet in video if seconds(packet) >= 6)
            video.close()
    assert [(own.language, own.is_default) for own in rung.delivery.sounds] == [("en", True)]
    assert rung.delivery.promises_sound


def test_a_backlog_that_no_one_takes_keeps_its_last_two_minutes():
    backlog = Backlog()
    for ticks in range(100):
        backlog.put([Packet(0, av.Packet(9), ticks, 0, None, None)], 6, live=True)
    backlog.finish()
    assert [(p.number, p.ticks) for p in rest_of(backlog)] == list(enumerate(range(80, 100)))


@pytest.mark.slow
def test_a_live_mpd_keeps_its_key_and_its_clock_through_an_ad(encodes, noise):
    with LiveMpd(encodes, {3: "ad"}, sound=noise) as ladder:
        ladder.start(with_reference=False)
        wait_for(lambda: ladder.seconds > 1.2)
        with opened(ladder.master, clock=Clock(), endless=True) as (video, delivery):
            listed, feed = delivery.sounds, delivery.sounds[0].open()
            pictures = list(itertools.islice(video, 125))
            heard = heard_until(feed, [], lambda packet: seconds(packet) > 2005.5)
            assert [own.key for own in delivery.sounds] == [listed[0].key]
    # This channel's timestamps jump by 1000 s at each end of an ad, and its MPD does not say so.
    assert sorted(seconds(p) % 1000 for p in pictures) == pytest.approx(1 + np.arange(125) / 25)
    runs = [list(run) for _, run in itertools.groupby(heard, lambda p: seconds(p) // 1000)]
    assert [origin_of(run, noise.samples[0]) for run in runs] == pytest.approx(
        [1, 1001, 2001], abs=TICK
    )
    assert ({step % (1000 * RATE) for step in steps(heard)}, feed.warnings) == ({FRAME}, [])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["all.m3u8", "all.mpd"])
def test_ffmpegs_live_sound_is_whole_and_in_sync(short, noise, origin, name):
    (samples := noise.samples[0, : 4 * RATE]).astype("<f4").tofile(raw := origin.folder / "noise")
    inputs = ["-re", "-i", short["72p"], "-f", "f32le", "-ar", RATE, "-i", raw]
    options = ["-v", "error", "-map", "0", "-map", "1", "-c:v", "copy", "-c:a", "aac"]
    if name == "all.mpd":
        options += ["-tag:v", "avc1", "-seg_duration", "1", origin.folder / name]
    else:
        options += ["-hls_time", "1", "-var_stream_map", "v:0,agroup:a a:0,agroup:a"]
        options += ["-master_pl_name", name, origin.folder / "%v_.m3u8"]
    with origins.process("ffmpeg", *inputs, *options):
        wait_for((origin.folder / name).exists)
        with opened(f"{origin.url}/{name}", clock=Clock()) as (video, delivery):
            feed = delivery.sounds[0].open()
            pictures, heard = list(video), rest_of(feed)
    assert heard[0].connection.live
    last = max(map(seconds, pictures))
    assert origin_of(heard, samples) == pytest.approx(last - 99 / 25, abs=TICK)
    assert seconds(heard[0]) <= seconds(pictures[0]) < last < seconds(heard[-1])
    assert feed.warnings == []
