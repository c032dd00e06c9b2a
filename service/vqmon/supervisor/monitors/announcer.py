"""Tells people of one monitor's alarms and events, as far as no silence holds them back."""

import logging
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from vqmon.model.alarms import Acknowledgement, Alarm
from vqmon.model.documents import StoredEvent
from vqmon.model.operations import Silence
from vqmon.supervisor.journal.journal import Journal
from vqmon.supervisor.webhooks.messages import REPEAT_SECONDS

_log = logging.getLogger(__name__)


class Announcer:
    """Only those who heard that an alarm was raised hear that it has cleared."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        # Those that cover the monitor just now.
        self.silences: Sequence[Silence] = ()
        self._next_repeat = 0.0

    def see(self, alarm: Alarm) -> None:
        """It has been raised, or has cleared."""
        self._update(alarm)
        if alarm.until and alarm.told:
            self._journal.notify("monitor.alarm_cleared", alarm)
        self._journal.keep_alarm(alarm)
        what = "An alarm has cleared" if alarm.until else "An alarm was raised"
        _log.info(what, extra={"monitor": alarm.monitor, "alarm": alarm.model_dump(mode="json")})

    def review(self, standing: Iterable[Alarm], now: float) -> None:
        """After silences or labels may have changed."""
        hook, repeats = self._journal.spec.hook, now >= self._next_repeat
        is_alertmanager = hook is not None and hook.format == "alertmanager"
        self._next_repeat = now + REPEAT_SECONDS if repeats else self._next_repeat
        for alarm in standing:
            before = alarm.told, alarm.silenced, alarm.labels
            if is_alertmanager and alarm.told and alarm.labels != self._journal.spec.labels:
                replaced = alarm.model_copy(update={"until": datetime.now(UTC)})
                self._journal.notify("monitor.alarm_cleared", replaced)
            self._update(alarm)
            if has_changed := before != (alarm.told, alarm.silenced, alarm.labels):
                self._journal.keep_alarm(alarm)
            is_due = before[0] and not alarm.silenced and (repeats or has_changed)
            if is_due and is_alertmanager:
                self._journal.notify("monitor.alarm_raised", alarm)

    def acknowledge(self, alarm: Alarm, acknowledgement: Acknowledgement) -> None:
        alarm.acknowledged = acknowledgement
        self._journal.keep_alarm(alarm)
        if alarm.told and not alarm.until:
            self._journal.notify("monitor.alarm_acknowledged", alarm)

    def tell(self, event: StoredEvent) -> None:
        """Programs still hear of events during a silence. Slack is for people, and does not."""
        journal, fields = self._journal, event.model_dump(mode="json")
        is_silenced = any(own.kinds is None or event.kind in own.kinds for own in self.silences)
        about = {"monitor": journal.row.name, "labels": journal.spec.labels}
        if not (is_silenced and journal.spec.hook and journal.spec.hook.format == "slack"):
            journal.notify(f"monitor.{event.kind}", fields | about | {"silenced": is_silenced})
        _log.info("A monitor has an event", extra={"monitor": journal.row.name, "event": fields})

    def _update(self, alarm: Alarm) -> None:
        alarm.labels = self._journal.spec.labels
        # One that clears unheard of stays silenced, even if its silence has just ended.
        if not alarm.until or alarm.told:
            alarm.silenced = any(silence.covers(alarm.kind) for silence in self.silences)
        if not (alarm.told or alarm.silenced or alarm.until):
            alarm.told = True
            self._journal.notify("monitor.alarm_raised", alarm)
