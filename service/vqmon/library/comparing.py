"""Comparing files and URLs from Python."""

import contextlib
import os
from collections.abc import Callable, Generator, Mapping, Sequence
from pathlib import PurePath
from typing import Any, Literal

from pydantic import ValidationError

from vqmon.errors import UsageError
from vqmon.model import defaults
from vqmon.model.fields import narrowed
from vqmon.model.records import Frame, FrameRecord, Record
from vqmon.model.report import Report
from vqmon.model.source import Source
from vqmon.model.spec import Spec, explain
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.report.builder import ReportBuilder
from vqmon.pipeline.run import run

SourceLike = str | os.PathLike[str] | Source
Distorted = SourceLike | Sequence[SourceLike] | Mapping[str, SourceLike]


def compare(
    reference: SourceLike | None,
    distorted: Distorted,
    *,
    metrics: Sequence[str] | None = None,
    align: Literal["content", "timestamps", "order"] = defaults.ALIGN,
    offset_seconds: float = 0,
    offset_frames: int = 0,
    max_offset_seconds: float = defaults.MAX_OFFSET_SECONDS,
    start_seconds: float = 0,
    duration_seconds: float | None = None,
    excerpts: int | None = None,
    excerpt_seconds: float = defaults.EXCERPT_SECONDS,
    parts: int = 1,
    planes: Literal["y", "yuv"] = defaults.PLANES,
    freeze_seconds: float = defaults.FREEZE_SECONDS,
    match: Literal["content", "tags"] = defaults.MATCH,
    scale: str | None = None,
    ignore: Sequence[str] = (),
    audio: Literal["auto", "off"] = defaults.AUDIO,
    sync_limits_seconds: tuple[float, float] = defaults.SYNC_LIMITS_SECONDS,
    loudness_target_lufs: float | None = None,
    gates: Sequence[str] = (),
    allow: Sequence[str] = (),
    alerts: Sequence[Mapping[str, Any]] = (),
    backend: str = "auto",
    on_frame: Callable[[str, Frame], object] | None = None,
) -> Report:
    """Scores every frame of one or more renditions against their reference.

    Args:
        reference: A path, a URL or a `Source`. None scores the renditions by themselves.
        distorted: One source, a list of them, or a mapping from names to them.
        metrics: Such as ["vmaf", "mad:every=25"]. By default ["fast_ms_ssim"], or ["nrss"] with
            no reference. `vqmon info` lists them.
        align: What pairs the frames: their `content`, their `timestamps`, or their `order`.
        offset_seconds: The reference's time at the rendition's start. A search begins there.
        offset_frames: The same in frames, for `align="order"`.
        max_offset_seconds: How far from that offset the content is searched.
        start_seconds: The rendition's time at which scoring starts.
        duration_seconds: How much of the rendition to score. It also ends a live comparison.
        excerpts: Scores only so many stretches of files, spread over the title. Each summary then
            has a `mean_error`, and `intact` is None.
        excerpt_seconds: How long each of those lasts.
        parts: Cuts a comparison of files into so many, which run side by side in processes of
            their own. The report is the same. `on_frame` is then called only at the end.
        planes: "yuv" also scores chroma, with the metrics that can.
        freeze_seconds: With no reference, a still picture that lasts this long is a freeze.
        match: "content" checks the fields, borders and colour against the pictures, and "tags"
            believes the metadata.
        scale: A size such as "1920x1080" at which both sides are scored. By default, the
            reference's.
        ignore: Boxes to leave out of the scores, alignment and every check, such as
            ["0,0.9,1,0.1"]. Each is x,y,w,h, in fractions of the reference's picture.
        audio: "auto" checks the sound, where there is any, and "off" reads none.
        sync_limits_seconds: The least and the most lip-sync error that is in sync. Late sound is
            positive.
        loudness_target_lufs: A rendition whose loudness misses it gets a warning.
        gates: Conditions such as "intact" or "720p:vmaf.p5>=80", which decide the report's
            `passed`.
        allow: Kinds of defect that leave a rendition intact, such as ["frame_rate"].
        alerts: Mappings with `metric`, `threshold`, and perhaps `duration_seconds` and
            `hysteresis`. Each gives `quality_low` events while a score is worse.
        backend: "auto", "cuda", "cpu" or "numpy".
        on_frame: Called on this thread as scores come, with the rendition's name and a frame
            that has `frame`, `reference_frame`, `time` and `scores`. An exception from it stops
            the comparison, and is raised from here.

    Returns:
        The report. A gate that fails is no error: look at `passed`.

    Raises:
        UsageError: An argument is wrong.
        SourceError: A source cannot be opened, or holds no usable video. If other renditions
            could be read, the error's `report` has them.
        BackendError: The back end that was asked for cannot be used.
    """
    spec = spec_of(
        reference,
        distorted,
        metrics=[metrics] if isinstance(metrics, str) else metrics,
        align=align,
        offset_seconds=offset_seconds,
        offset_frames=offset_frames,
        max_offset_seconds=max_offset_seconds,
        start_seconds=start_seconds,
        duration_seconds=duration_seconds,
        excerpts=excerpts,
        excerpt_seconds=excerpt_seconds,
        parts=parts,
        planes=planes,
        freeze_seconds=freeze_seconds,
        match=match,
        scale=scale,
        ignore=[ignore] if isinstance(ignore, str) else ignore,
        audio=audio,
        sync_limits_seconds=sync_limits_seconds,
        loudness_target_lufs=loudness_target_lufs,
        gates=[gates] if isinstance(gates, str) else gates,
        allow=[allow] if isinstance(allow, str) else allow,
        alerts=alerts,
    )
    builder = ReportBuilder(spec, keep_frames=True)
    with contextlib.closing(run_here(spec, RunOptions(backend))) as records:
        for record in records:
            builder.add(record)
            if on_frame and isinstance(record, FrameRecord):
                on_frame(record.rendition, narrowed(Frame, record))
    return builder.build_or_raise()


def run_here(spec: Spec, options: RunOptions) -> Generator[Record]:
    """Its parts run in processes of this machine."""
    if spec.parts == 1:
        return run(spec, options)
    from vqmon.workers.crew import local_crew  # Slow to import.

    return run(spec, options, local_crew(spec, options))


def spec_of(reference: SourceLike | None, distorted: Distorted, **options: Any) -> Spec:
    try:
        if isinstance(distorted, Sequence) and not isinstance(distorted, str):
            distorted = _named([_source(source) for source in distorted])
        if isinstance(distorted, Mapping):
            distorted = {name: _source(source) for name, source in distorted.items()}
        else:
            distorted = _source(distorted)
        source = None if reference is None else _source(reference)
        return Spec(reference=source, distorted=distorted, **options)
    except ValidationError as error:
        raise UsageError(explain(error)) from None


def _source(source: SourceLike) -> Source:
    if not isinstance(source, str | os.PathLike | Source):
        raise UsageError(
            f"A source is a path or a URL, not a {type(source).__name__}. vqmon.score takes arrays"
        )
    return source if isinstance(source, Source) else Source(os.fspath(source))


def _named(sources: list[Source]) -> Source | dict[str, Source]:
    """Several renditions are named after their files."""
    if len(sources) == 1:
        return sources[0]
    named: dict[str, Source] = {}
    for number, source in enumerate(sources, 1):
        stem = "".join(filter(str.isprintable, PurePath(source.shown.partition("?")[0]).stem))[:100]
        taken = stem in ("", "reference", "source", *named)
        named[f"{stem}-{number}" if taken else stem] = source
    return named
