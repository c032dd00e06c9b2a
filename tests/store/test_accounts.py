"""Availability, and the media that monitors keep."""

import numpy as np
import pytest

from tests.support.stores import past_of
from vqmon.model.records import Still
from vqmon.store import availability, comparisons, recordings, retention

START, END, STEP = 1_700_000_000, 1_700_007_200, 0.01
STATES = ("unwatched", "silenced", "down", "degraded", "good")


def counted(past, start, end):
    """The seconds in each state, by looking at every hundredth of one."""
    moments = np.arange(start + STEP / 2, end, STEP)

    def during(spans):
        inside = np.zeros(len(moments), bool)
        for span in spans:
            inside[slice(*np.searchsorted(moments, span))] = True
        return inside

    def silenced(is_for):
        own = (silence for silence in past.silences if is_for(silence.kinds))
        return during((silence.start.timestamp(), silence.end.timestamp()) for silence in own)

    loud, quiet = {"critical": during([]), "warning": during([])}, during([])
    for alarm in past.alarms:
        stands = during(
            [(alarm.since.timestamp(), alarm.until.timestamp() if alarm.until else end)]
        )
        covered = silenced(lambda kinds, kind=alarm.kind: kinds and kind in kinds)
        loud[alarm.severity] |= stands & ~covered
        quiet |= stands & covered
    whole = silenced(lambda kinds: kinds is None)
    states = np.select([~during(past.watches), whole, *loud.values(), quiet], [0, 1, 2, 3, 1], 4)
    return dict(zip(STATES, np.bincount(states, minlength=5) * STEP, strict=True))


def seconds_of(row):
    return {state: getattr(row, f"{state}_seconds") for state in STATES}


@pytest.fixture
def pasts(store):
    sizes = {"alarms": 30, "silences": 8, "restarts": 6, "longest": 400}
    pasts = {name: past_of(name, START, END, **sizes) for name in "abc"}
    for name, past in pasts.items():
        store.write(past.put, store.add("monitor", name))
    return pasts


def accounts(store, start, end):
    return store.read(availability.account, store.read(comparisons.monitors), start, end)


@pytest.mark.parametrize("span", [(START - 100, END + 100), (START + 1234.5, START + 5000.25)])
def test_every_second_of_a_tangled_past_is_accounted_for(store, pasts, span):
    rows = accounts(store, *span)
    assert [row.monitor for row in rows] == list(pasts)
    for row in rows:
        expected = counted(pasts[row.monitor], *span)
        assert min(expected.values()) > 0
        assert seconds_of(row) == pytest.approx(expected, abs=0.2)
        assert sum(seconds_of(row).values()) == pytest.approx(span[1] - span[0], abs=0.01)
        up = expected["good"] + expected["degraded"]
        assert row.availability == pytest.approx(up / (up + expected["down"]), abs=1e-3)


def test_time_whose_alarms_have_expired_is_unwatched_and_never_good(store, pasts):
    middle = (START + END) / 2
    later = accounts(store, middle, END)
    store.write(retention.remove_until, END)
    store.write(retention.close_accounts_until, middle)
    assert accounts(store, middle, END) == later
    earlier = {(row.unwatched_seconds, row.availability) for row in accounts(store, START, middle)}
    assert earlier == {(middle - START, None)}


def test_a_recording_is_served_only_when_all_its_parts_are_there(store):
    monitor, data = store.add("monitor", "m"), np.random.default_rng(0).bytes(2_500_000)
    *parts, last = recordings.parts_of("a", "main", "ts", data)
    for part in parts:
        store.write(recordings.add, monitor, part)
    assert store.read(recordings.read, "a", "main") is None
    assert store.read(recordings.streams_of, {"a"}) == {}
    store.write(recordings.add, monitor, last)
    assert store.read(recordings.read, "a", "main") == ("ts", data)
    others = [str(n) for n in range(70_000)]
    assert store.read(recordings.streams_of, others) == {}
    assert store.read(recordings.streams_of, [*others, "a"]) == {"a": ["main"]}
    assert store.read(recordings.used_bytes) == len(data)
    store.write(recordings.remove_until, float("inf"), 1)
    assert store.read(recordings.used_bytes) == 0


def test_the_nearest_still_is_found_until_it_expires(store):
    monitor, stills = store.add("monitor", "m"), [Still("main", at, b"jpeg") for at in (60, 120)]
    store.write(recordings.add_stills, monitor, stills)
    found = [store.read(recordings.nearest_still, monitor, "main", at) for at in (0, 89, 91, 999)]
    assert [still.at for still in found] == [60, 60, 120, 120]
    store.write(retention.remove_until, 100)
    assert store.read(recordings.nearest_still, monitor, "main", 0).at == 120
