"""What a monitor says of a live ladder's faults, and whom it blames."""

import pytest

from tests.sources.feeds import frames_but, kinds, paired, until_second
from tests.support.channel import RATE, SIZES, LiveLadder, LiveMpd, Sound
from tests.support.live import wait_for
from tests.support.server import is_event

pytestmark = pytest.mark.slow
both_formats = pytest.mark.parametrize("kind", [LiveLadder, LiveMpd], ids=["HLS", "DASH"])


def during(what, start, end):
    return dict.fromkeys(range(start, end), what)


def raised(server, path):
    alarms = server.get(f"{path}/history")["alarms"]
    return [(alarm["kind"], alarm["rendition"], alarm["severity"]) for alarm in alarms]


def names(monitor):
    return [rendition["name"] for rendition in monitor["renditions"]]


def test_a_timeline_that_lists_ahead_and_an_ad_period_cost_no_frame(server, watching):
    ladder, path, feed = watching(during("ad", 4, 10), kind=LiveMpd)
    seen = until_second(feed, 13, SIZES)
    for name in SIZES:
        assert paired(seen, name, 13) == frames_but(13, *range(4, 10))
        assert kinds(seen, name) == [
            "alignment_locked",
            "discontinuity",
            "ad_break",
            "discontinuity",
        ]
    assert {e.get("duration_seconds") for e in filter(is_event("ad_break"), seen)} == {None, 6}
    assert (names(server.get(path)), raised(server, path)) == (list(SIZES), [])
    # Asked for too soon, a segment would be asked for again.
    asked = [url for url, *_ in ladder.requests if url.startswith("/144p/")]
    assert len(asked) < len(set(asked)) + 3
    assert [url for url, *_ in ladder.requests].count("/time") == 1


@both_formats
def test_a_failover_to_other_sizes_retires_rungs_and_brings_them_back(server, watching, kind):
    ladder, path, feed = watching(listed=["144p", "108p"], kind=kind)
    seen = until_second(feed, 2, ["144p", "108p"])
    ladder.script = during("low only", int(ladder.seconds), 999)
    wait_for(lambda: server.get(path)["alarms"])
    seen += until_second(feed, int(ladder.seconds) + 5, ["72p"])
    monitor = server.get(path)
    assert (names(monitor), monitor["health"], monitor["error"]) == (["72p"], "warning", None)
    assert monitor["alarms"][0]["detail"] == "the manifest no longer lists 144p, 108p"
    assert "vqmon_monitor_up" not in server.samples(monitor="ladder", rendition="144p")
    assert "144p" in {frame["rendition"] for frame in server.items(f"{path}/frames")}

    ladder.script, ladder.listed = {}, list(SIZES)
    wait_for(lambda: not server.get(path)["alarms"])
    seen += until_second(feed, int(ladder.seconds), SIZES)
    assert (names(server.get(path)), server.get(path)["health"]) == (list(SIZES), "ok")
    assert raised(server, path) == [("ladder_changed", "main", "warning")]
    assert kinds(seen, "72p") == ["ladder_changed", "alignment_locked"]
    assert set(kinds(seen, "144p")) <= {"alignment_locked", "ladder_changed"}
    assert kinds(seen, "144p").count("ladder_changed") == 2


def test_a_rung_is_still_missed_after_a_restart(own_server, encodes):
    with own_server() as server, LiveLadder(encodes, during("low only", 3, 999)) as ladder:
        path = server.watch("m", None, {"source": ladder.master, "track": "all"})
        wait_for(lambda: server.get(path)["renditions"])
        ladder.start(with_reference=False)
        (alarm,) = wait_for(lambda: server.get(path)["alarms"])
        server.process.terminate()
        server.process.wait()
        server.start()
        # It would have cleared by then, had the new worker not known.
        wait_for(
            lambda: sum(r["frames_scored"] for r in server.get(path)["renditions"]) > 10 * RATE
        )
        assert (server.get(path)["alarms"], alarm["kind"]) == ([alarm], "ladder_changed")


def test_one_track_goes_on_with_the_nearest_rung(watching):
    *_, feed = watching(during("low only", 3, 999), track=None)
    seen = until_second(feed, 7, ["main"])
    assert paired(seen, "main", 7) == frames_but(7)
    assert kinds(seen, "main") == ["alignment_locked", "ladder_changed", "format_changed"]


def test_a_rung_that_dies_in_its_place_has_no_signal(server, watching):
    ladder, path, feed = watching()
    seen = until_second(feed, 2, SIZES)
    ladder.dead = {"72p"}
    (alarm,) = wait_for(lambda: server.get(path)["alarms"])
    assert (alarm["kind"], alarm["rendition"]) == ("no_signal", "72p")
    assert alarm["detail"].endswith("index.m3u8: the server answered 404")
    seen += until_second(feed, end := int(ladder.seconds), ["144p"])
    assert (paired(seen, "144p", end), kinds(seen, "144p")) == (
        frames_but(end),
        ["alignment_locked"],
    )


def test_backup_variants_with_fresh_tokens_stay_two_and_stand_in_for_each_other(server, watching):
    _, path, feed = watching(during("host a down", 6, 999), listed=["144p"], spares=True)
    first, backup = "144p-256k", "144p-256k-2"
    seen = until_second(feed, 10, [first, backup])
    assert (paired(seen, first, 10), paired(seen, backup, 10)) == (frames_but(10), frames_but(10))
    assert (kinds(seen, first), kinds(seen, backup)) == (
        ["alignment_locked", "failover"],
        ["alignment_locked"],
    )
    monitor = server.get(path)
    assert (names(monitor), raised(server, path)) == ([first, backup], [])
    assert "it is read from spare 1" in monitor["renditions"][0]["warnings"][0]


def test_a_dead_base_url_gives_way_to_the_next(watching):
    *_, feed = watching(during("host a down", 3, 999), kind=LiveMpd, spares=True, track=0)
    seen = until_second(feed, 7, ["main"])
    assert (paired(seen, "main", 7), kinds(seen, "main")) == (
        frames_but(7),
        ["alignment_locked", "failover"],
    )


@both_formats
def test_an_old_edge_is_told_once_and_gives_no_segment_twice(server, watching, kind):
    _, path, feed = watching(during("old edge", 9, 999), kind=kind, track=0)
    seen = until_second(feed, 18, ["main"])
    assert (paired(seen, "main", 18), raised(server, path)) == (frames_but(18), [])
    assert kinds(seen, "main") == ["alignment_locked", "stale_manifest"]


@pytest.mark.parametrize(
    ("kind", "fault", "blamed"),
    [(LiveLadder, "stuck", "main"), (LiveLadder, "top stuck", "144p"), (LiveMpd, "stuck", "main")],
    ids=["HLS", "one rung", "DASH"],
)
def test_a_manifest_that_stands_still_gives_one_alarm_and_none_after(
    server, watching, kind, fault, blamed
):
    _, path, feed = watching(during(fault, 3, 12), kind=kind)
    (alarm,) = wait_for(lambda: server.get(path)["alarms"])
    assert "the manifest is stale: it has not advanced for" in alarm["detail"]
    seen = until_second(feed, 26, SIZES)
    wait_for(lambda: not server.get(path)["alarms"])
    assert raised(server, path) == [("no_signal", blamed, "critical")]
    assert kinds(seen, "144p")[:3] == ["alignment_locked", "stale_manifest", "signal_lost"]
    frames = paired(seen, "144p", 26)
    assert (frames == sorted(set(frames)), frames[-15 * RATE :]) == (
        True,
        frames_but(26)[-15 * RATE :],
    )


def test_a_sequence_that_falls_back_and_a_master_that_hangs_are_no_events(watching):
    ladder, _, feed = watching({7: "renumbered"}, listed=["144p"])
    ladder.faults["master.m3u8"] = [6.0]
    seen = until_second(feed, 10, ["144p"])
    assert (paired(seen, "144p", 10), kinds(seen, "144p")) == (frames_but(10), ["alignment_locked"])


@both_formats
def test_a_fault_of_a_shared_sound_is_one_alarm_for_the_ladder(server, watching, kind):
    rules = {"audio_missing": {"after_seconds": 1}}
    ladder, path, _ = watching(kind=kind, sound=Sound(), alarms=rules)

    def offsets():
        return [
            own["audio"] and own["audio"]["offset_seconds"]
            for own in server.get(path)["renditions"]
        ]

    wait_for(lambda: None not in offsets())
    assert offsets() == pytest.approx([0] * len(SIZES), abs=0.001)
    fetched = [url for url, *_ in ladder.requests if url.startswith("/sound/") and ".ts" in url]
    assert len(fetched) < len(set(fetched)) + 3
    ladder.dead.add("sound")
    (alarm,) = wait_for(lambda: server.get(path)["alarms"])
    assert alarm["detail"].startswith("its sound cannot be had: ")
    assert wait_for(lambda: raised(server, path)) == [("audio_missing", "main", "critical")]
