"""What to compare, and how. The CLI, the library and the service all validate through this."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Discriminator,
    Field,
    StringConstraints,
    Tag,
    ValidationError,
    field_validator,
    model_validator,
)

from vqmon.base.region import GRID, Region, covered
from vqmon.errors import UsageError
from vqmon.metrics.metric import Selection
from vqmon.metrics.registry import CHROMA_SUFFIXES, NEED_NO_REFERENCE, metric_of, select
from vqmon.model import defaults
from vqmon.model.defects import DefectKind
from vqmon.model.fields import Strict
from vqmon.model.gates import AUDIO, EVENTS, LEVEL_FIELDS, Gate, check_names, parse_gate
from vqmon.model.source import LIVE_SCHEMES, STANDARD_INPUT, Source, redacted

MOST_RENDITIONS = 32
# A search over this much video keeps its thumbnails in memory. A longer one reads the files twice.
MOST_HELD_SECONDS = 600
ONLY_FILES_REACH_FAR = (
    f"A max_offset_seconds over {MOST_HELD_SECONDS} needs files that can be read twice. "
    "For a live source or a pipe, give offset_seconds"
)
ONLY_FILES_HAVE_STRETCHES = "parts and excerpts need files, and not a live source or a pipe"
_SIZE = re.compile(r"([1-9][0-9]{0,4})x([1-9][0-9]{0,4})")
_LARGEST_SIDE = 8192
_MOST_SYNC_SECONDS = 5
_MOST_BOXES = 16
# With less of the picture left, there is nothing to align it by.
_LEAST_SHARE_LEFT = 0.02
_TAGS = ("<text>", "<source>", "<ladder>")


def _shape(value: object) -> str | None:
    if isinstance(value, str):
        return "<text>"
    if isinstance(value, Source) or (
        isinstance(value, dict) and isinstance(value.get("source"), str)
    ):
        return "<source>"
    return "<ladder>" if isinstance(value, dict) else None


_SHAPES = Discriminator(
    _shape,
    custom_error_type="source",
    custom_error_message="Give a path, a URL, or an object with the field 'source'",
)
_Text = Annotated[
    str, StringConstraints(min_length=1, max_length=4096, pattern=r"^[^\x00]*$"), Tag("<text>")
]
_Object = Annotated[Source, Tag("<source>")]
SourceField = Annotated[_Text | _Object, _SHAPES]
Name = Annotated[
    str, StringConstraints(min_length=1, max_length=128, pattern=r"^[^\x00-\x1f\x7f]*$")
]
_Ladder = Annotated[
    dict[Name, SourceField], Field(min_length=1, max_length=MOST_RENDITIONS), Tag("<ladder>")
]


def _checked_box(text: str) -> str:
    Region.parse(text)
    return text


_Box = Annotated[str, StringConstraints(max_length=128), AfterValidator(_checked_box)]


class Alert(Strict):
    """Gives `quality_low` when a score stays worse than the threshold, and `quality_restored`."""

    metric: str
    threshold: float
    duration_seconds: float = Field(1, ge=0, description="How long a change must last to count")
    hysteresis: float = Field(0, ge=0, description="How far past the threshold it must recover")


class Spec(Strict):
    reference: SourceField | None
    distorted: Annotated[_Text | _Object | _Ladder, _SHAPES]
    metrics: list[str] | None = Field(
        None, min_length=1, description="By default fast_ms_ssim, or nrss with no reference"
    )
    align: Literal["content", "timestamps", "order"] = defaults.ALIGN
    offset_seconds: float = Field(
        0, ge=-86_400, le=86_400, description="The reference's time at the rendition's start"
    )
    offset_frames: int = Field(0, description="The same in frames, for align=order")
    max_offset_seconds: float = Field(
        defaults.MAX_OFFSET_SECONDS,
        gt=0,
        le=86_400,
        description=f"How far content is searched. Over {MOST_HELD_SECONDS} is for files alone",
    )
    start_seconds: float = Field(
        0, ge=0, description="The rendition's time at which scoring starts"
    )
    duration_seconds: float | None = Field(
        None, gt=0, description="How much of the rendition is scored. By default, all the rest"
    )
    excerpts: int | None = Field(
        None, ge=1, le=10_000, description="Scores only so many stretches, spread over the title"
    )
    excerpt_seconds: float = Field(defaults.EXCERPT_SECONDS, ge=1, le=86_400)
    parts: int = Field(
        1,
        ge=1,
        le=256,
        description="Cuts a comparison of files into so many, which run side by side",
    )
    planes: Literal["y", "yuv"] = defaults.PLANES
    freeze_seconds: float = Field(
        defaults.FREEZE_SECONDS,
        gt=0,
        description="With no reference, how long a still picture must last to be a freeze",
    )
    match: Literal["content", "tags"] = Field(
        defaults.MATCH, description="What decides which pixels belong together"
    )
    scale: str | None = Field(
        None, description="The size at which both sides are scored: 1920x1080"
    )
    ignore: list[_Box] = Field(
        [],
        max_length=_MOST_BOXES,
        description="Boxes to leave out of the scores, alignment and every check. Each is x,y,w,h, "
        "in fractions of the reference's picture",
    )
    audio: Literal["auto", "off"] = Field(defaults.AUDIO, description="off reads no sound")
    sync_limits_seconds: tuple[float, float] = Field(
        defaults.SYNC_LIMITS_SECONDS,
        description="The least and the most lip-sync error that is in sync. Late sound is positive",
    )
    loudness_target_lufs: float | None = Field(
        None, ge=-70, lt=0, description="Such as -23. Sound that misses it gets an alarm or warning"
    )
    gates: list[str] = Field([], max_length=64)
    allow: list[DefectKind] = Field(
        [], max_length=64, description="Kinds of defect that leave a rendition intact"
    )
    alerts: list[Alert] = Field([], max_length=64)

    @property
    def reference_source(self) -> Source | None:
        return None if self.reference is None else _as_source(self.reference)

    @property
    def renditions(self) -> dict[str, Source]:
        ladder = self.distorted if isinstance(self.distorted, dict) else {"main": self.distorted}
        return {name: _as_source(source) for name, source in ladder.items()}

    def variant_name(self, ladder: str, variant: str) -> str:
        """The name of a rendition that a source with the track `all` gives."""
        return f"{ladder}/{variant}" if isinstance(self.distorted, dict) else variant

    def is_variant(self, name: str, ladder: str) -> bool:
        return name not in (ladder, "reference") and name.startswith(self.variant_name(ladder, ""))

    @property
    def sources(self) -> list[Source]:
        return list(filter(None, [self.reference_source, *self.renditions.values()]))

    @property
    def reads_chroma(self) -> bool:
        return self.planes == "yuv" or any(s.metric.needs_chroma for s in self.selections)

    @property
    def reads_light(self) -> bool:
        return any(selection.metric.reads == "light" for selection in self.selections)

    @property
    def scale_size(self) -> tuple[int, int] | None:
        parts = _SIZE.fullmatch(self.scale or "")
        return (int(parts[1]), int(parts[2])) if parts else None

    @property
    def ignored(self) -> tuple[Region, ...]:
        return tuple(map(Region.parse, self.ignore))

    @property
    def scores_a_part(self) -> bool:
        return self.start_seconds > 0 or self.duration_seconds is not None

    @property
    def selections(self) -> list[Selection]:
        default = defaults.METRIC_WITH_NO_REFERENCE if self.reference is None else defaults.METRIC
        return [select(text) for text in self.metrics or [default]]

    @property
    def score_keys(self) -> list[str]:
        chroma = CHROMA_SUFFIXES if self.planes == "yuv" else ()
        return [
            selection.name + suffix
            for selection in self.selections
            for suffix in ("", *(chroma if selection.metric.scores_chroma else ()))
        ]

    @property
    def parsed_gates(self) -> list[Gate]:
        return [parse_gate(text, self.score_keys) for text in self.gates]

    @property
    def warnings(self) -> list[str]:
        """Of limits that are surely slips, such as 90 for a score that ends at 1."""
        limits = [(f"The alert on {a.metric}", a.metric, a.threshold) for a in self.alerts]
        limits += [
            (f"The gate {gate.text}", gate.metric, gate.limit)
            for gate in self.parsed_gates
            if gate.metric in self.score_keys and gate.figure not in ("count", "mean_error")
        ]
        sampled = [gate.text for gate in self.parsed_gates if self.excerpts and gate.seeks_faults]
        return [
            f"The gate {text} sees only the excerpts, and no fault between them" for text in sampled
        ] + [
            f"{what} has the limit {limit:g}, and {key} is always {metric_of(key).range_in_words}"
            for what, key, limit in limits
            if not metric_of(key).can_be(limit)
        ]

    def stored(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_defaults=True)

    def shown(self) -> dict[str, Any]:
        """Without passwords, keys or header values."""

        def source(given: Any) -> Any:
            if isinstance(given, str):
                return redacted(given)
            hidden = (
                {"headers": dict.fromkeys(given["headers"], "***")} if "headers" in given else {}
            )
            return given | {"source": redacted(given["source"])} | hidden

        shown = self.stored()
        shown.setdefault("metrics", self.score_keys[:1])
        distorted = shown["distorted"]
        if isinstance(self.distorted, dict):
            shown["distorted"] = {name: source(given) for name, given in distorted.items()}
        else:
            shown["distorted"] = source(distorted)
        shown["reference"] = shown["reference"] and source(shown["reference"])
        return shown

    def shown_briefly(self) -> dict[str, Any]:
        """A source with no options is its text alone, however it was given."""

        def brief(source: Source) -> str | Source:
            return source.source if source == Source(source.source) else source

        ladder = {name: brief(source) for name, source in self.renditions.items()}
        sources = {
            "reference": self.reference_source and brief(self.reference_source),
            "distorted": ladder if isinstance(self.distorted, dict) else ladder["main"],
        }
        return self.model_copy(update=sources).shown()

    @field_validator("scale")
    @classmethod
    def _check_scale(cls, scale: str | None) -> str | None:
        parts = _SIZE.fullmatch(scale or "")
        if scale is not None and (not parts or max(map(int, parts.groups())) > _LARGEST_SIDE):
            raise ValueError(
                f"give WIDTHxHEIGHT, for example 1920x1080, with neither over {_LARGEST_SIDE}"
            )
        return scale

    @field_validator("ignore")
    @classmethod
    def _check_ignore(cls, boxes: list[str]) -> list[str]:
        if covered(map(Region.parse, boxes), GRID).mean() > 1 - _LEAST_SHARE_LEFT:
            raise ValueError("the boxes leave next to nothing of the picture")
        return boxes

    @field_validator("sync_limits_seconds")
    @classmethod
    def _check_sync_limits(cls, limits: tuple[float, float]) -> tuple[float, float]:
        early, late = limits
        if not (-_MOST_SYNC_SECONDS <= early < late <= _MOST_SYNC_SECONDS):
            raise ValueError(
                "give the earliest and then the latest, such as -0.04 and 0.06, in seconds from "
                f"-{_MOST_SYNC_SECONDS} to {_MOST_SYNC_SECONDS}. Early sound is negative"
            )
        return limits

    @model_validator(mode="after")
    def _check(self) -> Self:
        metrics = [selection.metric for selection in self.selections]
        names = [selection.name for selection in self.selections]
        for name, metric in zip(names, metrics, strict=True):
            if names.count(name) > 1:
                raise UsageError(
                    f"{name} is asked for twice, and results have one key for it. "
                    f"Give one another name, as in {metric.name}:as={metric.name}_other"
                )
            if metric.needs_reference and self.reference is None:
                raise UsageError(
                    f"{metric.name} needs a reference. Without one, use {NEED_NO_REFERENCE}"
                )
        if self.planes == "yuv" and not any(metric.scores_chroma for metric in metrics):
            raise UsageError(
                "Only psnr, xpsnr, wpsnr and the single-scale SSIMs score chroma. Add one of them"
            )
        for alert in self.alerts:
            if alert.metric not in self.score_keys:
                raise UsageError(f"An alert needs {alert.metric}, which is not among the metrics")
        if self.offset_seconds if self.align == "order" else self.offset_frames:
            raise UsageError(
                "Give the offset in frames to align by order, and otherwise in seconds"
            )
        if self.reference_source and self.reference_source.track == "all":
            raise UsageError(
                "The reference is one track. Only a distorted source can have them all"
            )
        if "reference" in self.renditions:
            raise UsageError("A rendition cannot be named 'reference', which labels the reference")
        if [source.source for source in self.sources].count(STANDARD_INPUT) > 1:
            raise UsageError("Standard input can be only one of the sources")
        is_live = any(source.scheme in LIVE_SCHEMES for source in self.sources)
        if is_live and self.max_offset_seconds > MOST_HELD_SECONDS:
            raise UsageError(ONLY_FILES_REACH_FAR)
        if self.audio == "off" and self.loudness_target_lufs is not None:
            raise UsageError("loudness_target_lufs needs the sound, and audio is off")
        self._check_stretches(is_live=is_live)
        self._check_gates()
        return self

    def _check_stretches(self, *, is_live: bool) -> None:
        if is_live and (self.excerpts or self.parts > 1):
            raise UsageError(ONLY_FILES_HAVE_STRETCHES)
        if not self.excerpts and self.excerpt_seconds != defaults.EXCERPT_SECONDS:
            raise UsageError("excerpt_seconds needs excerpts, which says how many")
        if self.excerpts and self.loudness_target_lufs is not None:
            raise UsageError(
                "Excerpts cannot tell a title's loudness. Leave out loudness_target_lufs"
            )

    def _check_gates(self) -> None:
        gates = self.parsed_gates
        # A manifest's variants get their names only when it is read.
        if all(source.track != "all" for source in self.sources):
            check_names(gates, self.renditions)
        for gate in gates:
            if gate.metric == AUDIO and self.audio == "off":
                raise UsageError(f"The gate {gate.text!r} needs the sound, and audio is off")
            needed = gate.window_seconds or 0
            if self.reference is None and (gate.metric, gate.figure) == (EVENTS, "freeze"):
                needed = self.freeze_seconds + 1
            if self.excerpts and self.excerpt_seconds < needed:
                raise UsageError(f"The gate {gate.text!r} needs excerpts of {needed:g} s or more")
            if gate.figure == "mean_error" and not self.excerpts:
                raise UsageError(f"The gate {gate.text!r} needs excerpts")
            if gate.metric == AUDIO and gate.figure in LEVEL_FIELDS and self.excerpts:
                raise UsageError(f"The gate {gate.text!r} needs the whole title, and not excerpts")
            if gate.figure == "duration_seconds" and self.duration_seconds is not None:
                raise UsageError(
                    f"The gate {gate.text!r} needs the whole rendition, and with "
                    "duration_seconds only a part is read. Leave one of them out"
                )


def _as_source(source: str | Source) -> Source:
    return Source(source) if isinstance(source, str) else source


def explain(errors: ValidationError | list[Any]) -> str:
    """Pydantic's errors as sentences. They never quote the input, which may hold a password."""
    sentences = []
    for error in errors.errors() if isinstance(errors, ValidationError) else errors:
        if error["type"] == "default_factory_not_called":
            continue
        place = ".".join(str(part) for part in error["loc"] if part not in (*_TAGS, "body"))
        message = error["msg"].removeprefix("Value error, ")
        if error["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
            message = "there is no such field"
        sentences.append(f"{place}: {message}" if place else message)
    return "; ".join(sentences)
