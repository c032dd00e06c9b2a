"""The commands and their options."""

import functools
import gc
import io
import logging
import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import vqmon
from vqmon.base.system import importing, reuse_frame_memory
from vqmon.base.tracebacks import traceback_of
from vqmon.errors import VqmonError
from vqmon.model import defaults

app = typer.Typer(
    help="Video quality scores for files and live streams, aligned by their content.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

Backend = StrEnum("Backend", "auto cuda cpu numpy")
Align = StrEnum("Align", "content timestamps order")
Planes = StrEnum("Planes", "y yuv")
Range = StrEnum("Range", "limited full")
Match = StrEnum("Match", "content tags")
Audio = StrEnum("Audio", "auto off")
Scan = StrEnum("Scan", "progressive tff bff telecine")
Matrix = StrEnum("Matrix", "bt601 bt709 bt2020")
Format = StrEnum("Format", "table json csv")
ReportFormat = StrEnum("ReportFormat", "table json csv junit markdown libvmaf")
TextFormat = StrEnum("TextFormat", "table json")

Metrics = Annotated[
    list[str] | None,
    Option("-m", "--metric", metavar="METRIC", help="May be repeated. `vqmon info` lists them."),
]
BackendOption = Annotated[Backend, Option(envvar="VQMON_BACKEND", help="What computes the scores.")]
_CROP = "WxH+LEFT+TOP"
_FINAL = "Overrides the tags and the search."
_GRAIN = "Whether AV1's synthesised grain is applied. By default it is."
_IN = "Where the programme starts in the file, as after a slate."
_OUT = "Where it ends, from the file's first frame."
_SOUND = "Which sound track: a number from 0, or a language."
_PROGRAM = "Of a transport stream: its number or its service name."


def _print_version(asked: bool) -> None:
    if asked:
        print(f"vqmon {vqmon.__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    gc.freeze()
    gc.enable()


@app.command()
def compare(
    sources: Annotated[
        list[str],
        Argument(metavar="REFERENCE DISTORTED...", help="Files or URLs; - is standard input."),
    ],
    metrics: Metrics = None,
    no_reference: Annotated[
        bool, Option("--no-reference", help="Every source is distorted.")
    ] = False,
    format_: Annotated[
        ReportFormat | None,
        Option("--format", help="By default from the output's suffix, or table."),
    ] = None,
    output: Annotated[Path | None, Option("-o", "--output", help="Write the results here.")] = None,
    report: Annotated[Path | None, Option(help="Also write a report as one HTML file.")] = None,
    worst_frames: Annotated[
        Path | None, Option(metavar="DIR", help="Write the worst frames' pictures here.")
    ] = None,
    worst_count: Annotated[
        int, Option(min=0, max=20, help="How many for each rendition.")
    ] = defaults.WORST_FRAMES,
    gates: Annotated[
        list[str] | None,
        Option(
            "--gate",
            metavar="GATE",
            help="Such as intact, or '720p:vmaf.p5>=80'. Failing exits with 1.",
        ),
    ] = None,
    allow: Annotated[
        list[str] | None,
        Option(metavar="KIND", help="A kind of defect that leaves a rendition intact."),
    ] = None,
    alerts: Annotated[
        list[str] | None,
        Option("--alert", metavar="ALERT", help="Such as 'vmaf<70'. It gives quality_low events."),
    ] = None,
    align: Annotated[Align, Option(help="How frames are paired.")] = Align[defaults.ALIGN],
    offset_seconds: Annotated[
        float, Option(help="The reference's time at the rendition's start.")
    ] = 0,
    offset_frames: Annotated[int, Option(help="The same in frames, for --align order.")] = 0,
    max_offset_seconds: Annotated[
        float, Option(help="How far content is searched.")
    ] = defaults.MAX_OFFSET_SECONDS,
    start_seconds: Annotated[
        float, Option(help="The rendition's time at which scoring starts.")
    ] = 0,
    duration_seconds: Annotated[
        float | None, Option(help="How much to score. It also ends a live comparison.")
    ] = None,
    excerpts: Annotated[
        int | None, Option(help="Score only so many stretches, spread over the title.")
    ] = None,
    excerpt_seconds: Annotated[
        float, Option(help="How long each lasts.")
    ] = defaults.EXCERPT_SECONDS,
    parts: Annotated[int, Option(help="Score files in so many parts, side by side.")] = 1,
    match: Annotated[
        Match, Option(help="What decides the fields, borders and colour of the pictures.")
    ] = Match[defaults.MATCH],
    scale: Annotated[
        str | None, Option(metavar="WxH", help="Score both sides at this size.")
    ] = None,
    ignore: Annotated[
        list[str] | None,
        Option(metavar="X,Y,W,H", help="A box to leave out, in fractions of the picture."),
    ] = None,
    backend: BackendOption = Backend.auto,
    planes: Annotated[Planes, Option(help="yuv also scores chroma.")] = Planes[defaults.PLANES],
    freeze_seconds: Annotated[
        float, Option(help="With no reference, a still this long is a freeze.")
    ] = defaults.FREEZE_SECONDS,
    audio: Annotated[Audio, Option(help="off reads no sound.")] = Audio[defaults.AUDIO],
    sync_limits_seconds: Annotated[
        tuple[float, float],
        Option(metavar="EARLY LATE", help="The lip-sync errors between which sound is in sync."),
    ] = defaults.SYNC_LIMITS_SECONDS,
    loudness_target_lufs: Annotated[
        float | None, Option(help="Such as -23. Sound that misses it gets a warning.")
    ] = None,
    raw: Annotated[
        str | None, Option(metavar="WxH:FORMAT[@RATE]", help="The layout of raw video.")
    ] = None,
    reference_raw: Annotated[
        str | None, Option(metavar="LAYOUT", help="The reference's, if another.")
    ] = None,
    reference_crop: Annotated[
        str | None, Option(metavar=_CROP, help="The part to compare.")
    ] = None,
    distorted_crop: Annotated[
        str | None, Option(metavar=_CROP, help="The part to compare.")
    ] = None,
    reference_range: Annotated[Range | None, Option(help="Overrides a wrong tag.")] = None,
    distorted_range: Annotated[Range | None, Option(help="Overrides a wrong tag.")] = None,
    reference_scan: Annotated[Scan | None, Option(help=_FINAL)] = None,
    distorted_scan: Annotated[Scan | None, Option(help=_FINAL)] = None,
    reference_matrix: Annotated[Matrix | None, Option(help=_FINAL)] = None,
    distorted_matrix: Annotated[Matrix | None, Option(help=_FINAL)] = None,
    reference_film_grain: Annotated[bool | None, Option(help=_GRAIN)] = None,
    distorted_film_grain: Annotated[bool | None, Option(help=_GRAIN)] = None,
    reference_track: Annotated[int | None, Option(help="Which video track, from 0.")] = None,
    distorted_track: Annotated[
        str | None, Option(metavar="N|all", help="The same; or all the variants of a manifest.")
    ] = None,
    reference_audio_track: Annotated[str | None, Option(metavar="TRACK", help=_SOUND)] = None,
    distorted_audio_track: Annotated[str | None, Option(metavar="TRACK", help=_SOUND)] = None,
    reference_program: Annotated[str | None, Option(metavar="PROGRAM", help=_PROGRAM)] = None,
    distorted_program: Annotated[str | None, Option(metavar="PROGRAM", help=_PROGRAM)] = None,
    reference_in_seconds: Annotated[float | None, Option(help=_IN)] = None,
    distorted_in_seconds: Annotated[float | None, Option(help=_IN)] = None,
    reference_out_seconds: Annotated[float | None, Option(help=_OUT)] = None,
    distorted_out_seconds: Annotated[float | None, Option(help=_OUT)] = None,
    headers: Annotated[
        list[str] | None, Option("--header", metavar="'NAME: VALUE'", help="For HTTP(S) sources.")
    ] = None,
    server: Annotated[
        str | None,
        Option(metavar="URL", help="Run it as a job there. The token comes from VQMON_TOKEN."),
    ] = None,
    verbose: Annotated[
        bool, Option("-v", "--verbose", help="Say what alignment searched, found and rejected.")
    ] = False,
) -> None:
    """Score renditions against their reference."""
    reuse_frame_memory()
    if verbose:
        logging.basicConfig(format="vqmon: %(message)s")
        logging.getLogger("vqmon").setLevel(logging.DEBUG)
    with importing():
        from vqmon.cli import compare as command

    reference, distorted = command.sources_of(
        sources,
        no_reference=no_reference,
        raw=raw,
        headers=headers or [],
        of_reference={
            "raw": reference_raw,
            "crop": reference_crop,
            "range": reference_range,
            "track": reference_track,
            "audio_track": reference_audio_track,
            "program": reference_program,
            "scan": reference_scan,
            "matrix": reference_matrix,
            "film_grain": reference_film_grain,
            "in_seconds": reference_in_seconds,
            "out_seconds": reference_out_seconds,
        },
        of_distorted={
            "crop": distorted_crop,
            "range": distorted_range,
            "track": distorted_track,
            "audio_track": distorted_audio_track,
            "program": distorted_program,
            "scan": distorted_scan,
            "matrix": distorted_matrix,
            "film_grain": distorted_film_grain,
            "in_seconds": distorted_in_seconds,
            "out_seconds": distorted_out_seconds,
        },
    )
    spec = command.spec_of(
        reference,
        distorted,
        metrics=metrics,
        gates=gates or [],
        allow=allow or [],
        alerts=[command.alert_of(text) for text in alerts or []],
        align=align.value,
        offset_seconds=offset_seconds,
        offset_frames=offset_frames,
        max_offset_seconds=max_offset_seconds,
        start_seconds=start_seconds,
        duration_seconds=duration_seconds,
        excerpts=excerpts,
        excerpt_seconds=excerpt_seconds,
        parts=parts,
        planes=planes.value,
        freeze_seconds=freeze_seconds,
        match=match.value,
        scale=scale,
        ignore=ignore or [],
        audio=audio,
        sync_limits_seconds=sync_limits_seconds,
        loudness_target_lufs=loudness_target_lufs,
    )
    outputs = command.Outputs(format_, output, report, worst_frames, worst_count)
    raise typer.Exit(command.main(spec, backend.value, outputs, server))


@app.command()
def bdrate(
    anchor: Annotated[Path, Argument(help="The JSON report of the ladder to measure against.")],
    test: Annotated[Path, Argument(help="The JSON report of the other ladder.")],
    metrics: Annotated[
        list[str] | None,
        Option("-m", "--metric", metavar="METRIC", help="By default, all that both reports have."),
    ] = None,
    format_: Annotated[TextFormat, Option("--format")] = TextFormat.table,
) -> None:
    """Say how many more bits one ladder needs than another, for the same quality."""
    from vqmon.cli import bdrate as command

    command.main(anchor, test, metrics, format_.value)


@app.command()
def serve(
    host: Annotated[str | None, Option(help="By default 127.0.0.1. Others need a token.")] = None,
    port: Annotated[int | None, Option(help="By default 8000; 0 takes a free one.")] = None,
    config: Annotated[
        Path | None, Option(envvar="VQMON_CONFIG", help="Settings and monitors, in TOML.")
    ] = None,
    data_dir: Annotated[Path | None, Option(help="By default ./vqmon-data.")] = None,
    media_roots: Annotated[
        list[Path] | None, Option("--media-root", help="A folder whose files may be read.")
    ] = None,
    allow_hosts: Annotated[
        list[str] | None,
        Option("--allow-host", help="Admit only these names and networks in URLs."),
    ] = None,
    server_names: Annotated[
        list[str] | None, Option("--server-name", help="A name by which clients reach this server.")
    ] = None,
    allow_origins: Annotated[
        list[str] | None, Option("--allow-origin", help="Another site whose pages may open feeds.")
    ] = None,
    backend: Annotated[Backend | None, Option(help="What computes the scores.")] = None,
    ray: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run comparisons on this Ray cluster.")
    ] = None,
    database_url: Annotated[
        str | None, Option(metavar="URL", help="Store in PostgreSQL, in place of SQLite.")
    ] = None,
    tls_cert: Annotated[
        Path | None, Option(help="Serve HTTPS with this certificate chain.")
    ] = None,
    tls_key: Annotated[Path | None, Option(help="Its private key.")] = None,
) -> None:
    """Run the service. Every setting is also a VQMON_* variable."""
    flags = {
        name: value for name, value in locals().items() if value is not None and name != "config"
    }
    from vqmon.api import server
    from vqmon.supervisor.settings import load_settings

    read = functools.partial(load_settings, config, flags)
    server.serve(read(), read_settings=read if config else None)


@app.command()
def demo(
    port: Annotated[
        int | None, Option(help="By default 8000, or a free one if that is taken.")
    ] = None,
    seconds: Annotated[float | None, Option(help="Stop after scoring for this long.")] = None,
) -> None:
    """Run the service on generated live streams with faults."""
    from vqmon.cli import demo as command

    command.main(port, seconds)


@app.command()
def evaluate(
    scores: Annotated[
        Path, Argument(help="CSV with reference, distorted, score and perhaps group.")
    ],
    metrics: Metrics = None,
    format_: Annotated[Format, Option("--format")] = Format.table,
    backend: BackendOption = Backend.auto,
) -> None:
    """Measure how well metrics agree with viewers' scores."""
    from vqmon.cli import evaluate as command

    command.main(scores, metrics, format_.value, backend.value)


@app.command()
def check(
    backend: BackendOption = Backend.auto,
    size: Annotated[
        str, Option(metavar="WxH", help="Of the pictures that are timed.")
    ] = "1920x1080",
) -> None:
    """Check every kernel against its definition on this machine, and time it."""
    from vqmon.cli import check as command

    raise typer.Exit(command.main(backend.value, size))


@app.command()
def info(format_: Annotated[TextFormat, Option("--format")] = TextFormat.table) -> None:
    """Show the back end and why it was chosen, and list the metrics."""
    from vqmon.cli import display
    from vqmon.pipeline.installation import capabilities

    found = capabilities("auto")
    if format_ == "json":
        print(found.model_dump_json(indent=2))
    else:
        display.print_capabilities(found)


def main() -> None:
    # No matrix here is large enough to repay starting a pool of threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for Pydantic's plugins reads the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Setting up the commands makes no garbage. `_common` turns this on again.
    gc.disable()
    try:
        app(prog_name="vqmon")
    except VqmonError as error:
        print(f"vqmon: {error}", file=sys.stderr)
        sys.exit(2)
    except Exception as error:
        # Python's own status would be 1, which says that a gate failed.
        print(traceback_of(error), file=sys.stderr)
        print("vqmon: this is a fault in vqmon. Please report it", file=sys.stderr)
        sys.exit(3)
