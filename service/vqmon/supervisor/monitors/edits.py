"""What still holds of a monitor after its spec has changed."""

from typing import NamedTuple

from vqmon.model.alarms import REFERENCE, Alarm
from vqmon.model.documents import ServiceSpec
from vqmon.model.records import Handover


class Edit(NamedTuple):
    old: ServiceSpec
    new: ServiceSpec

    @property
    def needs_restart(self) -> bool:
        return self.old.stored() | {"labels": {}} != self.new.stored() | {"labels": {}}

    @property
    def has_new_receiver(self) -> bool:
        old, new = (spec.hook and (spec.hook.url, spec.hook.format) for spec in self)
        return old != new

    def keeps(self, alarm: Alarm) -> bool:
        """If the edit has mended its fault, it then clears as any other does."""
        old, new = (getattr(spec.alarms, alarm.kind) for spec in self)
        return new.enabled and new.severity == old.severity and self._keeps_stream(alarm.rendition)

    def left_of(self, handover: Handover) -> Handover:
        low = handover.low_alerts if self.old.alerts == self.new.alerts else ()
        return handover._replace(
            low_alerts=tuple(own for own in low if self._keeps_stream(own[0])),
            heard=tuple(filter(self._keeps_stream, handover.heard)),
            retired=(),
        )

    def _keeps_stream(self, name: str | None) -> bool:
        return _origins(self.old, name) == _origins(self.new, name)


def _origins(spec: ServiceSpec, name: str | None) -> list[object]:
    """Where that stream comes from. With no name, where they all do."""
    return [
        (source.source, source.track, source.program, source.audio_track)
        for own, source in ({REFERENCE: spec.reference_source} | spec.renditions).items()
        if source
        and (name in (None, own) or (source.track == "all" and spec.is_variant(str(name), own)))
    ]
