"""Whose pairs are scored next."""

from types import SimpleNamespace

from vqmon.pipeline.dispatch import Dispatcher


class Lane:
    """Its pairs fall on these reference frames. It is also its own pairing."""

    def __init__(self, name, *positions, awaits=None):
        self.name, self.positions, self.awaits = name, list(positions), awaits
        self.pairing, self.passed = self, []

    @property
    def next(self):
        if not self.positions:
            return None
        at = self.positions[0]
        return SimpleNamespace(reference=None if at is None else SimpleNamespace(position=at))

    def may_yet_need(self, position):
        return self.awaits is not None and self.awaits <= position

    def request(self):
        return self.name, self.positions.pop(0)

    def pass_over(self):
        self.passed.append(self.positions.pop(0))


def dispatched(*lanes, full=False, shedding=False):
    """The batches that were submitted, and how far the reference's pictures were let go."""
    batches, released = [], []
    reference = SimpleNamespace(pixels=SimpleNamespace(release_before=released.append))
    dispatcher = Dispatcher(reference, lanes, SimpleNamespace(full=full, submit=batches.append))
    while dispatcher.dispatch(shedding=shedding):
        pass
    return batches, max(released, default=None)


def test_renditions_that_show_one_reference_frame_are_scored_together_and_in_order():
    batches, released = dispatched(Lane("a", 4, 5, 6), Lane("b", 5, 7))
    assert batches == [[("a", 4)], [("a", 5), ("b", 5)], [("a", 6)], [("b", 7)]]
    assert released == 6


def test_no_rendition_runs_ahead_of_one_whose_pair_may_yet_come():
    assert dispatched(Lane("a", 4, 5, 6), Lane("b", awaits=5)) == ([[("a", 4)]], 3)


def test_frames_with_no_match_go_on_whoever_waits():
    lane = Lane("a", None, None, 9)
    assert dispatched(lane, Lane("b", awaits=0), full=True) == ([], None)
    assert lane.passed == [None, None]


def test_a_full_scorer_is_waited_for_unless_pairs_are_being_shed():
    lane = Lane("a", 4, 5)
    assert (dispatched(lane, full=True), lane.passed) == (([], None), [])
    assert (dispatched(lane, full=True, shedding=True), lane.passed) == (([], 4), [4, 5])
