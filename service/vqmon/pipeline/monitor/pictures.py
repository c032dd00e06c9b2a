"""Says whose fault it is that a picture is black, frozen or a test pattern."""

from collections.abc import Iterator
from typing import NamedTuple

from vqmon.detect.hidden_freeze import what_moves
from vqmon.detect.picture_checks import Excuses, PictureChecks
from vqmon.detect.spells import Spells
from vqmon.model.alarms import REFERENCE, AlarmKind, Symptom
from vqmon.model.records import RenditionStatus
from vqmon.model.spec import Spec
from vqmon.pipeline.lane import Lane
from vqmon.pipeline.monitor.watch import Watch

_BLACK, _FROZEN = "the picture is black", "the picture is frozen"
# The reference is read ahead of its rendition, and its freeze is seen sooner by up to this.
_TOGETHER_SECONDS = 3


class Flags(NamedTuple):
    """A rendition's own faults, with no delay."""

    black: bool
    frozen: bool


def of_reference(reference: Watch) -> list[Symptom]:
    found = list(_by_itself(REFERENCE, reference.checks.pictures))
    return [] if reference.stream.window.silent else found


def of_rendition(
    spec: Spec, status: RenditionStatus, lane: Lane, watch: Watch, reference: Watch | None
) -> tuple[list[Symptom], Flags]:
    """Pairs show a fault soonest. While there are none, the two streams' spells stand in."""
    name, pictures, last = status.name, watch.checks.pictures, lane.pairing.last
    excuses = reference.checks.excuses if reference and not reference.stream.window.silent else None
    black, freeze, offset = lane.detectors.black, lane.detectors.freeze, None
    if status.aligned and excuses and last and last.reference:
        offset = last.reference.time - last.distorted.time
    if excuses:
        found = list(_unexplained(spec, name, pictures, excuses, offset))
    else:
        found = list(_by_itself(name, pictures))
    flags = Flags(black.since is not None, freeze.since is not None)
    if reference and offset is None:
        sure = [(own.kind, own.seconds or 0) for own in found if not own.may_be_content]
        is_frozen = any(kind == "freeze" and s >= spec.freeze_seconds for kind, s in sure)
        flags = Flags(any(kind == "black" for kind, _ in sure), is_frozen)
    if offset is not None and black.since:
        found.append(Symptom("black", name, lane.pairing.end_time - black.since.time, _BLACK))
    if offset is not None and freeze.since:
        said = ", and ".join(filter(None, [_FROZEN, freeze.detail]))
        found.append(Symptom("freeze", name, lane.pairing.end_time - freeze.since.time, said))
    if reference and _froze_together(pictures, reference.checks.pictures):
        found = [own for own in found if own.kind != "freeze"]
    return found if status.up else [], flags


def _froze_together(own: PictureChecks, reference: PictureChecks) -> bool:
    """Then what still moves in the reference is a graphic that the rendition need not have."""
    still, hidden = own.freeze.present, reference.hidden.present
    return bool(still and hidden and abs(still.seconds - hidden.seconds) < _TOGETHER_SECONDS)


def _by_itself(name: str, pictures: PictureChecks) -> Iterator[Symptom]:
    """Where graphics move, what lies behind them may be a part of the programme."""
    kinds: list[tuple[AlarmKind, Spells, str, bool]] = [
        ("black", pictures.plain_black, _BLACK, False),
        ("black", pictures.black, f"{_BLACK}, but for graphics", True),
        ("freeze", pictures.freeze, _FROZEN, False),
        ("freeze", pictures.hidden, _hidden_in_words(pictures), True),
        ("test_pattern", pictures.pattern, f"it shows {pictures.pattern_name}", False),
    ]
    pictures.dark.take()
    for kind, spells, said, may_be_content in kinds:
        if (spell := spells.take()) and spell.seconds > 0:
            yield Symptom(kind, name, spell.seconds, said, may_be_content)


def _unexplained(
    spec: Spec, name: str, pictures: PictureChecks, excuses: Excuses, offset: float | None
) -> Iterator[Symptom]:
    """A rendition's present spells, as far as the reference does not account for them."""

    def seconds_of(spells: Spells, of_reference: Spells) -> float:
        spell = spells.take()
        return of_reference.unexplained(spell, offset) if spell else 0

    pictures.plain_black.take()
    black = seconds_of(pictures.black, excuses.black)
    still = seconds_of(pictures.freeze, excuses.freeze)
    hidden = seconds_of(pictures.hidden, excuses.hidden)
    if (dark := pictures.dark.take()) and excuses.lit_seconds:
        # It is no night scene if it stands still, or if every frame that could be due is lit.
        reach = spec.max_offset_seconds + abs(spec.offset_seconds)
        lit = excuses.lit_seconds - reach if offset is None else 0
        black, still = max(black, min(dark.seconds, max(still, lit))), 0
    pattern = seconds_of(pictures.pattern, excuses.pattern)
    if pictures.pattern.present and pattern <= 0:
        still = hidden = 0
    found = (
        Symptom("black", name, black, _BLACK),
        Symptom("freeze", name, still, _FROZEN),
        # In a quiet scene, the two sides' backdrops differ by chance. Pairs can tell better.
        Symptom("freeze", name, hidden * (offset is None), _hidden_in_words(pictures)),
        Symptom("test_pattern", name, pattern, f"it shows {pictures.pattern_name}"),
    )
    return (symptom for symptom in found if (symptom.seconds or 0) > 0)


def _hidden_in_words(pictures: PictureChecks) -> str:
    return f"{_FROZEN}, and {what_moves(pictures.backdrop)}" if pictures.backdrop else _FROZEN
