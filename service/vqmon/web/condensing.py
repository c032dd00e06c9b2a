"""A report's data for its HTML file, in a size that does not grow with the video's length."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from vqmon.metrics.registry import metric_of
from vqmon.model.defects import Defect
from vqmon.model.documents import audio_figures
from vqmon.model.records import Event, Frame
from vqmon.model.report import Rendition, Report
from vqmon.model.sound import AudioRecord

# For all renditions and metrics together. A point takes up to 36 bytes, and a row about 150.
_MOST_POINTS = 16_000
_MOST_AUDIO_POINTS = 4000
_MOST_ROWS = 1000
_Row = TypeVar("_Row", Event, Defect)
_Worst = Callable[[Sequence[float]], float]
# The series of sound that are charted.
_WORST_AUDIO: dict[str, _Worst] = {
    "audio_loudness_lufs": min,
    "audio_offset_seconds": lambda offsets: max(offsets, key=abs),
}


def condensed(report: Report, audio: Sequence[AudioRecord]) -> dict[str, Any]:
    """In place of `frames`, each rendition has `series`, and `totals` of what may be left out.

    `sound` has the series of the audio records.
    """
    renditions = report.renditions
    points = _MOST_POINTS // max(sum(len(own.summary) for own in renditions), 1)
    rows = _MOST_ROWS // max(len(renditions), 1)
    return report.model_dump(mode="json", exclude={"renditions", "spec"}) | {
        "renditions": [_rendition(own, points, rows) for own in renditions],
        "sound": _sound(audio),
    }


def _sound(audio: Sequence[AudioRecord]) -> list[dict[str, Any]]:
    values = defaultdict(list)
    for record in audio:
        for key, value in audio_figures(vars(record)).items():
            if key in _WORST_AUDIO:
                values[record.rendition, key].append((record.time, value))
    most = _MOST_AUDIO_POINTS // max(len(values), 1)
    return [
        {"rendition": name, "metric": key, "points": _points(own, most, _WORST_AUDIO[key])}
        for (name, key), own in values.items()
    ]


def _rendition(rendition: Rendition, points: int, rows: int) -> dict[str, Any]:
    defects = rendition.defects
    listed = {"events": _some(rendition.events, rows), "defects": defects and _some(defects, rows)}
    return rendition.model_copy(update=listed).model_dump(mode="json", exclude={"frames"}) | {
        "series": {key: _series(rendition.frames or [], key, points) for key in rendition.summary},
        "totals": {
            "events": len(rendition.events),
            "defects": Counter(defect.kind for defect in defects or ()),
        },
    }


def _some(rows: Sequence[_Row], most: int) -> list[_Row]:
    """Each kind has its share, so that a frequent one hides no rare one, spread over the video."""
    places = defaultdict(list)
    for place, row in enumerate(rows):
        places[row.kind].append(place)
    chosen: list[int] = []
    for done, own in enumerate(sorted(places.values(), key=len)):
        count = min(len(own), max((most - len(chosen)) // (len(places) - done), 1))
        chosen += (own[n * len(own) // count] for n in range(count))
    return [rows[place] for place in sorted(chosen)]


def _series(frames: Sequence[Frame], key: str, most: int) -> list[list[float]]:
    scored = [(frame.time, frame.scores[key]) for frame in frames if key in frame.scores]
    return _points(scored, most, min if metric_of(key).higher_is_better else max)


def _points(
    scored: Sequence[tuple[float, float]], most: int, worst_of: _Worst
) -> list[list[float]]:
    """A point is a time and a score.

    One for several frames has the time of the worst, and their mean, lowest and highest.
    """
    if len(scored) <= most:
        return [[round(time, 3), _short(score)] for time, score in scored]
    step = (scored[-1][0] - scored[0][0]) / max(most - 1, 1)
    points = []
    for _, some in itertools.groupby(scored, lambda pair: (pair[0] - scored[0][0]) // step):
        times, scores = zip(*some, strict=True)
        figures = sum(scores) / len(scores), min(scores), max(scores)
        worst = scores.index(worst_of(scores))
        points.append([round(times[worst], 3), *map(_short, figures)])
    return points


def _short(score: float) -> float:
    """With the digits that the page shows."""
    return round(score, 4 if abs(score) < 2 else 2)
