"""Turns a monitor's symptoms into alarms, and clears them. It does no I/O."""

import math
import uuid
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from vqmon.model import defaults
from vqmon.model.alarms import (
    REFERENCE,
    Alarm,
    AlarmKind,
    AlarmRule,
    Ending,
    Health,
    PictureAlarmRule,
    Severity,
    Symptom,
)
from vqmon.model.documents import ServiceSpec

_Key = tuple[AlarmKind, str | None]


class _Kind(NamedTuple):
    severity: Severity
    after_seconds: float
    # Faults of the same stream that explain this one, and faults of the reference that do.
    causes: tuple[AlarmKind, ...] = ()
    reference_causes: tuple[AlarmKind, ...] = ()
    # Fades and stills are content, so the reference is given longer.
    reference_after_seconds: float | None = None
    # The fault must stay away this long.
    clear_seconds: float = 5


_OFF_THE_AIR: tuple[AlarmKind, ...] = ("no_signal", "unstable")
_SPOILT: tuple[AlarmKind, ...] = (*_OFF_THE_AIR, "black", "freeze", "test_pattern", "losing_video")
_NO_SOUND: tuple[AlarmKind, ...] = ("audio_missing", "silence")
_BROKEN_SOUND: tuple[AlarmKind, ...] = (*_OFF_THE_AIR, *_NO_SOUND, "losing_video")
_KINDS: dict[AlarmKind, _Kind] = {
    "no_signal": _Kind("critical", 5, (), _OFF_THE_AIR, clear_seconds=10),
    "unstable": _Kind("critical", 0, ("slow_delivery",), _OFF_THE_AIR),
    "slow_delivery": _Kind("warning", 0),
    "black": _Kind("critical", 4, reference_after_seconds=10),
    "freeze": _Kind("critical", 4, reference_after_seconds=defaults.REFERENCE_STILL_SECONDS),
    "test_pattern": _Kind("critical", 4, reference_after_seconds=10),
    "losing_video": _Kind("warning", 0, (*_OFF_THE_AIR, "slow_delivery"), ("losing_video",)),
    # Its delay comes on top of the search range, within which the rendition may simply be late.
    "not_aligned": _Kind("warning", 10, _SPOILT, _SPOILT),
    "quality_low": _Kind("warning", 3, _SPOILT, ("losing_video",)),
    "picture_fault": _Kind("warning", 10, _SPOILT, ("losing_video",)),
    "colour_fault": _Kind("warning", 10, _SPOILT, ("losing_video",)),
    "audio_missing": _Kind("critical", 10, _OFF_THE_AIR, _NO_SOUND, reference_after_seconds=20),
    "silence": _Kind("critical", 10, (*_OFF_THE_AIR, "audio_missing"), reference_after_seconds=20),
    "out_of_sync": _Kind("warning", 15, (*_SPOILT, *_NO_SOUND), ("losing_video",)),
    "audio_fault": _Kind("warning", 15, _BROKEN_SOUND, ("losing_video",)),
    "loudness": _Kind("warning", 15, (*_OFF_THE_AIR, *_NO_SOUND, "audio_fault")),
    "ladder_changed": _Kind("warning", 0),
    "not_measured": _Kind("warning", 10),
    "overloaded": _Kind("warning", 30),
}
# A rendition has a symptom of these kinds for each of its alerts.
_OF_ALERTS: tuple[AlarmKind, ...] = ("quality_low", "not_measured")
_NEED_SCORES: tuple[AlarmKind, ...] = (*_OF_ALERTS, "picture_fault", "colour_fault")
# Their symptoms tell a fault's whole length in the video, even if it ends inside a segment.
_OF_SPELLS: tuple[AlarmKind, ...] = ("black", "freeze", "test_pattern")
# Such a fault is seen to have ended only when the next segment comes, which is at most this late.
_LONGEST_SEGMENT_SECONDS = 20


class AlarmBoard:
    """A fault that another explains raises no alarm, so one cause gives one alarm."""

    def __init__(self, monitor: str, spec: ServiceSpec, standing: Iterable[Alarm] = ()) -> None:
        self._monitor, self._spec = monitor, spec
        self._ladders = [name for name, own in spec.renditions.items() if own.track == "all"]
        self._active: dict[_Key, Alarm] = {(a.kind, a.rendition): a for a in standing}
        # Since when each symptom has been there, and since when each alarm's has been gone.
        self._ripe_since: dict[_Key, float] = {}
        self._gone_since: dict[_Key, float] = {}
        self._cleared_at: dict[_Key, float] = {}
        # When each alarm's latest spell began, and how long it has lasted in the video.
        self._spells: dict[_Key, tuple[float, float]] = {}

    @property
    def alarms(self) -> list[Alarm]:
        return worst_first(self._active.values())

    @property
    def health(self) -> Health:
        return self.alarms[0].severity if self._active else "ok"

    def see(self, symptoms: Sequence[Symptom], now: float, *, blind: bool = False) -> list[Alarm]:
        """The alarms that this raises or clears. While `blind`, no worker looks, so none clears."""
        present = self._by_key(symptoms)
        ripe = {key: symptom for key, symptom in present.items() if symptom.seconds is not None}
        self._ripe_since = {key: self._ripe_since.get(key, now) for key in ripe}
        changed = []
        for key, symptom in ripe.items():
            if (
                (standing := self._active.get(key))
                and symptom.is_fatal
                and standing.severity != self._severity(symptom)
            ):
                changed += [self._clear(key, 0), self._raise(symptom, now)]
            elif standing:
                standing.detail = symptom.detail
            elif symptom.is_fatal or self._is_due(symptom, ripe, now):
                changed.append(self._raise(symptom, now))
        for key in list(self._active):
            if key in present and key[0] in _OF_SPELLS:
                self._follow(key, present[key].seconds, now)
            if blind or key in present or self._cannot_tell(key, ripe):
                self._gone_since.pop(key, None)
            elif now - self._gone_since.setdefault(key, now) >= _KINDS[key[0]].clear_seconds:
                self._cleared_at[key] = now
                changed.append(self._clear(key, now - self._end_of(key)))
        return changed

    def end(self, alarms: Sequence[Alarm], cause: Ending, ago_seconds: float = 0) -> list[Alarm]:
        """Clears them, though their faults may go on."""
        ended = (self._clear((own.kind, own.rendition), ago_seconds) for own in alarms)
        return [own.model_copy(update={"ended_by": cause}) for own in ended]

    def after_seconds(
        self, kind: AlarmKind, rendition: str | None, *, may_be_content: bool = False
    ) -> float:
        spec, rule, usual = self._spec, self._rule(kind), _KINDS[kind]
        is_doubted = may_be_content and rule.after_seconds is None
        if (rendition == REFERENCE or is_doubted) and isinstance(rule, PictureAlarmRule):
            given = rule.reference_after_seconds
            return (usual.reference_after_seconds or 0) if given is None else given
        if rule.after_seconds is not None:
            return rule.after_seconds
        if kind == "not_aligned":
            return usual.after_seconds + spec.max_offset_seconds + abs(spec.offset_seconds)
        return max(usual.after_seconds, spec.freeze_seconds if kind == "freeze" else 0)

    def _rule(self, kind: AlarmKind) -> AlarmRule:
        rule: AlarmRule = getattr(self._spec.alarms, kind)
        return rule

    def _severity(self, symptom: Symptom) -> Severity:
        usual = "critical" if symptom.is_fatal else _KINDS[symptom.kind].severity
        return self._rule(symptom.kind).severity or usual

    def _ladders_of(self, name: str | None) -> list[str]:
        """The one that a rendition is a rung of, if it is."""
        return [ladder for ladder in self._ladders if name and self._spec.is_variant(name, ladder)]

    def _by_key(self, symptoms: Sequence[Symptom]) -> dict[_Key, Symptom]:
        """Of two of a kind, the one that is furthest past its delay counts."""
        merged: dict[_Key, Symptom] = {}
        for symptom in symptoms:
            key = symptom.kind, symptom.rendition
            if other := merged.get(key):
                both, symptom = (other, symptom), max(other, symptom, key=self._overdue_seconds)
                if symptom.kind in _OF_ALERTS:
                    symptom = symptom._replace(detail="; ".join(own.detail for own in both))
            if self._rule(symptom.kind).enabled:
                merged[key] = symptom
        return merged

    def _overdue_seconds(self, symptom: Symptom) -> float:
        if symptom.is_fatal:
            return math.inf
        return -math.inf if symptom.seconds is None else symptom.seconds - self._delay(symptom)

    def _delay(self, symptom: Symptom) -> float:
        return self.after_seconds(
            symptom.kind, symptom.rendition, may_be_content=symptom.may_be_content
        )

    def _lasted(self, symptom: Symptom, now: float) -> float:
        """A symptom with no age of its own is timed here."""
        return symptom.seconds or now - self._ripe_since[symptom.kind, symptom.rendition]

    def _is_due(self, symptom: Symptom, ripe: dict[_Key, Symptom], now: float) -> bool:
        usual, name = _KINDS[symptom.kind], symptom.rendition
        causes: list[_Key] = [(kind, name) for kind in usual.causes]
        causes += [(kind, REFERENCE) for kind in usual.reference_causes if name != REFERENCE]
        if symptom.kind in _OFF_THE_AIR or "no_signal" in usual.causes:
            causes += [(kind, ladder) for kind in _OFF_THE_AIR for ladder in self._ladders_of(name)]
        # A quiet scene behind a ticker may be frozen for all that is known, and explains nothing.
        sure = [key for key, own in ripe.items() if not (own.may_be_content and key[0] == "freeze")]
        if any(cause in sure or cause in self._active for cause in causes):
            return False
        # A delayed rendition still shows a cause after its alarm clears, so the delay starts again.
        ages = [now - self._cleared_at[cause] for cause in causes if cause in self._cleared_at]
        return min([self._lasted(symptom, now), *ages]) >= self._delay(symptom)

    def _cannot_tell(self, key: _Key, ripe: dict[_Key, Symptom]) -> bool:
        """The fault cannot be seen just now, and no other alarm has taken this one's place yet."""
        kind, name = key
        veils: list[_Key] = [("no_signal", own) for own in (name, *self._ladders_of(name))]
        if kind in (*_NEED_SCORES, "not_aligned"):
            veils += [("no_signal", REFERENCE), ("not_aligned", name)]
        if any(veil in self._active for veil in veils if veil != key):
            return False
        return any(
            (ripe[veil].seconds or 0) < self.after_seconds(*veil) for veil in veils if veil in ripe
        )

    def _follow(self, key: _Key, seconds: float | None, now: float) -> None:
        start, before = self._spells.pop(key, (now, math.inf))
        if seconds:
            self._spells[key] = now - seconds if seconds < before else start, seconds

    def _end_of(self, key: _Key) -> float:
        gone = self._gone_since[key]
        start, seconds = self._spells.get(key, (gone, 0))
        return min(max(start + seconds, gone - _LONGEST_SEGMENT_SECONDS), gone)

    def _raise(self, symptom: Symptom, now: float) -> Alarm:
        kind, name = symptom.kind, symptom.rendition
        alarm = self._active[kind, name] = Alarm(
            id=uuid.uuid4().hex[:16],
            monitor=self._monitor,
            rendition=name,
            kind=kind,
            severity=self._severity(symptom),
            stream=None if name is None else "reference" if name == REFERENCE else "rendition",
            since=_ago(self._lasted(symptom, now) + symptom.grace_seconds),
            detail=symptom.detail,
        )
        return alarm

    def _clear(self, key: _Key, gone_seconds: float) -> Alarm:
        self._gone_since.pop(key, None)
        self._spells.pop(key, None)
        alarm = self._active.pop(key)
        return alarm.model_copy(update={"until": max(_ago(gone_seconds), alarm.since)})


def worst_first(alarms: Iterable[Alarm]) -> list[Alarm]:
    return sorted(alarms, key=lambda alarm: (alarm.severity != "critical", alarm.since))


def _ago(seconds: float) -> datetime:
    then = datetime.now(UTC) - timedelta(seconds=seconds)
    return then.replace(microsecond=then.microsecond // 1000 * 1000)
