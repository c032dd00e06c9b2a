"""What a live comparison leaves out, and when."""

from types import SimpleNamespace

import pytest

from vqmon.pipeline.input.overload import Overload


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
