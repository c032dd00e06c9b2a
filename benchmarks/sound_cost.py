"""What sound costs: a 1080p monitor's CPU time with and without it, and memory over ten hours."""

import argparse
import contextlib
import tempfile
from pathlib import Path
from typing import Any

import psutil

from benchmarks.material import FRAMES, master, rendition
from benchmarks.timing import machine, print_table, ratios, spread
from tests.support import clips, live, needs, sounds
from tests.support.live import RATE, Sender, wait_for
from tests.support.server import Server, records
from vqmon.model.records import Status
from vqmon.model.sound import AudioRecord
from vqmon.model.spec import Spec
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.run import run

_FIRST_FRAME, _LAST_FRAME = 350, 950


def _used(server: Server, paths: list[Path], order: list[str]) -> dict[str, float]:
    """By the spec's `audio`, the CPU time of two workers that watch like streams side by side."""
    with contextlib.ExitStack() as stack:
        workers, senders = dict[str, Any](), list[Sender]()
        for audio in order:
            x, y = Sender(paths[0]), Sender(paths[1], delay=1)
            before = set(server.workers())
            path = server.watch(audio, x.url, y.url, audio=audio)
            stack.callback(server.http.delete, path)
            wait_for(lambda x=x, y=y: live.is_listening(x.port) and live.is_listening(y.port))
            workers[audio] = (set(server.workers()) - before).pop()
            senders += [x, y]
        feed = stack.enter_context(server.feed(path))
        for sender in senders:
            stack.enter_context(sender)
        times = []
        for frame in (_FIRST_FRAME, _LAST_FRAME):
            records(feed, lambda record, n=frame: record.get("frame", 0) >= n, seconds=60)
            times.append({name: sum(own.cpu_times()[:2]) for name, own in workers.items()})
        assert server.get("/v1/monitors/auto")["renditions"][0]["audio"]["offset_seconds"] == 0
    return {name: times[1][name] - times[0][name] for name in order}


def cpu(folder: Path, rounds: int) -> None:
    sound = sounds.track("film")[: FRAMES * sounds.RATE // RATE]
    paths = [
        sounds.muxed(folder / f"{name}.ts", video, sound, f"-c:a aac -b:a {rate}")
        for name, video, rate in (("x", master(), "256k"), ("y", rendition(), "128k"))
    ]
    with Server(folder) as server:
        used = [_used(server, paths, ["auto", "off"][:: (-1) ** n]) for n in range(rounds)]
    with_sound, without = ([own[name] for own in used] for name in ("auto", "off"))
    cores = spread(without, RATE / (_LAST_FRAME - _FIRST_FRAME))
    added = spread([100 * (ratio - 1) for ratio in ratios(with_sound, without)])
    print(f"A 1080p25 monitor's worker takes {cores} cores, and stereo AAC adds {added}%\n")


def memory(folder: Path, hours: int) -> None:
    pictures = clips.moving_pictures(120, 64, 36)
    video = clips.write(folder / "v.mp4", pictures, codec="libx264", rate=1, options={"bf": "0"})
    paths = []
    for name, rate in (("x", "64k"), ("y", "32k")):
        once = sounds.muxed(folder / "once.mkv", video, sounds.babble(120), f"-c:a mp2 -b:a {rate}")
        paths.append(str(folder / f"{name}.ts"))
        needs.run("ffmpeg", "-stream_loop", 30 * hours, "-i", once, "-c", "copy", paths[-1])
    spec, rows = Spec(reference=paths[0], distorted=paths[1], metrics=["psnr"]), list[Any]()
    for record in run(spec, RunOptions("cpu")):
        if isinstance(record, AudioRecord) and record.time >= 3600 * (len(rows) + 1):
            rows.append([len(rows) + 1, psutil.Process().memory_info().rss // 10**6])
    assert isinstance(record, Status)
    print_table(["Hour", "MB"], rows)
    print(record.renditions[0].audio)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=6)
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
