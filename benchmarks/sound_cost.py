"""What sound costs: a 1080p monitor's CPU time with and without it, and memory over ten hours."""

import argparse
import contextlib
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import psutil

from benchmarks.material import FRAMES, master, rendition
from benchmarks.timing import machine, print_table, spread
from tests.support import clips, live, needs, sounds
from tests.support.live import RATE, Sender, wait_for
from vqmon.model.records import FrameRecord, Status
from vqmon.model.sound import AudioRecord
from vqmon.model.spec import Spec
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.run import run

_FIRST_FRAME, _LAST_FRAME = 350, 950
# The decoders and the scorer do the same with and without sound, and their noise would hide it.
_THREADS = ("listen", "receive", "MainThread")


def _spent() -> dict[str, float]:
    """The CPU seconds so far of the _THREADS, and of all but the senders'."""
    spent = {"sound": 0.0, "all": time.process_time()}
    for thread in threading.enumerate():
        seconds = time.clock_gettime(time.pthread_getcpuclockid(thread.ident or 0))
        spent["sound"] += seconds * thread.name.startswith(_THREADS)
        spent["all"] -= seconds * ("_send" in thread.name)
    return spent


def _watched(paths: list[Path], audio: Any) -> dict[str, float]:
    x, y = Sender(paths[0]), Sender(paths[1], delay=1)
    spec, marks = Spec(reference=x.url, distorted=y.url, audio=audio), list[dict[str, float]]()
    with contextlib.closing(run(spec, RunOptions("cpu", monitor=True))) as records:
        next(records)
        wait_for(lambda: live.is_listening(x.port) and live.is_listening(y.port))
        with x, y:
            for frame in (_FIRST_FRAME, _LAST_FRAME):
                next(r for r in records if isinstance(r, FrameRecord) and r.frame >= frame)
                marks.append(_spent())
            (own,) = next(r for r in records if isinstance(r, Status)).renditions
    assert audio == "off" or (own.audio and own.audio.offset_seconds == 0), own
    return {name: marks[1][name] - marks[0][name] for name in marks[1]}


def cpu(folder: Path, rounds: int) -> None:
    sound = sounds.track("film")[: FRAMES * sounds.RATE // RATE]
    paths = [
        sounds.muxed(folder / f"{name}.ts", video, sound, f"-c:a aac -b:a {rate}")
        for name, video, rate in (("x", master(), "256k"), ("y", rendition(), "128k"))
    ]
    used = [(_watched(paths, "auto"), _watched(paths, "off")) for _ in range(rounds)]
    cores = spread([off["all"] for _, off in used], RATE / (_LAST_FRAME - _FIRST_FRAME))
    # Each is a share of its own run, as the machine's speed wanders.
    shares = [[own["sound"] / (own["all"] - own["sound"]) for own in pair] for pair in used]
    added = spread([(on - off) / (1 + off) for on, off in shares], 100)
    print(f"A 1080p25 monitor takes {cores} cores, and stereo AAC on both sides adds {added}%\n")


def memory(folder: Path, hours: int) -> None:
    pictures = clips.moving_pictures(120, 64, 36)
    video = clips.write(folder / "v.mp4", pictures, codec="libx264", rate=1, options={"bf": "0"})
    paths = []
    for name, rate in (("x", "64k"), ("y", "32k")):
        once = sounds.muxed(folder / "once.mkv", video, sounds.babble(120), f"-c:a mp2 -b:a {rate}")
        paths.append(str(folder / f"{name}.ts"))
        needs.run("ffmpeg", "-stream_loop", 30 * hours + 3, "-i", once, "-c", "copy", paths[-1])
    spec, rows = Spec(reference=paths[0], distorted=paths[1], metrics=["psnr"]), list[Any]()
    for record in run(spec, RunOptions("cpu")):
        if isinstance(record, AudioRecord) and record.time >= 3600 * len(rows) + 300:
            rows.append([len(rows), psutil.Process().memory_info().rss // 10**6])
    assert isinstance(record, Status)
    print_table(["Hour, at its fifth minute", "MB"], rows)
    print(record.renditions[0].audio)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--hours", type=int, default=10)
    arguments = parser.parse_args()
    print(machine(), end="\n\n")
    with tempfile.TemporaryDirectory() as place:
        if arguments.rounds:
            cpu(Path(place), arguments.rounds)
        if arguments.hours:
            memory(Path(place), arguments.hours)


if __name__ == "__main__":
    main()
