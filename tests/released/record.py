"""Records what the installed version stores and answers, for later versions to be held to.

At a release, run `python -m tests.released.record tests/released/COMMIT`, and commit that folder.
"""

import hashlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

from tests.released import interface
from tests.support import clips
from tests.support.live import wait_for
from tests.support.server import Server


def fill(server, folder):
    """Gives the paths of three ended jobs and a monitor. A fourth job is left half done."""
    own = list(clips.moving_pictures(75, 128, 96))
    starved = [picture // 64 * 64 + 20 if 20 < n < 50 else picture for n, picture in enumerate(own)]
    files = [
        clips.h264(folder / "master.mp4", own, crf=24, rate=25),
        clips.h264(folder / "starved.mp4", starved, crf=34, rate=25),
        clips.h264(folder / "cut.mp4", own[:30] + own[33:], crf=34, rate=25, size=(96, 72)),
    ]
    master, low, cut, junk = (
        server.http.post("/v1/uploads", content=body).json()["source"]
        for body in (*(file.read_bytes() for file in files), b"no video")
    )
    options = {"metrics": ["fast_ms_ssim", "psnr"], "worst_frames": 1}
    jobs = [
        server.submit(master, {"low": low, "cut": cut}, gates=["frames_dropped==0"], **options),
        server.submit(None, cut, worst_frames=0),
        server.submit(master, junk),
    ]
    alert = {"metric": "psnr", "threshold": 25, "duration_seconds": 0.2}
    rules = {"quality_low": {"after_seconds": 0}}
    monitor = server.watch("news", master, {"sd": low}, alerts=[alert], alarms=rules, **options)
    wait_for(lambda: server.get(f"{monitor}/history")["alarms"])
    wait_for(lambda: len(server.get(f"{monitor}/evidence")["items"]) >= 2)
    unfinished = server.submit(master, {"a": low, "b": cut}, metrics=["mad"], wait=False)
    wait_for(lambda: server.get(f"/v1/jobs/{unfinished['id']}/frames")["items"])
    return [f"/v1/jobs/{job['id']}" for job in jobs], monitor


def answers(server, jobs, monitor):
    lists = [
        f"{path}/{name}" for path in (*jobs, monitor) for name in ("frames", "events", "evidence")
    ]
    documents = {path: server.get(path) for path in (*jobs, *lists)}
    pictures = [
        f"{path}/{item['id']}/{name}"
        for path in lists[2::3]
        for item in documents[path]["items"]
        for name in item["pictures"]
    ]
    digests = {path: hashlib.sha256(server.http.get(path).content).hexdigest() for path in pictures}
    alarms = {f"{monitor}/history": server.get(f"{monitor}/history")["alarms"]}
    return {"json": documents, "sha256": digests, "alarms": alarms}


def main(target):
    with tempfile.TemporaryDirectory() as name, Server(folder := Path(name)) as server:
        found = {"python": interface.python_names(), "flags": interface.flags()}
        documents = {"openapi": server.get("/openapi.json")}
        jobs, monitor = fill(server, folder)
        wait_for(lambda: "vqmon_delay_seconds" in interface.series(server))
        documents["interface"] = found | {"series": interface.series(server)}
        documents["answers"] = answers(server, jobs, monitor)
        server.process.terminate()
        server.process.wait()
        private = shutil.ignore_patterns("lock", "webhook-secret")
        shutil.copytree(folder / "data", target / "data", ignore=private)
    for name, document in documents.items():
        (target / f"{name}.json").write_text(json.dumps(document) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
