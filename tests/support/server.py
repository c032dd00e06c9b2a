"""The real `vqmon serve`, as a process."""

import contextlib
import json
import os
import signal
import subprocess
import sys

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families
from websockets.sync.client import connect

from tests.support.live import wait_for

VQMON = [sys.executable, "-m", "vqmon"]
# A monitor may score before a test opens its feed, which would start after those records.
FROM_THE_START = "?after=0"


def vqmon(*arguments, **options):
    return subprocess.run([*VQMON, *map(str, arguments)], capture_output=True, text=True, **options)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Server:
    program = VQMON

    def __init__(self, folder, *flags, verify=True, data_dir="data", **settings):
        """It runs in the folder. Settings go in as VQMON_* variables."""
        self.folder, self._flags, self._verify = folder, [str(flag) for flag in flags], verify
        self._env = os.environ | {f"VQMON_{k.upper()}": str(v) for k, v in settings.items()}
        self._data_dir, self.process = folder / data_dir, None
        folder.mkdir(exist_ok=True)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with (self.folder / "log").open("w") as log:
            command = [*self.program, "serve", "--port", "0", "--data-dir", self._data_dir]
            self.process = subprocess.Popen(
                [*command, *self._flags], stderr=log, env=self._env, cwd=self.folder
            )

        def address():
            assert self.process.poll() is None, self.log_text()
            return [line["url"] for line in self.log() if line["message"] == "Serving"]

        (self.url,) = wait_for(address, 150)
        self.http = httpx.Client(base_url=self.url, timeout=100, verify=self._verify)
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.http.close()

    @contextlib.contextmanager
    def suspended(self):
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def log_text(self):
        return (self.folder / "log").read_text()

    def log(self):
        lines = self.log_text().split("\n")[:-1]
        return [json.loads(line) for line in lines if line.startswith("{")]

    def workers(self):
        workers = []
        for parent in psutil.Process(self.process.pid).children():
            with contextlib.suppress(psutil.NoSuchProcess):
                workers += parent.children()
        return sorted(workers, key=lambda worker: worker.pid)

    def get(self, path, **parameters):
        return self.http.get(path, params=parameters).raise_for_status().json()

    def submit(self, reference, distorted, *, wait=True, **options):
        distorted = distorted if isinstance(distorted, dict) else str(distorted)
        spec = {"reference": reference and str(reference), "distorted": distorted, **options}
        response = self.http.post("/v1/jobs", params={"wait": wait}, json=spec)
        assert response.status_code == (200 if wait else 202), response.text
        return response.json()

    def watch(self, name, reference, distorted, **options):
        spec = {"reference": reference, "distorted": distorted, **options}
        response = self.http.put(f"/v1/monitors/{name}", json=spec)
        assert response.is_success, response.text
        return f"/v1/monitors/{name}"

    def ended(self, job, seconds=100):
        def look():
            found = self.get(f"/v1/jobs/{job['id']}")
            return found["finished_at"] and found

        return wait_for(look, seconds)

    def items(self, path, limit=10_000):
        page = self.get(path, limit=limit)
        items = page["items"]
        while page["next"] is not None:
            page = self.get(path, limit=limit, after=page["next"])
            items += page["items"]
        return items

    def feed(self, path, query="", **options):
        return connect(
            f"{self.url.replace('http', 'ws', 1)}{path}/feed{query}", max_queue=None, **options
        )

    def samples(self, **labels):
        """The Prometheus samples that have these labels, by name."""
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        return {
            s.name: s.value
            for f in families
            for s in f.samples
            if labels.items() <= s.labels.items()
        }


def records(feed, until, seconds=60):
    """Reads a feed up to the first record for which `until` holds."""
    seen = []

    def more():
        try:
            while True:
                seen.append(json.loads(feed.recv(timeout=0.5)))
                if until(seen[-1]):
                    return True
                if len(seen) % 25 == 0:
                    return False
        except TimeoutError:
            return False

    try:
        wait_for(more, seconds)
    except AssertionError as error:
        others = [record for record in seen if record["type"] != "frame"]
        raise AssertionError(f"{error}, with {len(seen)} records, among them {others}") from None
    return seen


def of_type(seen, type_):
    return [record for record in seen if record["type"] == type_]


def is_event(kind):
    return lambda record: record.get("kind") == kind
