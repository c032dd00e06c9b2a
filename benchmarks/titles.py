"""Short masters from the real clips, plain encodes of them, and broken ones."""

import bisect
import random
import subprocess
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

from benchmarks.breakages import KINDS, RATE, random_stretch
from tests.support import needs

FRAMES = 100
# Each clip's file, and how many frames it has. The film has the most scenes, and so comes thrice.
_FILM = "film_with_sound.webm", 1690
_CLIPS = [
    ("seeking_480p.mp4", 150),
    ("indoor_720p.mp4", 149),
    ("detail_1080p60.mp4", 77),
    ("car_park_432p.mp4", 377),
    *[_FILM] * 3,
]
_SIZES = [(480, 270)] * 4 + [(640, 360)] * 3 + [(1280, 720)]
_CREDITS = "\n".join(f"Crew member {n} ........ Name {n * 7919 % 1000}" for n in range(60))
_ROLL = f"drawtext=font=DejaVuSans:fontcolor=white:text='{_CREDITS}':fontsize=h/20:x=w/4"
PROGRAMMES = {
    "camera": "null",
    "fades": "fade=in:3:20,fade=out:55:18",
    "credits": f"fade=out:5:15,{_ROLL}:line_spacing=6:y=h-n*h/180",
    "grain": "noise=c0s=14:c1s=5:c2s=5:allf=t",
    # Flat colours and outlines, with each drawing shown twice.
    "animation": f"fps={RATE / 2},fps={RATE},gblur=sigma=2,lutyuv=y=bitand(val\\,224)+16"
    ":u=bitand(val+8\\,240):v=bitand(val+8\\,240),unsharp=5:5:2",
}
# The options of each encoder, and its CRF at each of the GRADES.
CODECS = {
    "x264": ("-c:v libx264 -preset {speed}", (18, 24, 30, 38)),
    "x265": ("-c:v libx265 -preset {speed} -x265-params log-level=none:pools=1", (20, 26, 32, 40)),
    "SVT-AV1": ("-c:v libsvtav1 -preset 10 -svtav1-params lp=1", (22, 34, 46, 60)),
    "VP9": ("-c:v libvpx-vp9 -b:v 0 -cpu-used 5", (20, 32, 44, 58)),
}
GRADES = ("high", "middle", "low", "starved")
_HEIGHT_SHARES = {"high": (1,), "middle": (1, 2 / 3), "low": (2 / 3, 1 / 2), "starved": (1 / 2,)}
# Matters of quality, which must leave a title intact.
SOFTENINGS = {"blur": "gblur=sigma=1.5", "denoising": "hqdn3d=8", "sharpening": "unsharp=5:5:1"}

# A change is visible if, in some frame, 1% of the picture's areas differ by so many 8-bit levels in
# Y, U or V; or a whole plane's mean does by so many; or luma's pixels do, as a root mean square.
_AREAS, _AREA_SHARE, _AREA_LEVELS = (36, 64), 0.01, (16, 10, 10)
_MEAN_LEVELS, _PIXEL_LEVELS = 6, 20
# So is a change of length by this much.
_VISIBLE_SECONDS = 0.2


class Title(NamedTuple):
    master: Path
    encode: Path
    # What was done to it, and to which programme.
    facts: dict[str, str]
    is_visibly_broken: bool


def plain(seed: int, folder: Path) -> Title:
    """The seeds go through the codecs and grades in turn."""
    rng = random.Random(seed)
    programme = rng.choice([*PROGRAMMES, "camera"])
    master, facts, size = _master(rng, folder, PROGRAMMES[programme])
    codec, grade = list(CODECS)[seed % 4], GRADES[seed // 4 % 4]
    done = rng.choice(["nothing"] * 6 + ["half rate"] * 3 + list(SOFTENINGS))
    filters = {"nothing": "null", "half rate": f"fps={RATE / 2}", **SOFTENINGS}[done]
    encode = _encode(master, size, filters, codec, grade, rng)
    facts |= {"programme": programme, "codec": codec, "grade": grade, "done": done}
    return Title(master, encode, facts, is_visibly_broken=False)


def broken(kind: str, seed: int, folder: Path) -> Title:
    rng = random.Random(f"{kind} {seed}")
    master, facts, size = _master(rng, folder, "null")
    stretch = random_stretch(rng, _count(master), *size)
    spoilt = _lossless(folder / "spoilt.nut", master, KINDS[kind](stretch, rng))
    is_visible = _is_visible(master, spoilt)
    codec, grade = rng.choice(list(CODECS)), rng.choice(GRADES[:3])
    encode = _encode(spoilt, size, "null", codec, grade, rng)
    spoilt.unlink()
    facts |= {"codec": codec, "grade": grade, "frames": f"{stretch.first} to {stretch.end - 1}"}
    return Title(master, encode, facts, is_visible)


def _ffmpeg(source: Path, graph: str, options: str, target: Path, first: int = 0) -> Path:
    command = ["ffmpeg", "-nostdin", "-v", "error", "-y", "-threads", "1"]
    command += ["-ss", str(first / RATE)] * (first > 0) + ["-i", source]
    command += ["-filter_complex", graph, "-an", "-fps_mode", "passthrough", *options.split()]
    done = subprocess.run([*command, "-threads", "1", target], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{graph}: {done.stderr}")
    return target


def _lossless(target: Path, source: Path, graph: str, first: int = 0) -> Path:
    return _ffmpeg(source, graph, "-c:v ffvhuff -enc_time_base 1/90000", target, first)


def _scaled(name: str, width: int, height: int, folder: Path) -> Path:
    """A whole clip. The titles beside this `folder` share it, as decoding is much of their cost."""
    path = folder.with_name(f"{name}-{height}.nut")
    if not path.exists():
        graph = f"settb=1/{RATE},setpts=N,fps={RATE},scale={width}:{height},setsar=1,format=yuv420p"
        _lossless(folder / "scaled.nut", needs.data("clips") / name, graph).replace(path)
    return path


def _master(
    rng: random.Random, folder: Path, filters: str
) -> tuple[Path, dict[str, str], tuple[int, int]]:
    (name, length), (width, height) = rng.choice(_CLIPS), rng.choice(_SIZES)
    first = rng.randint(0, max(length - FRAMES, 0))
    graph = f"trim=end_frame={FRAMES},settb=1/{RATE},setpts=N,fps={RATE},{filters},format=yuv420p"
    master = _lossless(folder / "master.nut", _scaled(name, width, height, folder), graph, first)
    return master, {"clip": f"{name} from {first}, {height}p"}, (width, height)


def _encode(
    source: Path, size: tuple[int, int], filters: str, codec: str, grade: str, rng: random.Random
) -> Path:
    options, crfs = CODECS[codec]
    share = rng.choice(_HEIGHT_SHARES[grade])
    width, height = (round(side * share / 2) * 2 for side in size)
    options = options.format(speed=rng.choice(("veryfast", "fast", "medium")))
    options += f" -crf {crfs[GRADES.index(grade)] + rng.randint(-2, 2)} -g {rng.choice((25, 250))}"
    options += " -enc_time_base 1/1000"
    if grade == "starved" and codec in ("x264", "x265"):
        # A cap of 0.05 bits for each pixel.
        cap = round(0.05 * width * height * RATE)
        options += f" -maxrate {cap} -bufsize {2 * cap}"
    target = source.with_name("encode" + rng.choice((".mp4", ".mkv")))
    return _ffmpeg(source, f"{filters},scale={width}:{height}", options, target)


def _count(path: Path) -> int:
    with av.open(str(path)) as container:
        return sum(packet.size > 0 for packet in container.demux())


def _is_visible(master: Path, spoilt: Path) -> bool:
    """Holds each frame of the master against the one that a player shows at that time."""
    with av.open(str(master)) as x, av.open(str(spoilt)) as y:
        wanted, shown = list(x.decode(video=0)), list(y.decode(video=0))
    times = [frame.time - shown[0].time for frame in shown]
    if abs(times[-1] - wanted[-1].time) >= _VISIBLE_SECONDS:
        return True
    return any(
        _differ(frame, shown[bisect.bisect(times, frame.time + 0.5 / RATE) - 1]) for frame in wanted
    )


def _differ(x: av.VideoFrame, y: av.VideoFrame) -> bool:
    def areas(frame: av.VideoFrame) -> np.ndarray:
        small = frame.reformat(*_AREAS[::-1], "yuv444p", interpolation="AREA")
        return small.to_ndarray().reshape(3, -1).astype(np.float32)

    errors = areas(x) - areas(y)
    shares = (np.abs(errors) >= np.array(_AREA_LEVELS)[:, None]).mean(axis=1)
    of_pixels = np.subtract(*(own.to_ndarray()[: x.height] for own in (x, y)), dtype=np.float32)
    return bool(
        shares.max() >= _AREA_SHARE
        or np.abs(errors.mean(axis=1)).max() >= _MEAN_LEVELS
        or np.square(of_pixels).mean() >= _PIXEL_LEVELS**2
    )
