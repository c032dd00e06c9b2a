"""The server keeps answering when its machine, its disk or its receivers are in trouble."""

import asyncio
import contextlib
import signal
import socket
import threading
import time

import pytest

from tests.support import origins
from tests.support.live import silent_port, wait_for
from vqmon.base.system import cpu_limit, usable_cores
from vqmon.sources.access import Access
from vqmon.store.deliveries import Delivery
from vqmon.supervisor.webhooks import posting

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("cgroup", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/a/b", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "max 100000"}, 2),
        (
            "4:cpu,cpuacct:/docker/x",
            {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"},
            0.5,
        ),
        (
            "4:cpu:/",
            {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"},
            float("inf"),
        ),
    ],
)
def test_a_cgroups_limit_is_read(tmp_path, cgroup, files, cores):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": cgroup}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert cpu_limit(tmp_path) == cores


@slow
def test_many_monitors_yield_to_the_server_and_outlive_the_parent_they_came_from(own_server):
    with own_server() as server:
        for n in range(count := 3 * usable_cores()):
            server.watch(f"m{n}", None, silent_port())
        base = server.workers()[0].parent().nice()
        expected = [min(base + 5, 19)] * count
        # The idle worker for jobs is nicer still. Pids wrap, so they cannot tell it apart.
        wait_for(lambda: sorted(own.nice() for own in server.workers())[:-1] == expected)
        first = set(server.workers())
        server.workers()[0].parent().kill()
        wait_for(lambda: len(set(server.workers()) - first) == count)


@slow
def test_a_pause_of_the_server_is_not_its_workers_fault(own_server, clip):
    with own_server(hang_seconds=2) as server:
        path = server.watch("m", None, str(clip), alarms={"not_measured": {"after_seconds": 4.5}})
        wait_for(lambda: server.get(f"{path}/frames")["items"])
        workers, paused = server.workers(), time.monotonic()
        with server.suspended():
            wait_for(lambda: time.monotonic() > paused + 6)
        after = server.items(f"{path}/frames")[-1]["seq"]
        wait_for(lambda: len(server.get(f"{path}/frames", after=after, limit=999)["items"]) > 250)
        assert server.workers() == workers
        assert "not_measured" not in server.log_text()


def fill(disk):
    with pytest.raises(OSError, match="No space left"):
        (disk / "filler").write_bytes(bytes(8 << 20))


@slow
def test_on_a_full_disk_a_put_is_refused_and_a_delete_works(own_server, small_disk):
    with own_server(data_dir=small_disk / "data") as server:
        path = server.watch("m", None, silent_port())
        wait_for((small_disk / "data" / "reserve").exists)
        fill(small_disk)
        spec = {"reference": None, "distorted": silent_port()}
        assert server.http.put(path, json=spec).status_code == 503
        assert server.get(path)["spec"]["distorted"] != spec["distorted"]
        assert server.http.delete(path).status_code == 204
        assert server.get("/v1/monitors")["items"] == []


@slow
def test_a_server_with_a_declared_monitor_starts_and_ends_on_a_full_disk(
    own_server, small_disk, tmp_path
):
    config = tmp_path / "vqmon.toml"
    config.write_text(f'[monitors.m]\ndistorted = "{silent_port()}"\n')
    with own_server(data_dir=small_disk / "data") as server:
        wait_for((small_disk / "data" / "reserve").exists)
    fill(small_disk)
    with own_server("--config", config, data_dir=small_disk / "data") as server:
        assert server.http.get("/healthz").is_success
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(30) == 0
    with own_server("--config", config, data_dir=small_disk / "data") as server:
        (small_disk / "filler").unlink()
        wait_for(lambda: server.get("/v1/monitors")["items"])


@contextlib.contextmanager
def trickling():
    """A receiver that sends its headers a byte at a time, for ever. Also an event for its end."""
    was_cut = threading.Event()

    def answer():
        with listener.accept()[0] as connection, contextlib.suppress(OSError):
            connection.sendall(b"HTTP/1.1 200 OK\r\nX-Slow: ")
            while not was_cut.wait(0.05):
                connection.sendall(b"x")
        was_cut.set()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=answer, daemon=True).start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/", was_cut


def test_a_receiver_that_trickles_its_headers_is_cut_off(monkeypatch):
    monkeypatch.setattr(posting, "TIMEOUT_SECONDS", 0.4)
    with trickling() as (url, was_cut):
        delivery = Delivery(id="a", url=url, secret=None, body="{}")
        failure = asyncio.run(posting.post(delivery, "whsec_c2VjcmV0", Access()))
        assert "no answer within 0.4 s" in failure.cause
        assert was_cut.wait(30)


@slow
def test_receivers_that_hang_do_not_hold_up_a_healthy_one(own_server, clip, tmp_path):
    with (
        own_server() as server,
        socket.create_server(("127.0.0.1", 0), backlog=99) as hanging,
        origins.Origin(tmp_path) as receiver,
    ):
        short = {"duration_seconds": 0.05, "worst_frames": 0}
        for n in range(40):
            hook = f"http://127.0.0.1:{hanging.getsockname()[1]}/{n}"
            server.submit(None, clip, wait=False, webhook=hook, **short)
        server.submit(None, clip, webhook=receiver.url, **short)
        wait_for(lambda: receiver.requests)
        assert server.get("/v1/webhooks/failing")["items"] == []
