"""Conditions that a rendition must meet, such as `intact` or `720p:fast_ms_ssim.p5>=0.95`."""

import fnmatch
import operator
import re
from collections.abc import Collection, Iterable
from typing import NamedTuple, get_args

from vqmon.errors import UsageError
from vqmon.metrics.registry import metric_of
from vqmon.model.records import EventKind

FIGURES = ("mean", "harmonic_mean", "stddev", "min", "p1", "p5", "p50", "max", "count")
# A rendition's own fields.
FIELDS = (
    "frames_scored",
    "frames_skipped",
    "frames_dropped",
    "frames_unmatched",
    "reference_frames_unmatched",
    "frames_unaligned",
    "decode_errors",
    "coverage",
    "speed",
    "duration_seconds",
    "frame_rate",
    "bits_per_second",
    "bit_depth",
    "width",
    "height",
)
LEVEL_FIELDS = ("loudness_lufs", "loudness_range_lu", "true_peak_dbtp")
AUDIO_FIELDS = (
    *LEVEL_FIELDS,
    "offset_seconds",
    "worst_offset_seconds",
    "channels",
    "sample_rate",
)
AUDIO = "audio"
EVENTS = "events"
INTACT = "intact"
_OF_FAULTS = (
    *("min", "max", "p1", "worst_offset_seconds", "decode_errors"),
    *("frames_dropped", "frames_unmatched", "frames_unaligned", "reference_frames_unmatched"),
)
_OPERATORS = {
    ">=": operator.ge,
    "<=": operator.le,
    "==": operator.eq,
    ">": operator.gt,
    "<": operator.lt,
}
NUMBER = r"-?[0-9]*\.?[0-9]+(?:e[0-9]{1,2})?"
_CONDITION = re.compile(rf"\s*(\w+)(?:\.(\w+))?\s*(>=|<=|==|>|<)\s*({NUMBER})\s*")
_WINDOW = re.compile(r"worst_([1-9][0-9]*)s")


class Gate(NamedTuple):
    text: str
    # Which renditions it is for. A * stands for any text.
    pattern: str
    # The key of a score, AUDIO, EVENTS, or None for INTACT or one of the FIELDS.
    metric: str | None
    figure: str
    comparison: str
    limit: float

    @property
    def window_seconds(self) -> float | None:
        """For a figure such as `worst_2s`."""
        window = _WINDOW.fullmatch(self.figure)
        return float(window[1]) if window else None

    @property
    def seeks_faults(self) -> bool:
        """One short stretch can decide it."""
        return self.metric == EVENTS or bool(self.window_seconds) or self.figure in _OF_FAULTS

    def admits(self, value: float) -> bool:
        return bool(_OPERATORS[self.comparison](value, self.limit))

    def is_for(self, rendition: str) -> bool:
        only_stars = re.sub(r"[?[]", r"[\g<0>]", self.pattern)
        return fnmatch.fnmatchcase(rendition.strip(), only_stars)


def parse_gate(text: str, keys: Collection[str]) -> Gate:
    """`keys` are the scores that the comparison computes."""
    # A rendition's name may have colons, and a condition has none.
    names, colon, condition = text.rpartition(":")
    pattern = names.strip() if colon else "*"
    if condition.strip() == INTACT:
        return Gate(text, pattern, None, INTACT, "==", 1)
    parts = _CONDITION.fullmatch(condition)
    if parts is None:
        raise UsageError(
            f"The gate {text!r} is not of the form fast_ms_ssim.p5>=0.95, "
            "720p:coverage>=0.99 or intact"
        )
    name, figure, comparison, limit = parts.groups()
    if name == INTACT:
        raise UsageError(f"The gate {text!r} needs no number. Give intact alone")
    if figure is None and name in FIELDS:
        return Gate(text, pattern, None, name, comparison, float(limit))
    if name == EVENTS:
        if figure not in get_args(EventKind):
            kinds = ", ".join(get_args(EventKind))
            raise UsageError(f"The gate {text!r} needs a kind of event after events: {kinds}")
    elif name == AUDIO:
        if figure not in AUDIO_FIELDS:
            fields = ", ".join(AUDIO_FIELDS)
            raise UsageError(f"The gate {text!r} needs a figure after audio: {fields}")
    elif name not in keys:
        known = ", ".join([*keys, INTACT, *FIELDS, "events.KIND", "audio.FIGURE"])
        raise UsageError(
            f"The gate {text!r} needs {name}, which is not computed. "
            f"Add that metric, or gate on one of {known}"
        )
    else:
        figures = (*FIGURES, "mean_error", *metric_of(name).poolings)
        if figure not in figures and not _WINDOW.fullmatch(figure or ""):
            raise UsageError(
                f"The gate {text!r} needs a figure after {name}: {', '.join(figures)}, "
                "or worst_2s with any whole number of seconds"
            )
    return Gate(text, pattern, name, figure, comparison, float(limit))


def number_text(value: float) -> str:
    return f"{value:.0f}" if value.is_integer() else f"{value:.6g}"


def check_names(gates: Iterable[Gate], renditions: Collection[str]) -> None:
    """A gate that names no rendition would pass unseen."""
    for gate in gates:
        if not any(map(gate.is_for, renditions)):
            raise UsageError(
                f"The gate {gate.text!r} names no rendition. They are: {', '.join(renditions)}"
            )
