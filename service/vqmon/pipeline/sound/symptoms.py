"""What is wrong with a monitor's sound now, and whose fault it is."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from vqmon.detect.coverage import Span
from vqmon.detect.sound.faults import Faults
from vqmon.detect.sound.hearing import RECENT_SECONDS
from vqmon.detect.sound.losses import WINDOW_SECONDS, Losses
from vqmon.detect.sound.sync import sync_in_words
from vqmon.model.alarms import REFERENCE, AlarmKind, Symptom
from vqmon.model.spec import Spec
from vqmon.pipeline.sound.ear import Ear
from vqmon.pipeline.sound.rendition import RenditionSound, why_missing

# A minute of a programme that is on its target lies up to this far from it.
_LOUDNESS_TOLERANCE_LU = 5.0
# With less sound than this, a loudness is that of one remark.
_LOUDNESS_SECONDS = 8
# Interleaving alone leaves shorter holes.
_MISSING_SECONDS = 1.0


def symptoms_of(
    spec: Spec, reference: Ear | None, sounds: Sequence[RenditionSound]
) -> list[Symptom]:
    found = []
    if reference:
        is_due = reference.was_heard or _is_owed(reference)
        if is_due and (spell := reference.hearing.silence.present):
            found.append(_lack(REFERENCE, reference, spell.start))
        found += _standing(REFERENCE, reference.hearing.faults)
        found += _of_losses(REFERENCE, reference.hearing.losses, reference.hearing.time)
    for sound in sounds:
        found += _of_lack(sound)
        found += _of_faults(sound)
        found += _of_loudness(sound, spec.loudness_target_lufs)
    return _with_shared_tracks_once(spec, list(dict.fromkeys(found)), sounds)


def _is_owed(ear: Ear) -> bool:
    """Its manifest lists a sound that has never come."""
    promised = ear.news and (ear.news.promises_sound or ear.news.sounds)
    return bool(promised and ear.tape.is_blank and not ear.has_no_decoder)


def _lack(name: str, ear: Ear, since: float, *, may_be_content: bool = False) -> Symptom:
    assert ear.news is not None
    missing = ear.hearing.missing
    if missing and missing.seconds >= _MISSING_SECONDS:
        seconds = ear.news.time - since
        return Symptom("audio_missing", name, seconds, why_missing(ear), may_be_content)
    return Symptom("silence", name, ear.hearing.time - since, "the sound is silent", may_be_content)


def _of_lack(sound: RenditionSound) -> Iterator[Symptom]:
    ear, reference, judge = sound.ear, sound.reference, sound.judge
    spell, is_owed = ear.hearing.silence.present, _is_owed(ear)
    is_due = ear.was_heard or (ear.had_track and reference and reference.was_heard)
    if spell is None or ear.has_no_decoder or not (is_due or is_owed):
        return
    if reference and (gap := judge.gaps.standing):
        yield _lack(sound.name, ear, gap.start)
    elif is_owed:
        yield _lack(sound.name, ear, spell.start, may_be_content=True)
    elif not judge.is_paired or (judge.second or 0) < spell.start:
        yield _lack(sound.name, ear, _unexplained(spell, reference), may_be_content=True)


def _unexplained(spell: Span, reference: Ear | None) -> float:
    """Since when. With no pairs, any recent hush of a reference that has sound may be this one."""
    if reference is None or not reference.was_heard:
        return spell.start
    return spell.end - max(reference.hearing.hush.unexplained(spell, None), 0)


def _of_faults(sound: RenditionSound) -> Iterator[Symptom]:
    reference, judge = sound.reference, sound.judge
    if reference is None or reference.tape.is_blank:
        hearing = sound.ear.hearing
        yield from _standing(sound.name, hearing.faults)
        yield from _of_losses(sound.name, hearing.losses, hearing.time)
    else:
        yield from _of_losses(sound.name, judge.gaps.losses, judge.second or 0)
    for symptom in _standing(sound.name, judge.faults):
        offset = judge.sync.at(judge.second or 0) if symptom.kind == "out_of_sync" else None
        yield symptom if offset is None else symptom._replace(detail=sync_in_words(offset))


def _of_losses(name: str, losses: Losses, now: float) -> Iterator[Symptom]:
    if lossy := losses.at(now):
        said = f"the sound has dropped out {lossy.gaps} times in the last {WINDOW_SECONDS} s"
        kind: AlarmKind = "audio_missing" if lossy.is_mostly else "audio_fault"
        yield Symptom(kind, name, now - lossy.since, said)


def _standing(name: str, faults: Faults) -> Iterator[Symptom]:
    for own in faults.standing:
        if own.kind == "out_of_sync" or (own.kind == "audio_fault" and not own.is_slight):
            yield Symptom(own.kind, name, own.end - own.start, own.detail)


def _of_loudness(sound: RenditionSound, target: float | None) -> Iterator[Symptom]:
    """A reference need not be on the target. It is blamed only for what a rendition passes on."""
    if target is None or (own := sound.ear.hearing.loudness.recent(_LOUDNESS_SECONDS)) is None:
        return
    if abs(own - target) <= _LOUDNESS_TOLERANCE_LU:
        return
    name, reference, gain = sound.name, sound.reference, sound.judge.level.usual_db
    other = reference.hearing.loudness.recent(_LOUDNESS_SECONDS) if reference else None
    if other is not None and abs(own - other if gain is None else gain) < abs(own - target) / 2:
        name, own = REFERENCE, other
    said = f"the last {RECENT_SECONDS} s are at {own:.0f} LUFS, and the target is {target:g}"
    yield Symptom("loudness", name, 0, said)


def _with_shared_tracks_once(
    spec: Spec, symptoms: list[Symptom], sounds: Sequence[RenditionSound]
) -> list[Symptom]:
    """A fault of a track that rungs share is their ladder's. Lip-sync may be one rung's own."""
    sharing: dict[tuple[str, object], list[str]] = defaultdict(list)
    for ladder, source in spec.renditions.items():
        for sound in sounds if source.track == "all" else ():
            if sound.ear.is_separate and spec.is_variant(sound.name, ladder):
                sharing[ladder, sound.ear.soundtrack].append(sound.name)
    for (ladder, _), names in sharing.items():
        for kind in dict.fromkeys(own.kind for own in symptoms) if names[1:] else ():
            shared = [own for own in symptoms if own.kind == kind and own.rendition in names]
            if shared and (kind != "out_of_sync" or len(shared) == len(names)):
                surest = max(shared, key=lambda own: (not own.may_be_content, own.seconds))
                symptoms = [own for own in symptoms if own not in shared]
                symptoms.append(surest._replace(rendition=ladder))
    return symptoms
