"""The benchmarks' video: 1080p25 H.264 made from a camera clip, and kept in build/bench."""

import subprocess
from pathlib import Path

import imageio_ffmpeg

from benchmarks.timing import WORK
from tests.support.needs import DATA

FFMPEG = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-nostdin", "-y"]
FRAMES = 1000


def _made(name: str, *arguments: object) -> Path:
    path = WORK / name
    if not path.exists():
        WORK.mkdir(parents=True, exist_ok=True)
        partial = path.with_stem("partial")
        subprocess.run([*FFMPEG, *map(str, arguments), partial], check=True)
        partial.rename(path)
    return path


def master(height: int = 1080) -> Path:
    """The clip is short, so it is looped under a slow pan that keeps every frame distinct."""
    clip = DATA / "clips" / "indoor_720p.mp4"
    source = (
        ["-stream_loop", "-1", "-i", clip]
        if clip.exists()
        else ["-f", "lavfi", "-i", "testsrc2=1280x720"]
    )
    pan = f"setpts=N/25/TB,crop=1024:576:n/4:n/7,scale=-2:{height}"
    encoding = ["-preset", "veryfast", "-crf", "20", "-g", "50"]
    return _made(
        f"master{height}.mp4",
        *source,
        "-an",
        "-vf",
        pan,
        "-r",
        "25",
        "-frames:v",
        FRAMES,
        *encoding,
    )


def rendition(height: int = 1080) -> Path:
    encoding = ["-preset", "veryfast", "-crf", "28", "-g", "50"]
    return _made(f"rendition{height}.mp4", "-i", master(), "-vf", f"scale=-2:{height}", *encoding)


def filtered(name: str, graph: str) -> Path:
    """A rendition of the first 600 frames, through FFmpeg's filters."""
    encoding = ["-frames:v", "600", "-preset", "veryfast", "-crf", "28", "-g", "50"]
    return _made(f"{name}.mp4", "-i", master(), "-filter_complex", graph, *encoding)


def copied(path: Path, suffix: str, frames: int = FRAMES, skip_seconds: int = 0) -> Path:
    """The same pictures in another container, or raw in .y4m."""
    codec = [] if suffix == ".y4m" else ["-c", "copy"]
    name = f"{path.stem}-{skip_seconds}-{frames}{suffix}"
    return _made(name, "-ss", skip_seconds, "-i", path, *codec, "-frames:v", frames)


def small_pair() -> tuple[Path, Path]:
    """A film at 320x132, played three times, with no sound."""
    clip = DATA / "clips" / "film_with_sound.webm"
    source = (
        ["-stream_loop", "2", "-i", clip]
        if clip.exists()
        else ["-f", "lavfi", "-i", "testsrc2=d=200"]
    )
    x = _made("small-x.mp4", *source, "-an", "-vf", "scale=320:132", "-crf", "18")
    return x, _made("small-y.mp4", "-i", x, "-crf", "30")


def looped(path: Path, seconds: int, suffix: str) -> Path:
    name = f"{path.stem}-{seconds}s{suffix}"
    return _made(name, "-stream_loop", "-1", "-i", path, "-c", "copy", "-t", seconds)
