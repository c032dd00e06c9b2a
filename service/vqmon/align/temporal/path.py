"""The cheapest way to pair a run of distorted frames, by the Viterbi algorithm.

A state is the reference frame that was due. Following the timestamps is free. Leaving them costs as
much as several frames of weak evidence, so they hold wherever the content cannot decide.

    rendition    1     2     3     4
    on time     10 -- 11 -- 12 -- 13     Frame 3 looks a little more like 13 than like 12, which
                         `               alone does not pay for the jump. If later frames also fit
    jumped                  13 -- 14     the lower path better, it wins, and 12 counts as dropped.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vqmon.align import tuning
from vqmon.align.temporal.weighing import Positions, Weighing, case_against
from vqmon.align.window import FrameWindow, distances
from vqmon.base.arrays import Floats
from vqmon.media.frame import FrameInfo
from vqmon.media.graphics import MOST_SHARE, changes_of, is_line


class Paths(NamedTuple):
    """For each candidate, the cheapest path that ends in it."""

    ends: Positions
    costs: Floats
    # Each path's index among the paths of the step before.
    came_from: Positions
    # Its reference time minus its distorted time.
    offsets: Floats
    # By how many frames it has just left the timeline.
    slips: Positions

    @property
    def best(self) -> int:
        # NumPy gives up the GIL for this, however few the paths are.
        return int(self.costs.argmin()) if len(self.costs) > 1 else 0

    @property
    def best_offset(self) -> float:
        return float(self.offsets[self.best])


class Step(NamedTuple):
    paths: Paths
    # None in the step before the first frame.
    weighing: Weighing | None
    # For how many frames before this one the likest reference frame has been the same.
    stale: int = 0
    # The picture says nothing about the time: it is black or damaged, or has not moved on.
    mute: bool = False
    # The likest reference frame when it became stale.
    stuck_at: int = 0
    # The frame has changed places with another, which makes it mute too.
    reordered: bool = False


def first_step(frame: FrameInfo, reference: FrameWindow, offset: float) -> Step:
    due = np.array([reference.shown_at(frame.time + offset) - 1])
    zero = np.zeros(1, np.int64)
    return Step(Paths(due, np.zeros(1), zero, np.array([offset]), zero), None)


def plain_step(
    before: Step,
    frame: FrameInfo,
    reference: FrameWindow,
    distorted: FrameWindow,
    usual_error: float,
) -> Step | None:
    """The step for a frame that plainly is the next one, as nearly all are. It has one path.

    None if there is any room for doubt.
    """
    paths = before.paths
    best = paths.best
    due = int(paths.ends[best]) + 1
    if before.mute or before.weighing is None or frame.damaged or frame.resumed or frame.in_break:
        return None
    has_rival = sum(cost < tuning.JUMP_COST for cost in paths.costs.tolist()) > 1
    if has_rival or not reference.start < due < reference.end - 1:
        return None
    match, pace = reference[due], distorted.period_near(frame) / reference.period
    lag = match.time - frame.time - paths.offsets[best]
    if not is_whole(pace) or round(pace) != 1 or abs(lag) > reference.period / 4 or match.damaged:
        return None
    earlier, error, later = distances(frame, reference.between(due - 1, due + 2)).tolist()
    if error > tuning.PLAIN_RATIO * usual_error or min(earlier, later) < tuning.PLAIN_RATIO * (
        error + tuning.NOISE_FLOOR
    ):
        return None
    ends, zero = np.array([due]), np.zeros(1)
    offsets = np.array([match.time - frame.time])
    paths = Paths(ends, zero, np.array([best]), offsets, np.zeros(1, np.int64))
    return Step(paths, Weighing(frame, ends, np.array([error]), zero, due, black=False))


def is_whole(pace: float) -> bool:
    return round(pace) >= 1 and abs(pace / round(pace) - 1) < tuning.WHOLE_PACE_TOLERANCE


def _stays(before: Weighing | None, weighing: Weighing, usual_error: float) -> bool:
    """After a cut to a picture that matches nothing, the likest frame may stay by mere chance."""
    if before is None or weighing.likest != before.likest:
        return False
    return weighing.least_error <= tuning.SUSPECT_RATIO * max(before.least_error, usual_error)


def _stands(frame: FrameInfo, due: int, reference: FrameWindow) -> bool:
    """Its backdrop does, through keyframes and behind graphics, and much of the reference moves."""
    if (backdrop := frame.backdrop) is None:
        return False
    # A backdrop outlasts a stall by a few frames, which then get wrong pairs. Live, that is better
    # than a slip, which would hold a freeze's alarm back.
    is_still = frame.still_since.position < frame.position - tuning.LONGEST_REPEAT_FRAMES
    has_graphics = any(backdrop.is_frozen or is_line(box) for box in backdrop.moving)
    if not (frame.connection.live or is_still or has_graphics):
        return False
    earlier = max(due - math.ceil(tuning.STANDING_SECONDS / reference.period), reference.start)
    changes = changes_of(reference[due].thumbnail, reference[earlier].thumbnail)
    # A change of light is no motion.
    errors = changes.errors - changes.areas
    return bool(np.count_nonzero(errors > tuning.MOVED_ERROR) > MOST_SHARE * errors.size)


def next_step(
    before: Step,
    weighing: Weighing,
    reference: FrameWindow,
    distorted: FrameWindow,
    usual_error: float,
    *,
    frozen: bool = False,
    reordered: bool = False,
) -> Step:
    """Extends the paths by one frame. `frozen` says that later frames showed it to be mute.

    A mute frame is black, damaged or frozen. Its picture would match an earlier reference frame
    best, and score well there. So its evidence is left out, and the timestamps pair it. A frame of
    an ad break is mute too, as the reference may not have it at all.
    """
    pace = distorted.period_near(weighing.frame) / reference.period
    repeats = _stays(before.weighing, weighing, usual_error)
    due = reference.shown_at(weighing.frame.time + before.paths.best_offset)
    # Concealment repeats old pictures, which would pass for a step back in time.
    damaged = weighing.frame.damaged
    if reference.start <= due < reference.end:
        damaged |= reference[due].damaged
        expected = min(
            reference.change(due, 1, weighing.frame.veil),
            tuning.EXPECTED_CHANGE_RATIO * usual_error,
        )
        near = before.stale > 0 and abs(weighing.likest - before.stuck_at) <= 1
        least_change = (tuning.REFINED_SHARE if near else tuning.UNCHANGED_SHARE) * expected
        repeats |= distorted.change(weighing.frame.position) < least_change
        repeats = repeats or (before.stale > 0 and _stands(weighing.frame, due, reference))
    repeats &= due > reference.start
    stale = before.stale + 1 if repeats and before.weighing else 0
    # A faster rendition shows each reference frame more than once.
    mute = (
        frozen
        or reordered
        or damaged
        or weighing.frame.in_break
        or stale >= 1 / pace - tuning.SAME_RATE_TOLERANCE
    )
    mute |= weighing.black and weighing.least_error > tuning.BLACK_MISMATCH_RATIO * min(
        usual_error, tuning.BLACK_USUAL_ERROR
    )
    stuck_at = before.stuck_at if stale > 1 else weighing.likest
    step = Step(before.paths, weighing, stale, mute, stuck_at, reordered)
    costs, offsets, slips, absent = _transitions(before, step, reference, pace)

    # A frame may be due where the reference has none. That counts as a fair match, so it loses
    # to any better one.
    least = min(weighing.least_error, 1e9)
    against_absent = case_against(
        tuning.FAIR_RATIO * usual_error if usual_error < np.inf else least, least
    )
    weight = (
        tuning.REPEAT_WEIGHT
        * (
            0 < stale <= tuning.LONGEST_REPEAT_FRAMES
            and not damaged
            and not weighing.frame.in_break
        )
        if mute
        else 1.0
    )
    # In a gap, the frame on either side of it may be the very picture.
    in_gap = np.minimum(
        against_absent, np.where(np.isfinite(weighing.errors), weighing.against, np.inf)
    )
    costs += weight * np.where(absent, in_gap, weighing.against)
    if weighing.for_moving is not None and not mute:
        costs -= (weighing.candidates == before.paths.ends[:, None] + 1) * weighing.for_moving
    costs += before.paths.costs[:, None]
    came_from = costs.argmin(axis=0)
    chosen = came_from, np.arange(len(came_from))
    totals = costs[chosen]
    paths = Paths(
        weighing.candidates, totals - totals.min(), came_from, offsets[chosen], slips[chosen]
    )
    return step._replace(paths=paths)


def _transitions(
    before: Step, step: Step, reference: FrameWindow, pace: float
) -> tuple[Floats, Floats, Positions, Positions]:
    """From each path (rows) to each candidate (columns).

    Gives the cost, the new offset, the slip, and whether the reference lacks the frame that is due.
    """
    assert step.weighing is not None
    frame, candidates, paths = step.weighing.frame, step.weighing.candidates, before.paths
    period, starting = reference.period, before.weighing is None
    due_times = frame.time + paths.offsets
    timed = frame.stamp is not None and reference[reference.end - 1].stamp is not None
    if timed or starting:
        due = reference.shown_at_each(due_times)
    else:
        due, pace = paths.ends + 1, 1.0
    times = reference.times_of(candidates)
    moves = candidates - paths.ends[:, None]
    slips = candidates - due[:, None]
    lags = times - due_times[:, None]
    on_time, nearby = slips == 0, np.abs(lags) < period
    if timed and not starting:
        # To fill a gap, FFmpeg repeats the frame before it, and shows the next one a frame early.
        ends_gap = [
            reference.start < p < reference.end and reference[p - 1].gap_follows
            for p in candidates.tolist()
        ]
        on_time |= (slips == 1) & (lags < tuning.LONG_STEP_PERIODS * period) & ends_gap

    # After a stall, the content goes on from where it stopped, which is behind the frames that
    # were due. So after a mute frame, going back costs no more than any other jump.
    costs = np.where(
        moves < 0, tuning.JUMP_COST if before.mute else tuning.BACKWARDS_COST, tuning.JUMP_COST
    )
    if starting:
        costs[:] = tuning.JUMP_COST
    elif step.mute:
        # A frozen frame must not jump to a reference frame that is more like it, as that would
        # inflate its score. A short repeat may stay where it is.
        costs += tuning.JUMP_COST
        if 0 < step.stale <= tuning.LONGEST_REPEAT_FRAMES and not frame.damaged:
            costs = np.where(moves == 0, tuning.JUMP_COST * (paths.slips[:, None] >= 0), costs)

    if is_whole(pace):
        # The rates match, so each pair sets the offset anew. That absorbs drift between the clocks.
        kept = on_time & (np.abs(lags) > period / 2) & timed
        offsets = np.where(kept, paths.offsets[:, None], times - frame.time)
    elif starting:
        # A search finds the phase only roughly, and a converter starts on a frame of its input.
        offsets = times - frame.time + np.zeros_like(lags)
        on_time |= nearby
    else:
        # Between two rates, the offset decides which of two neighbours is due, and no pair shows it
        # exactly. So it is moved just far enough to make each pair's frame the nearest.
        nudged = nearby & ~on_time & (not step.mute)
        nudges = np.where(nudged, lags - np.sign(lags) * tuning.NUDGED_PERIODS * period, 0)
        offsets = np.where(on_time | nudged, paths.offsets[:, None] + nudges, times - frame.time)
        costs = np.where(
            nudged, tuning.NUDGE_COST * np.abs(nudges) / period + tuning.LEAST_NUDGE_COST, costs
        )
        slips = np.where(nudged, 0, slips)
    if frame.in_break:
        # An ad's pairs say nothing of the offset, and at another frame rate they would drag it.
        offsets = np.where(on_time, paths.offsets[:, None], offsets)
    real = np.isfinite(step.weighing.errors)
    costs[:, ~real] = tuning.JUMP_COST if starting else np.inf
    costs[on_time] = 0
    return (
        costs,
        offsets,
        slips,
        ~real | (on_time & (np.abs(lags) > tuning.GAP_PERIODS * period) & timed),
    )


def trace(steps: Sequence[Step], ends: Positions) -> list[Positions]:
    """For each step, the indices that the paths to `ends` of the last step pass through."""
    indices = [ends]
    for step in steps[:0:-1]:
        indices.append(step.paths.came_from[indices[-1]])
    return indices[::-1]
