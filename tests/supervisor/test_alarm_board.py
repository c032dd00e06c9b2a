"""From symptoms to alarms, on a clock of the test's own."""

from datetime import UTC, datetime, timedelta

import pytest

from vqmon.model.alarms import Symptom
from vqmon.model.documents import ServiceSpec
from vqmon.supervisor.monitors import alarms
from vqmon.supervisor.monitors.alarms import AlarmBoard


def changes(faults, seconds=120, standing=(), **spec):
    """Each fault is its kind, its stream, and when it starts and ends."""
    board = AlarmBoard("m", ServiceSpec(reference="a", distorted="b", **spec), standing)
    return [
        (now, "cleared" if alarm.until else "raised", alarm.kind, alarm.rendition)
        for now in range(seconds)
        for alarm in board.see(
            [Symptom(kind, name, now - a, "") for kind, name, a, b in faults if a <= now < b], now
        )
    ]


@pytest.mark.parametrize(
    ("kind", "name", "delay"),
    [("black", "main", 4), ("black", "reference", 10), ("freeze", "reference", 20)],
)
def test_a_fault_must_last_and_must_stay_away(kind, name, delay):
    assert changes([(kind, name, 0, delay)]) == []
    flicker = [(kind, name, 0, 30), (kind, name, 33, 34), (kind, name, 37, 40)]
    assert changes(flicker) == [(delay, "raised", kind, name), (45, "cleared", kind, name)]


def test_rules_change_the_delay_and_turn_a_kind_off():
    faults = [("black", "main", 0, 99), ("black", "reference", 0, 99), ("freeze", "main", 0, 99)]
    rules = {"black": {"after_seconds": 1, "reference_after_seconds": 50}}
    assert changes(faults, 60, alarms=rules | {"freeze": {"enabled": False}}) == [
        (1, "raised", "black", "main"),
        (50, "raised", "black", "reference"),
    ]
    assert changes(faults[2:], 60, freeze_seconds=10) == [(10, "raised", "freeze", "main")]


def test_a_lost_source_is_one_alarm_though_a_late_rendition_stops_too():
    faults = [("no_signal", "reference", 0, 30), ("no_signal", "main", 12, 42)]
    assert changes([*faults, ("not_aligned", "main", 42, 45)]) == [
        (5, "raised", "no_signal", "reference"),
        (40, "cleared", "no_signal", "reference"),
    ]


def test_a_rendition_that_stays_down_gets_its_alarm_once_the_reference_is_back():
    faults = [("no_signal", "reference", 0, 30), ("no_signal", "main", 0, 999)]
    assert changes(faults)[-1] == (45, "raised", "no_signal", "main")


def test_black_explains_low_quality_and_no_alignment():
    faults = [(kind, "main", 0, 60) for kind in ("quality_low", "not_aligned", "black")]
    assert [change[2] for change in changes(faults)] == ["black", "black"]


def test_an_alarm_stands_while_a_new_worker_connects_and_aligns():
    board = AlarmBoard("m", ServiceSpec(reference="a", distorted="b"))
    standing = board.see([Symptom("quality_low", "main", 9, "")], 0)
    assert (board.see([], 100, blind=True), board.health) == ([], "warning")
    faults = [("no_signal", "main", 0, 4), ("not_aligned", "main", 4, 20)]
    assert changes([*faults, ("quality_low", "main", 20, 50)], standing=standing) == [
        (55, "cleared", "quality_low", "main")
    ]


@pytest.mark.parametrize(("told", "seconds"), [([7], 7), ([5, 15], 15), ([5, 15, 17], 17)])
def test_a_fault_in_segments_lasts_as_long_as_in_the_video(told, seconds, monkeypatch):
    """Each segment of 10 s tells the fault's length so far, which stands until the next comes."""
    board, start = AlarmBoard("m", ServiceSpec(reference=None, distorted="b")), datetime.now(UTC)
    monkeypatch.setattr(alarms, "_ago", lambda ago: start + timedelta(seconds=now - ago))
    for now in range(10 * len(told) + 6):
        symptoms = [Symptom("black", "main", own, "") for own in told[now // 10 :][:1]]
        changed = board.see(symptoms, now)
    assert [(alarm.until - alarm.since).total_seconds() for alarm in changed] == [seconds]
