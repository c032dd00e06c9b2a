"""What excerpts say of a whole title, and how sure that is."""

import math
import statistics
from collections.abc import Generator, Iterator, Mapping, Sequence

import numpy as np

from vqmon.media.index import Length
from vqmon.model.alarms import REFERENCE
from vqmon.model.gates import LEVEL_FIELDS
from vqmon.model.records import Record, ReferenceStatus, RenditionStatus, Status
from vqmon.model.sound import RenditionAudio
from vqmon.model.spec import Spec
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.parts.joining import frames_of, status_of, streams_in, told, worst_of
from vqmon.pipeline.parts.part import Part
from vqmon.pipeline.parts.stretches import asked_for
from vqmon.pipeline.report.books import Extent

_LEVELS_NOTE = "Its loudness and its peak are not given, as excerpts cannot tell them"
# Encoders add or lose a few frames at the ends.
_LENGTH_SLACK_SECONDS = 1


def mean_error(means: Sequence[float], share: float) -> float | None:
    """Half the 95% interval, from the means of evenly spread excerpts that cover that `share`.

    Each stands only for its own stretch, so it is the differences between neighbours that count. A
    slow change over the title would otherwise pass for chance.
    """
    if share >= 1:
        return 0
    if (count := len(means)) < 2:
        return None
    from scipy.special import stdtrit  # Slow to import, and little else needs SciPy.

    variance = float(np.square(np.diff(means)).mean()) / 2
    freedom = 2 * (count - 1) ** 2 / (3 * count - 4)
    return float(stdtrit(freedom, 0.975)) * math.sqrt(variance * (1 - share) / count)


def joined(
    spec: Spec, options: RunOptions, parts: Sequence[Part], lengths: Mapping[str, Length]
) -> Generator[Record, None, Status]:
    """It returns the last status."""
    parts = [_within_lengths(part, lengths) for part in parts]
    for name in parts[0].scores:
        yield from frames_of(spec, name, parts)
    yield from told(events := [event for part in parts for event in part.events])
    yield from (second for part in parts for second in part.audio)
    yield from worst_of(spec, parts, options.worst_frames)
    extent, failures = None, {name: list(_failures(name, lengths)) for name in lengths}
    if REFERENCE in lengths:
        frames, seconds, _ = lengths[REFERENCE].end
        extent = Extent(frames, seconds, seconds / frames, is_whole=True)
    status = status_of(spec, parts, events, options.stop.reason, extent, failures)
    for name, own in streams_in(status).items():
        if name in lengths:
            _describe(own, lengths[name], [streams_in(part.status)[name] for part in parts])
    for own in (own for own in status.renditions if own.name in lengths):
        length = lengths[own.name].end.time
        seconds = sum(p.stretch.scored.seconds for p in parts if p.stretch.scored.start < length)
        share = seconds / max(asked_for(spec, length).seconds, 1e-9)
        means = dict(_means(spec, own.name, parts))
        status.mean_errors[own.name] = {key: mean_error(means[key], share) for key in means}
        scored = sum(len(part.scores.get(own.name, ())) > 0 for part in parts)
        own.warnings += [
            f"Only {len(some)} of its {scored} excerpts have a score of {key}"
            for key, some in means.items()
            if len(some) < scored
        ]
        if extent and abs(extent.seconds - spec.offset_seconds - length) > _LENGTH_SLACK_SECONDS:
            own.warnings.append(
                f"It lasts {length:.2f} s, and the reference {extent.seconds:.2f} s. Excerpts do "
                "not show what is missing or added. Compare the whole title for that"
            )
    return status


def _within_lengths(part: Part, lengths: Mapping[str, Length]) -> Part:
    """In a ladder, an excerpt may lie after a short rendition's end. That is no failure of it."""
    start = part.stretch.scored.start
    ended = {name for name, own in lengths.items() if own.end.time < start + _LENGTH_SLACK_SECONDS}
    failures = {name: own for name, own in part.status.failures.items() if name not in ended}
    return part._replace(status=part.status.model_copy(update={"failures": failures}))


def _failures(name: str, lengths: Mapping[str, Length]) -> Iterator[str]:
    for side, own in (("rendition", lengths[name]), ("reference", lengths.get(REFERENCE))):
        if own and own.failure:
            yield f"the {side} ended abnormally: {own.failure}"


def _describe(
    own: ReferenceStatus | RenditionStatus,
    length: Length,
    each: Sequence[ReferenceStatus | RenditionStatus],
) -> None:
    _, seconds, size = length.end
    rates = [part.bits_per_second for part in each if part.bits_per_second]
    own.duration_seconds = round(seconds, 6)
    own.bits_per_second = round(8 * size / seconds if size else statistics.fmean(rates or [0]))
    if not (sounds := [part.audio for part in each if part.audio]):
        return
    update: dict[str, float | None] = dict.fromkeys(LEVEL_FIELDS)
    synced = [s for s in sounds if isinstance(s, RenditionAudio) and s.offset_seconds is not None]
    if synced:
        update["offset_seconds"] = statistics.median_low(s.offset_seconds or 0 for s in synced)
        update["worst_offset_seconds"] = max(s.worst_offset_seconds or 0 for s in synced)
    own.audio = max(sounds, key=lambda sound: sound.channels is not None).model_copy(update=update)
    if isinstance(own, RenditionStatus):
        own.notes.append(_LEVELS_NOTE)


def _means(spec: Spec, name: str, parts: Sequence[Part]) -> Iterator[tuple[str, list[float]]]:
    """By score, those of the excerpts that have it."""
    for index, key in enumerate(spec.score_keys, 3):
        columns = (part.scores[name][:, index] for part in parts if name in part.scores)
        scores = [own[~np.isnan(own)] for own in columns]
        yield key, [float(own.mean()) for own in scores if len(own)]
