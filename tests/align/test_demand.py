"""How a stream combines what its consumers need."""

from tests.support.thumbnails import frame_of
from vqmon.align.demand import Demands
from vqmon.align.window import FrameWindow


def demands_on(frames, *, live):
    window = FrameWindow()
    for n in range(frames):
        window.append(frame_of(n, float(n), None))
    return Demands(window, live=live, keep_seconds=10)


def test_a_stream_reaches_as_far_back_and_ahead_as_any_consumer_needs():
    demands = demands_on(50, live=True)
    first, second, third = demands.add(), demands.add(), demands.add()
    first.start, second.start, third.start = 30, 20, None
    first.want(48)
    second.want(45)
    assert (demands.start, demands.end) == (20, 48)
    second.want_time(70)
    assert demands.end == 51


def test_with_no_consumer_a_live_stream_flows_and_keeps_only_its_recent_past():
    demands = demands_on(50, live=True)
    assert (demands.start, demands.end) == (39, 51)
    assert demands_on(0, live=False).end == 0


def test_a_live_stream_waits_only_for_a_consumer_that_sets_its_pace():
    demands = demands_on(50, live=True)
    demand = demands.add()
    assert demands.end == 0
    demand.sets_pace = False
    assert demands.end == 51
