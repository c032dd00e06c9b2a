"""The report of a comparison that has ended."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel, Field

from vqmon.model.defects import Defect
from vqmon.model.fields import narrowed, optional
from vqmon.model.records import Event, Frame, FrameRecord, RenditionInfo, StreamInfo

# A rendition that covers less of its reference gets a warning.
ENOUGH_COVERAGE = 0.98


class Summary(BaseModel):
    mean: float
    harmonic_mean: float
    stddev: float
    min: float
    p1: float
    p5: float
    p50: float
    max: float
    count: int | None = Field(None, description="How many frames have this score")
    mean_error: float | None = optional("With excerpts: half the 95% interval of the mean")
    of_mean_mse: float | None = optional("For psnr: the average that FFmpeg prints")
    of_mean_rmse: float | None = optional("For xpsnr: the average that FFmpeg prints")


class GateResult(BaseModel):
    gate: str
    passed: bool
    value: float | None
    reason: str | None = optional()


class Rendition(RenditionInfo):
    passed: bool
    intact: bool | None = Field(
        None,
        description="It has no defect but allowed ones. Null with no reference, or with excerpts",
    )
    defects: list[Defect] | None = None
    error: str | None = Field(None, description="Why it could not be read")
    gates: list[GateResult]
    summary: dict[str, Summary]
    events: list[Event]
    frames: list[Frame] | None = optional()


class Report(BaseModel):
    """The result of a comparison, as `vqmon.compare` returns it.

    Attributes:
        schema_version: The version of this document's layout.
        backend: What computed the scores: cuda, cpu or numpy.
        passed: Whether every gate of every rendition holds, and every rendition was read.
        warnings: Doubts about the whole comparison. Each rendition has its own too.
        reference: The reference's source and format, or None if there was none.
        renditions: For each, its `name`, `intact`, `defects`, `summary` by metric, `frames`,
            `events`, `gates`, `adjustments`, `warnings`, `coverage`, `complete` and `error`.
        vqmon_version: The version that made it. None if that version did not say.
        spec: What was asked for, with its secrets masked and its defaults left out.
    """

    schema_version: int = 1
    backend: str
    passed: bool
    warnings: list[str]
    reference: StreamInfo | None
    renditions: list[Rendition]
    vqmon_version: str | None = None
    spec: dict[str, Any] | None = None

    def to_dict(self) -> dict[str, Any]:
        """Returns the report as plain dicts and lists, laid out as its JSON is."""
        return self.model_dump(mode="json")

    def to_json(self) -> str:
        """Returns the report as JSON, as `vqmon compare --format json` prints it."""
        return self.model_dump_json()

    def to_rows(self) -> list[dict[str, Any]]:
        """Returns a flat dict for each frame, ready for `pandas.DataFrame(report.to_rows())`.

        Every row has `rendition`, `frame`, `reference_frame`, `time` and each metric. A metric
        that did not score the frame is None.
        """
        keys = dict.fromkeys(key for rendition in self.renditions for key in rendition.summary)
        return [
            {
                "rendition": rendition.name,
                "frame": frame.frame,
                "reference_frame": frame.reference_frame,
                "time": frame.time,
                **keys,
                **frame.scores,
            }
            for rendition in self.renditions
            for frame in rendition.frames or ()
        ]


def in_one_message(errors: Mapping[str, object]) -> str:
    """The errors of renditions, each after its name. A ladder's variants share one URL."""
    return "; ".join(f"{name}: {error}" for name, error in errors.items())


def error_of(report: Report) -> str | None:
    """Which renditions could not be read, and why."""
    return in_one_message({own.name: own.error for own in report.renditions if own.error}) or None


def with_frames(report: Report, records: Iterable[FrameRecord]) -> Report:
    """A job's report has no frames of its own, as they are stored apart."""
    frames = defaultdict(list)
    for record in sorted(records, key=lambda record: record.frame):
        frames[record.rendition].append(narrowed(Frame, record))
    renditions = [r.model_copy(update={"frames": frames[r.name]}) for r in report.renditions]
    return report.model_copy(update={"renditions": renditions})
