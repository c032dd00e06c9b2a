"""What a live comparison leaves out, and when."""

from types import SimpleNamespace

import pytest

from tests.support import clips
from vqmon import Source
from vqmon.base.clock import Clock
from vqmon.media.decoding import Decoder
from vqmon.model.spec import Spec
from vqmon.pipeline.input.overload import Overload
from vqmon.pipeline.monitor.symptoms import Symptoms
from vqmon.sources.resolve import Opener
from vqmon.sources.subscriptions import Subscriptions


def live(backlog=0, *, silent=False, burst=0):
    skips = []
    return SimpleNamespace(
        live=SimpleNamespace(backlog_seconds=lambda: backlog, skip=skips.append),
        window=SimpleNamespace(silent=silent),
        latest=SimpleNamespace(connection=SimpleNamespace(burst_seconds=burst)),
        skips=skips,
    )


@pytest.mark.parametrize(("burst", "patience"), [(0, 0.5), (6, 6.5)])
def test_pairs_are_shed_from_a_long_wait_until_the_scorer_has_time_to_spare(burst, patience):
    overload = Overload(None, [live(burst=burst)])
    overload.see_scorer_busy(patience - 0.1)
    assert not overload.sheds_pairs
    overload.see_scorer_busy(0.2)
    overload.see_scorer_idle(0.001)
    assert overload.sheds_pairs
    overload.see_scorer_idle(0.05)
    assert not overload.sheds_pairs


@pytest.mark.parametrize(
    ("reference", "rendition", "skipped"),
    [
        ({"backlog": 9}, {"backlog": 3}, [3]),
        ({"backlog": 9}, {"backlog": 1.9}, []),
        # An early stream waits for the late one, and that is no overload.
        ({"backlog": 30}, {}, []),
        ({"backlog": 9, "silent": True}, {"backlog": 9}, []),
        ({"backlog": 9}, {"backlog": 9, "silent": True}, []),
        # A playlist's first three segments all come at once.
        ({"backlog": 25}, {"backlog": 19, "burst": 6}, []),
        ({"backlog": 25}, {"backlog": 21, "burst": 6}, [21]),
    ],
)
def test_both_sides_drop_as_many_packets_as_the_latest_is_behind(reference, rendition, skipped):
    x, y = live(**reference), live(**rendition)
    Overload(x, [x, y]).shed_packets()
    assert x.skips == y.skips == skipped


@pytest.mark.parametrize("first_skipped", range(5, 9))
def test_frames_keep_their_numbers_where_b_frames_were_skipped(tmp_path, pictures, first_skipped):
    options = {"x264-params": "keyint=20:bframes=3:b-adapt=0:scenecut=0"}
    path = clips.write(tmp_path / "y.ts", pictures, codec="libx264", rate=25, options=options)
    reader = Opener(source := Source(str(path)), None, clock=Clock()).open()
    kept = (p for p in reader.packets(Subscriptions()) if not first_skipped <= p.number < 20)
    frames = [own.frame for own in Decoder(source).frames(kept)]
    assert [own.number for own in frames] == [
        round(25 * (f.stamp - frames[0].stamp)) for f in frames
    ]


def test_shed_packets_are_an_overload_before_their_frames_are_counted():
    symptoms = Symptoms(Spec(reference=None, distorted="udp://127.0.0.1:9"), {}, {})
    status = SimpleNamespace(renditions=[])
    found = [symptoms.read(status, n, 3 * n)[0] for n in range(13)]
    assert found[0] == []
    assert [(own.kind, own.seconds) for own in found[-1]] == [("overloaded", 30)]
