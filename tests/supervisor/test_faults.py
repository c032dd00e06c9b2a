"""The service's own faults, and those of its store."""

import asyncio
import contextlib
import json
import os
import time
from datetime import UTC, datetime

import pytest
from sqlalchemy.exc import OperationalError
from websockets.exceptions import ConnectionClosedError

from tests.support import origins
from tests.support.live import wait_for
from tests.support.server import Server
from vqmon.store import comparisons, deliveries, results
from vqmon.store.database import Database
from vqmon.supervisor.journal import journal as journals
from vqmon.supervisor.journal.recorder import Recorder
from vqmon.supervisor.launcher import Faults
from vqmon.supervisor.settings import Settings
from vqmon.supervisor.webhooks.courier import Courier
from vqmon.workers import messages


def with_fault(folder, monkeypatch, code):
    """Has every Python that starts from now on run the code, workers included."""
    (folder / "sitecustomize.py").write_text(code)
    monkeypatch.setenv("PYTHONPATH", str(folder))


_FIRST_OPENINGS_FAIL = """
import av, pathlib
real = av.open
def open_(*arguments, **options):
    if pathlib.Path(__file__).with_name("broken").exists():
        raise KeyError("rtsp://me:" + "secret@camera")
    return real(*arguments, **options)
av.open = open_
"""


@pytest.mark.slow
def test_an_internal_error_shows_with_its_traceback_and_a_monitor_outlives_it(
    own_server, clip, tmp_path, monkeypatch
):
    with_fault(tmp_path, monkeypatch, _FIRST_OPENINGS_FAIL)
    (tmp_path / "broken").touch()
    with own_server() as server:
        path = server.watch("m", None, str(clip))
        assert "an internal KeyError" in wait_for(lambda: server.get(path)["error"], 20)
        job = server.submit(clip, clip)
        assert "an internal KeyError" in job["error"]
        for owner in ({"monitor": "m"}, {"job": job["id"]}):
            lines = [line for line in server.log() if owner.items() <= line.items()]
            assert any("in open_" in line.get("traceback", "") for line in lines)
        assert "secret" not in server.log_text()
        (tmp_path / "broken").unlink()
        wait_for(lambda: server.get(path)["state"] == "scoring")
        assert server.get(path)["error"] is None


def test_internal_errors_do_not_move_work_off_the_gpu():
    faults = Faults()
    for error in (
        messages.InternalError("a"),
        messages.InternalError("b"),
        messages.WorkerLostError("c"),
    ):
        faults.add(error, "cuda")
        assert not faults.on_cpu
    faults.add(messages.WorkerLostError("d"), "cuda")
    assert faults.on_cpu


_FEEDS_FAIL = """
import sys
if "serve" in sys.orig_argv:
    from starlette.websockets import WebSocket
    async def send_text(self, text):
        raise KeyError
    WebSocket.send_text = send_text
"""


@pytest.mark.slow
def test_a_feed_whose_sender_fails_is_closed(own_server, clip, tmp_path, monkeypatch):
    with_fault(tmp_path, monkeypatch, _FEEDS_FAIL)
    with own_server() as server, server.feed(server.watch("m", None, str(clip))) as feed:
        with pytest.raises(ConnectionClosedError, match="1011"):
            feed.recv(10)
        assert "A feed failed" in server.log_text()


@pytest.mark.slow
def test_only_an_upload_that_is_accepted_evicts_others(tmp_path):
    with Server(tmp_path, max_data_size="10MB", max_upload_size="6MB") as server:
        folder = tmp_path / "data" / "uploads"
        server.http.post("/v1/uploads", content=bytes(5_000_000)).raise_for_status()
        (old,) = folder.iterdir()
        os.utime(old, (time.time() - 7200,) * 2)
        for body in (bytes(7_000_000), iter([bytes(1_000_000)] * 7)):
            assert server.http.post("/v1/uploads", content=body).status_code == 413
            assert list(folder.iterdir()) == [old]
        new = server.http.post("/v1/uploads", content=iter([bytes(1_000_000)] * 5)).json()
        assert [f"upload:{path.name}" for path in folder.iterdir()] == [new["source"]]


def with_database(folder, scenario):
    async def main():
        with contextlib.closing(Database(folder)) as database:
            await scenario(database)

    asyncio.run(main())


def test_a_webhook_is_sent_once_while_its_outcome_cannot_be_stored(tmp_path, monkeypatch):
    refusals = []

    def refuse(*_):
        refusals.append(1)
        raise OperationalError(None, None, OSError("database or disk is full"))

    async def scenario(database):
        await database.write(deliveries.add, [deliveries.Delivery(receiver.url, None, "{}")])
        monkeypatch.setattr(deliveries, "remove", refuse)
        sending = asyncio.create_task(
            Courier(database, Settings(data_dir=tmp_path)).keep_delivering()
        )
        await asyncio.to_thread(wait_for, lambda: len(refusals) >= 4)
        sending.cancel()

    with origins.Origin(tmp_path) as receiver:
        with_database(tmp_path, scenario)
    assert len(receiver.requests) == 1


def test_a_dead_receiver_keeps_the_newest_events_and_every_job(tmp_path):
    def delivery(type_, n):
        body, of_job = f'{{"type":"{type_}","n":{n}}}', type_.startswith("job.")
        return deliveries.Delivery(receiver.url, None, body, of_job, due_at=n)

    def waiting(connection):
        return connection.exec_driver_sql("SELECT body FROM deliveries").scalars().all()

    async def scenario(database):
        events = [delivery("monitor.freeze", n) for n in range(1, 3000)]
        await database.write(deliveries.add, [delivery("job.failed", 0), *events])
        sending = asyncio.create_task(
            Courier(database, Settings(data_dir=tmp_path)).keep_delivering()
        )
        await asyncio.to_thread(wait_for, lambda: len(receiver.requests) >= 2)
        sending.cancel()
        left = sorted(json.loads(body)["n"] for body in await database.read(waiting))
        assert left == [0, *range(2000, 3000)]

    with origins.Origin(tmp_path) as receiver:
        receiver.post_status = 503
        with_database(tmp_path, scenario)


def test_a_monitor_holds_only_so_much_for_a_store_that_is_down():
    spec = {"reference": None, "distorted": "a", "webhook": "http://127.0.0.1:9"}
    row = comparisons.Comparison("monitor", "m", spec, "scoring")
    journal = Recorder(None).journal_of(row, resumed=False)
    for _ in range(25_000):
        journal.add(journals.restarted("main", "a test"))
        journal.notify("monitor.freeze", {})
    held = journal.take()
    assert (len(held.others), len(held.deliveries)) == (20_000, 1000)


def test_a_page_of_events_is_full_though_earlier_ones_were_stored_after_its_start(tmp_path):
    async def scenario(database):
        owner = await database.write(
            comparisons.add, comparisons.Comparison("monitor", "m", {}, "")
        )
        new = results.Increment(owner, changes={"last_seq": 300})
        for seq in range(1, 301):
            at = datetime.fromtimestamp(1000 + seq, UTC).isoformat()
            new.others.append(("event", results.Entry(seq, json.dumps({"at": at}))))
        await database.write(results.append, [new])
        page = await database.read(results.others, owner, 0, 5, results.Span(1200))
        assert [entry.seq for entry in page] == [200, 201, 202, 203, 204]

    with_database(tmp_path, scenario)


@pytest.mark.slow
def test_the_debug_log_has_a_workers_alignment(own_server, clip, encode):
    with own_server(log_level="debug") as server:
        job = server.submit(clip, encode)
        said = [line["message"] for line in server.log() if line.get("job") == job["id"]]
    assert any(line.startswith("main: Following the offset") for line in said)
