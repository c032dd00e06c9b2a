"""What a status and a report say of a stream's sound."""

from collections.abc import Iterator
from typing import NamedTuple

from vqmon.media.sound.layout import named
from vqmon.media.sound.loudness import decibels
from vqmon.model.defects import Defect
from vqmon.model.records import Adjustment, RenditionStatus
from vqmon.model.sound import Audio, RenditionAudio
from vqmon.pipeline.sound.choosing import listed_in_words
from vqmon.pipeline.sound.ear import Ear
from vqmon.pipeline.sound.rendition import RenditionSound, why_missing
from vqmon.sources.tracks import Track

# A smaller change of level is not worth a note. A downmix alone makes one of 3 dB.
_NOTED_DB = 1.0
# A track may begin with one, and an edit may leave another.
_NOTED_GAPS = 3
# EBU R128 allows this where a programme is live.
_TARGET_TOLERANCE_LU = 1.0


class Account(NamedTuple):
    """Of one rendition."""

    audio: RenditionAudio | None
    adjustments: list[Adjustment]
    notes: list[str]
    warnings: list[str]
    # Those that no event tells of.
    defects: list[Defect]

    def fill_in(self, status: RenditionStatus) -> None:
        status.audio = self.audio
        status.adjustments += self.adjustments
        status.notes = [*status.notes, *self.notes]
        status.warnings = [*status.warnings, *self.warnings]


def unchecked(cause: str) -> Account:
    said = f"the sound was not checked, because of {cause}"
    return Account(None, [], [], [_with_way_out(said)], [_incomplete(said)])


def audio_of(ear: Ear) -> Audio | None:
    if ear.choice is None and ear.format is None and not ear.has_no_decoder:
        return None
    track = ear.choice if isinstance(ear.choice, Track) else ear.soundtrack and ear.soundtrack.track
    if (format_ := ear.format) is None:
        return Audio(codec=track and track.codec, language=ear.language)
    loudness, peak = ear.hearing.loudness, ear.hearing.peak
    return Audio(
        codec=format_.codec,
        channels=len(format_.layout),
        sample_rate=format_.rate,
        language=ear.language,
        loudness_lufs=_rounded(loudness.integrated),
        loudness_range_lu=_rounded(loudness.range),
        true_peak_dbtp=_rounded(decibels(peak * peak)),
    )


def account_of(sound: RenditionSound, target: float | None, *, is_last: bool) -> Account:
    sides = {"rendition": sound.ear} | ({"reference": sound.reference} if sound.reference else {})
    audio, sync = None, sound.judge.sync
    if own := audio_of(sound.ear):
        audio = RenditionAudio(
            **dict(own), offset_seconds=sync.median, worst_offset_seconds=sync.worst
        )
    gaps = list(_unchecked(sound, sides))
    warnings = [f"In the {side}, {said}" for side, ear in sides.items() for said in _troubles(ear)]
    warnings += map(_with_way_out, gaps)
    if sound.is_dub and sound.reference and sound.reference.offers[1:]:
        warnings.append(
            f"The reference has {listed_in_words(sound.reference.offers)}. If one is in the "
            "rendition's language, choose it with --reference-audio-track"
        )
    loudness = audio.loudness_lufs if audio and is_last else None
    if target and loudness is not None and abs(loudness - target) > _TARGET_TOLERANCE_LU:
        warnings.append(f"Its loudness is {loudness:.1f} LUFS, and the target is {target:g}")
    # With no sound on the other side, there was nothing to compare.
    is_owed = all(audio_of(ear) or ear.offers for ear in sides.values())
    return Account(
        audio,
        list(_adjustments(sound, sides)),
        list(_notes(sound, is_last=is_last)),
        warnings,
        [_incomplete(said) for said in gaps if is_last and is_owed and sound.reference],
    )


def _with_way_out(said: str) -> str:
    return f"{said[0].upper()}{said[1:]}. To leave the sound out, give --audio off"


def _incomplete(detail: str) -> Defect:
    return Defect(kind="incomplete", detail=detail)


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 2)


def _troubles(ear: Ear) -> Iterator[str]:
    if track := ear.soundtrack:
        yield from track.feed.warnings
        if errors := track.decoder.errors:
            yield f"{errors} packet{'s' * (errors > 1)} of sound could not be decoded"
        if track.decoder.gaps >= _NOTED_GAPS:
            yield f"the sound's timestamps show {track.decoder.gaps} gaps"


def _unchecked(sound: RenditionSound, sides: dict[str, Ear]) -> Iterator[str]:
    for side, ear in sides.items():
        track = ear.soundtrack
        is_unread = track and ear.tape.is_blank and (track.feed.trouble or track.decoder.errors)
        is_amiss = ear.choice is None and ear.offers
        if ear.has_no_decoder:
            yield f"the {side}'s sound was not checked, as there is no decoder for its codec"
        elif (side == "reference" and (is_unread or is_amiss)) or (is_amiss and len(sides) == 1):
            yield f"the {side}'s sound was not checked, as {why_missing(ear)}"
    if (seconds := sound.judge.unchecked_seconds) and not any(e.setup.live for e in sides.values()):
        yield f"{seconds:.1f} s of sound were not checked, as they could not be read"


def _adjustments(sound: RenditionSound, sides: dict[str, Ear]) -> Iterator[Adjustment]:
    for side, ear in sides.items():
        if ear.joined:
            how = "stereo" if len(ear.joined) == 2 else "5.1"
            detail = (
                f"{side}: the first {len(ear.joined)} of {len(ear.offers)} mono tracks, as {how}"
            )
            yield Adjustment(kind="audio_track", detail=detail)
        elif ear.offers[1:] and ear.choice:
            number = next(n for n, offer in enumerate(ear.offers) if offer is ear.choice)
            detail = f"{side}: sound track {number}, of {listed_in_words(ear.offers)}"
            yield Adjustment(kind="audio_track", detail=detail)
    own, other = sound.ear.format, sound.reference and sound.reference.format
    if own and other and sorted(named(own.layout)) != sorted(named(other.layout)):
        counts = len(other.layout), len(own.layout)
        detail = f"the reference's sound has {counts[0]} channel{'s' * (counts[0] > 1)} and the "
        detail += f"rendition's {counts[1]}; they are compared in "
        yield Adjustment(kind="downmix", detail=detail + ("mono" if counts[1] == 1 else "stereo"))


def _notes(sound: RenditionSound, *, is_last: bool) -> Iterator[str]:
    ear, reference, judge = sound.ear, sound.reference, sound.judge
    if reference is None or reference.news is None or not ear.had_track:
        return
    if not (reference.had_track or reference.offers or reference.has_no_decoder):
        yield "The reference has no sound, so the rendition's is only metered"
        return
    if sound.is_dub:
        yield (
            f"Its sound is in {ear.language}, and the reference's in {reference.language}. "
            "So it is checked only for lip-sync, its channels and long silences"
        )
    own, other = (side.hearing.loudness.integrated for side in (ear, reference))
    gain = judge.level.usual_db
    if is_last and gain and own and other and min(abs(gain), abs(own - other)) >= _NOTED_DB:
        how = "over" if own > other else "under"
        yield f"Its loudness is {abs(own - other):.1f} LU {how} the reference's"
    if is_last and judge.sync.median is None and ear.was_heard and reference.was_heard:
        yield (
            "Its lip-sync could not be told. That needs pictures that move, and sound that is the "
            "reference's and does not repeat"
        )
