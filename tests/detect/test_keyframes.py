"""A monitor that decodes only keyframes, until something looks wrong."""

import functools
import itertools

import pytest

from tests.support import footage, sounds
from tests.support.footage import RATE, encoded, spoilt
from tests.support.hurried import Feed, watch
from tests.support.live import wait_for

pytestmark = pytest.mark.slow
START = 14.5


@functools.cache
def programme():
    return footage.scene("generated", (192, 108), 38)


def watched(feed, seconds, **options):
    """The alarms' changes, how it decoded in turn, and its last status."""
    statuses = []
    changes = watch(None, feed, seconds, decode="keyframes", on_status=statuses.append, **options)
    modes = [mode for mode, _ in itertools.groupby(own.renditions[0].decoding for own in statuses)]
    return changes, modes, statuses[-1].renditions[0]


@pytest.mark.parametrize(
    "options",
    [
        {"g": 50},
        {"x264-params": "open-gop=1"},
        {"codec": "mpeg2video", "b": 400_000, "g": 12, "bf": 2},
    ],
)
def test_a_healthy_channel_has_only_its_keyframes_scored_and_none_skipped(tmp_path, options):
    changes, modes, own = watched(Feed(encoded(tmp_path / "y.ts", programme(), **options)), 30)
    assert (changes, modes) == ([], ["all", "keyframes"])
    assert own.frames_scored < 12 * RATE + 45 < own.received_frames
    assert (own.frames_skipped, own.decode_errors, own.frame_rate) == (0, 0, RATE)


@pytest.mark.parametrize(("fault", "latest"), [("black", 4), ("freeze", 6)])
def test_a_fault_has_all_frames_decoded_until_it_is_long_over(tmp_path, fault, latest):
    shown = encoded(tmp_path / "y.ts", spoilt(programme(), fault, START, 23), g=50)
    (raised, cleared), modes, own = watched(Feed(shown), 36, clears=True)
    assert (raised.kind, cleared.raised, own.frames_skipped) == (fault, False, 0)
    assert START + 4 <= raised.seconds < START + latest + 2
    assert modes == ["all", "keyframes", "all", "keyframes"]


@pytest.mark.parametrize(("share", "kind"), [(0.08, "losing_video"), (1, "no_signal")])
def test_packets_are_checked_in_full(tmp_path, share, kind):
    shown = encoded(tmp_path / "y.ts", programme(), g=50, crf=14)
    changes, modes, _ = watched(Feed(shown, loss=lambda time: share * (time > START)), 24)
    assert ([own.kind for own in changes], modes) == ([kind], ["all", "keyframes", "all"])


def test_sound_is_checked_in_full(tmp_path):
    sound = sounds.spoilt(sounds.babble(38), "muted", 11)
    shown = sounds.muxed(tmp_path / "y.ts", encoded(tmp_path / "v.ts", programme(), g=50), sound)
    changes, modes, _ = watched(Feed(shown), 37)
    assert ([own.kind for own in changes], modes) == (["silence"], ["all", "keyframes"])


@pytest.mark.parametrize("options", [{"intra-refresh": 1}, {"g": 300, "sc_threshold": 0}])
def test_with_no_usable_keyframes_all_frames_are_decoded(tmp_path, options):
    changes, modes, _ = watched(Feed(encoded(tmp_path / "y.ts", programme(), **options)), 28)
    assert (changes, modes) == ([], ["all"])


def test_the_service_runs_it_and_refuses_it_where_it_would_do_nothing(server, tmp_path):
    shown = str(encoded(tmp_path / "y.ts", programme()))
    path = server.watch("sparse", None, shown, decode="keyframes")
    wait_for(lambda: [r for r in server.get(path)["renditions"] if r["decoding"] == "keyframes"])
    server.http.delete(path)
    spec = {"reference": None, "distorted": shown, "decode": "keyframes"}
    for said, answer in {
        "no reference": server.http.put(path, json=spec | {"reference": shown}),
        "Leave out every": server.http.put(path, json=spec | {"metrics": ["nrss:every=5"]}),
        "Only a monitor": server.http.post("/v1/jobs", json=spec),
    }.items():
        assert (answer.status_code, said in answer.text) == (422, True)
