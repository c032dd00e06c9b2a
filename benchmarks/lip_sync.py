"""How often a file's lip-sync error and its sound's faults are told, and how often wrongly.

Real speech and music go through FFmpeg's encoders and packagers, with known offsets and faults.
"""

import argparse
import functools
import random
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np

import vqmon
from benchmarks.timing import WORK, print_table
from tests.support import clips, footage, needs, sounds

SECONDS, SIZE = 20, (192, 108)
SCENES = ("crowd", "indoor", "detail")
# Each codec's bit rates in kbit/s, from starved to usual.
CODECS = {
    "aac": (24, 48, 64, 128),
    "ac3": (64, 96, 192),
    "eac3": (64, 96, 128),
    "mp2": (64, 128, 192),
    "libopus": (16, 32, 96),
}
_HLS = "-hls_time 4 -hls_playlist_type vod"
_APART = f"{_HLS} -master_pl_name y.m3u8 -var_stream_map 'a:0,agroup:a v:0,agroup:a'"
# What is written and what is read, FFmpeg's options, and the codecs that it takes.
PACKAGES: dict[str, tuple[str, str, str, Any]] = {
    "MP4": ("y.mp4", "y.mp4", "", CODECS),
    "MPEG-TS": ("y.ts", "y.ts", "", CODECS),
    "Matroska": ("y.mkv", "y.mkv", "", CODECS),
    "FLV": ("y.flv", "y.flv", "", ["aac"]),
    "HLS, muxed": ("y.m3u8", "y.m3u8", _HLS, ["aac", "ac3", "eac3", "mp2"]),
    "HLS, audio playlist": ("%v.m3u8", "y.m3u8", _APART, ["aac", "ac3", "eac3", "mp2"]),
    "DASH": ("y.mpd", "y.mpd", "-dash_segment_type mp4", ["aac", "ac3", "eac3", "libopus"]),
}
# What a healthy chain may do to the sound.
TREATMENTS = (
    *["anull"] * 4,
    "aresample=44100",
    "volume=-9dB",
    "pan=mono|c0=0.5*c0+0.5*c1",
    "acompressor",
    "loudnorm=I=-23,aformat=r=48000:cl=stereo",
)
EXPECTED = {"muted": "silence", "dropout": "silence"}


class Outcome(NamedTuple):
    case: str
    package: str
    # None where there is no answer.
    error: float | None
    # Those of the sound.
    defects: list[str]


@functools.cache
def video(scene: str, rate: int | None) -> Path:
    """The reference's pictures at 25 frames a second, or a rendition's at a rate."""
    path = WORK / f"lip-sync-{scene}-{rate}.mp4"
    if not path.exists() and rate is None:
        pictures = footage.scene(scene, SIZE, SECONDS)
        clips.write(path, pictures, codec="libx264", rate=25, options={"crf": "14"})
    elif not path.exists():
        options = f"-vf fps={rate} -crf 26 -g {2 * (rate or 0)} -sc_threshold 0"
        needs.run("ffmpeg", "-i", video(scene, None), *options.split(), path)
    return path


def measured(
    luck: random.Random, x: Any, y: Any, offset: float, what: str, rate: int = 25
) -> Outcome:
    scene, package = luck.choice(SCENES), luck.choice(list(PACKAGES))
    written, read, options, codecs = PACKAGES[package]
    codec, treatment = luck.choice(list(codecs)), luck.choice(TREATMENTS)
    if what in ("swapped", "left only", "antiphase", "turned down"):
        treatment = "anull"
    if codec == "libopus" and "44100" in treatment:
        treatment = "anull"
    kilobits = luck.choice(CODECS[codec][what in sounds.FAULTS or what == "dropout" :])
    options += f" -af '{treatment}' -c:a {codec} -b:a {kilobits}k"
    with tempfile.TemporaryDirectory() as place:
        reference = sounds.muxed(Path(place, "x.mov"), video(scene, None), x, "-c:a pcm_s24le")
        sounds.muxed(Path(place, written), video(scene, rate), y, options)
        if (package, codec) == ("Matroska", "libopus"):
            offset -= _video_start(Path(place, read))
        (own,) = vqmon.compare(
            reference, Path(place, read), metrics=["psnr"], match="tags"
        ).renditions
    answer = own.audio.offset_seconds if own.audio else None
    of_sound = ("silence", "audio_missing", "audio_fault", "out_of_sync")
    return Outcome(
        f"{what}, {scene} at {rate}, {package}, {codec} {kilobits}k, {treatment}, {offset:+.4f} s",
        package,
        None if answer is None else answer - offset,
        [f"{d.kind} at {d.time}: {d.detail}" for d in own.defects or () if d.kind in of_sound],
    )


def _video_start(path: Path) -> float:
    """FFmpeg 5 makes room for Opus's priming twice, which really does delay the picture."""
    with av.open(str(path)) as container:
        return float(next(container.decode(video=0)).time or 0)


def _offset(luck: random.Random) -> float:
    return round(luck.uniform(-1, 1) * luck.choice([0, 0.035, 0.5, 5]) * sounds.RATE) / sounds.RATE


def programme(seed: int, rate: int = 25) -> Outcome:
    luck = random.Random(seed)
    name, offset = luck.choice(list(sounds.TRACKS)), _offset(luck)
    x = sounds.excerpt(name, SECONDS, luck)
    outcome = measured(luck, x, sounds.delayed(x, offset), offset, name, rate)
    # An error within a millisecond of a limit may fall on either side.
    is_due = not -0.039 <= offset <= 0.059
    wrong = [own for own in outcome.defects if not (is_due and own.startswith("out_of_sync"))]
    return outcome._replace(defects=wrong)


def converted(seed: int) -> Outcome:
    return programme(seed, (24, 30, 50, 20)[seed % 4])


def untellable(seed: int) -> Outcome:
    """A loop's or a tone's true offset may be out of range. Unrelated sound has none."""
    luck = random.Random(seed)
    what, offset = ("tone", "loop", "unrelated")[seed % 3], _offset(luck)
    name, other = luck.sample(list(sounds.TRACKS), 2)
    if what == "unrelated":
        x, y = (sounds.excerpt(own, SECONDS, luck) for own in (name, other))
        return measured(luck, x, y, np.inf, what)._replace(defects=[])
    if what == "tone":
        hertz = luck.sample([220, 400, 440, 997, 1000, 1500, 2500], luck.choice([1, 1, 2, 3]))
        whole = sum(sounds.tone(SECONDS + 20, -24, own) for own in hertz)
        whole = whole * (sounds.times(SECONDS + 20) % 1 < luck.choice([1, 1, 0.1]))[:, None]
    else:
        whole = np.tile(sounds.excerpt(name, luck.uniform(0.5, 5), luck), (80, 1))
    offset = luck.choice([offset, offset, luck.uniform(-9, 9)])
    x, y = (whole[round(at * sounds.RATE) :][: SECONDS * sounds.RATE] for at in (10, 10 - offset))
    outcome = measured(luck, x, y, offset, what)
    return outcome if abs(offset) < 0.04 else outcome._replace(defects=[])


def faulty(seed: int) -> Outcome:
    """Its `error` is 0 if the fault was named at its time, and nothing else was."""
    luck = random.Random(seed)
    kinds = [*sounds.FAULTS, "dropout"]
    fault = kinds[seed % len(kinds)]
    # The speech is mono, and shows no swap.
    names = [name for name in sounds.TRACKS if (name, fault) != ("speech", "swapped")]
    x, start = sounds.excerpt(luck.choice(names), SECONDS, luck), luck.uniform(5, 10)
    seconds = luck.uniform(0.04, 0.2) if fault == "dropout" else luck.uniform(5, 10)
    # A dropout in a pause is none.
    while fault == "dropout" and _faintest(x, start, seconds) < 0.01:
        x, start = sounds.excerpt(luck.choice(names), SECONDS, luck), luck.uniform(5, 10)
    y = sounds.spoilt(x, "muted" if fault == "dropout" else fault, start, start + seconds)
    outcome = measured(luck, x, y, 0, fault)
    due = EXPECTED.get(fault, "audio_fault")
    found = [float(own.split()[2][:-1]) for own in outcome.defects if own.startswith(due)]
    is_right = any(start - 1 <= time <= start + seconds for time in found)
    return outcome._replace(
        error=0 if is_right else None,
        package=fault,
        case=f"{outcome.case} at {start:.2f} for {seconds:.2f}",
    )


def _faintest(sound: Any, start: float, seconds: float) -> float:
    part = sound[round(start * sounds.RATE) :][: round(seconds * 100) * 480]
    return float(np.sqrt(np.square(part).reshape(-1, 960).mean(axis=1).min()))


def _table(title: str, seeds: range, outcomes: list[Outcome], tolerance: float) -> None:
    groups: dict[str, list[Outcome]] = defaultdict(list)
    for seed, own in zip(seeds, outcomes, strict=True):
        groups[own.package].append(own)
        is_odd = (own.error is None) != (title == "Tones, loops and unrelated sound")
        if is_odd or abs(own.error or 0) > tolerance or len(own.defects) > (title == "Faults"):
            print(f"Seed {seed}: {own.case}: {own.error}, {own.defects}", flush=True)
    rows = []
    for name, own in [*sorted(groups.items()), ("All", outcomes)]:
        errors = [abs(one.error) for one in own if one.error is not None]
        right = sum(error <= tolerance for error in errors)
        worst = f"{max(errors, default=0) * 1000:.1f}"
        rows.append([name, len(own), len(errors), right, worst, sum(bool(o.defects) for o in own)])
    within = f"Within {tolerance * 1000:g} ms"
    print_table([title, "Cases", "Answered", within, "Worst, in ms", "With a defect"], rows)


def main() -> None:
    parts: dict[str, tuple[Any, int, float]] = {
        "Equal frame rates": (programme, 175, 0.001),
        # Half of the shortest frame.
        "Converted rates": (converted, 40, 0.01),
        "Tones, loops and unrelated sound": (untellable, 300, 0.001),
        "Faults": (faulty, 64, 0),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=610_000)
    parser.add_argument("--share", type=float, default=1, help="of the cases")
    parser.add_argument("--only", type=int, nargs="*", help="the tables, from 0")
    arguments = parser.parse_args()
    WORK.mkdir(parents=True, exist_ok=True)
    for scene in SCENES:
        for rate in (25, 24, 30, 50, 20):
            video(scene, rate)
    with ProcessPoolExecutor(2) as pool:
        for number, (title, (case, count, tolerance)) in enumerate(parts.items()):
            if not arguments.only or number in arguments.only:
                first = arguments.seed + 1000 * number
                seeds = range(first, first + round(count * arguments.share))
                _table(title, seeds, list(pool.map(case, seeds)), tolerance)


if __name__ == "__main__":
    main()
