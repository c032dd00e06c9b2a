"""A row that the database rejects is lost alone, and a store that is down loses nothing."""

import asyncio
import contextlib
import json
import sqlite3

import pytest
import sqlalchemy as sa

from tests.support import origins
from vqmon.model.documents import ServiceSpec
from vqmon.model.records import EvidenceRecord, FrameRecord
from vqmon.store import comparisons, deliveries, history, results
from vqmon.store.database import Database
from vqmon.supervisor.journal.journal import restarted
from vqmon.supervisor.journal.recorder import Recorder
from vqmon.supervisor.service import running
from vqmon.supervisor.settings import Settings
from vqmon.workers.local import LocalWorkers

SPEC = {"reference": None, "distorted": "a"}


@pytest.fixture
def database(tmp_path, database_url):
    with contextlib.closing(Database(tmp_path, database_url)) as database:
        yield database


def frame(n, rendition="main"):
    fields = {"frame": n, "reference_frame": n, "time": n, "at": "2030-01-01T00:00:00Z"}
    return FrameRecord(rendition=rendition, scores={"psnr": 40}, **fields)


def reject(connection, table, condition):
    """Has the database refuse such rows, as for a constraint."""
    if connection.dialect.name == "postgresql":
        check = condition.replace("new.", "")
        connection.execute(sa.text(f"ALTER TABLE {table} ADD CHECK (NOT ({check}))"))
        return
    for change in ("INSERT", "UPDATE"):
        connection.exec_driver_sql(
            f"CREATE TRIGGER no_{table}_{change} BEFORE {change} ON {table} "
            f"WHEN {condition} BEGIN SELECT RAISE(ABORT, 'not wanted'); END"
        )


async def three_monitors(database):
    recorder, journals = Recorder(database), []
    for name in "abc":
        row = comparisons.Comparison("monitor", name, SPEC, "scoring")
        row.id = await database.write(comparisons.add, row)
        journals.append(recorder.journal_of(row, resumed=False))
    return recorder, journals


async def stored(database, journal):
    entries = await database.read(results.everything, journal.row.id, 0, 999)
    return [json.loads(entry.text) for entry in entries]


async def stored_frames(database, journal):
    return [r["frame"] for r in await stored(database, journal) if r["type"] == "frame"]


def run(scenario):
    asyncio.run(asyncio.wait_for(scenario, 60))


def break_a_constraint(journal):
    journal.add(restarted("main", "poison"))


def give_a_nul(journal):
    journal.add(frame(99, "a\0b"))


def give_what_is_no_json(journal):
    journal.update(report={"a": object()}, started_at=5.0)


def give_what_is_no_utf8(journal):
    journal.update(error="\udc80", started_at=5.0)


def give_what_the_driver_cannot_bind(journal):
    journal.update(error=object(), started_at=5.0)


def give_a_picture_that_is_no_bytes(journal):
    item = EvidenceRecord.model_construct(id="a", data={"heat": "no bytes"})
    journal.keep(item)


@pytest.mark.parametrize(
    "harm",
    [
        break_a_constraint,
        give_a_nul,
        give_what_is_no_json,
        give_what_is_no_utf8,
        give_what_the_driver_cannot_bind,
        give_a_picture_that_is_no_bytes,
    ],
)
def test_a_rejected_row_is_lost_alone_and_logged(database, database_url, harm, caplog):
    lost = 0 if harm is give_a_nul and not database_url else 1

    async def scenario():
        await database.write(reject, "events", "new.record LIKE '%poison%'")
        recorder, journals = await three_monitors(database)
        for n in range(4):
            for journal in journals:
                journal.add(frame(n))
                journal.add(restarted("main", f"event {n}"))
            if n == 0:
                harm(journals[1])
            if n % 2:
                await recorder.flush()
        for journal in journals:
            assert [n for n in await stored_frames(database, journal) if n < 99] == [0, 1, 2, 3]
            details = [r["detail"] for r in await stored(database, journal) if "detail" in r]
            assert details == [f"event {n}" for n in range(4)]
            steps = await database.read(history.history, journal.row.id, results.Span(0, 2e9), 60)
            assert [f.frames for (_, name, _), f in steps.items() if name == "main"] == [4]
        rows = await database.read(comparisons.unfinished, "monitor")
        assert [(row.last_seq, row.started_at) for row in rows] == [
            (journal.stored_seq, journal.row.started_at) for journal in journals
        ]
        assert [journal.rejected_rows for journal in journals] == [0, lost, 0]
        assert not recorder.failing

    run(scenario())
    assert [(line.levelname, line.monitor) for line in caplog.records] == [("ERROR", "b")] * lost


def test_healthy_journals_share_one_transaction_with_no_savepoint(database):
    async def scenario():
        recorder, journals = await three_monitors(database)
        for name in ("commit", "savepoint"):
            sa.event.listen(database.engines.writer, name, lambda *_, name=name: seen.append(name))
        for journal in journals:
            journal.add(frame(0))
        await recorder.flush()

    seen = []
    run(scenario())
    assert seen == ["commit"]


def test_rows_that_are_rejected_without_end_do_not_flood_the_log(database, caplog):
    async def scenario():
        await database.write(reject, "events", "new.record LIKE '%poison%'")
        recorder, (journal, *_) = await three_monitors(database)
        for _ in range(10):
            break_a_constraint(journal)
            await recorder.flush()

    run(scenario())
    assert [line.count for line in caplog.records] == [1, 2, 4, 8]


@contextlib.asynccontextmanager
async def locked(database):
    await database.write(lambda c: c.exec_driver_sql("PRAGMA busy_timeout=1").all())
    with contextlib.closing(sqlite3.connect(database.engines.writer.url.database)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield


@contextlib.asynccontextmanager
async def full(database):
    await database.write(lambda c: c.exec_driver_sql("PRAGMA max_page_count=1").all())
    yield
    await database.write(lambda c: c.exec_driver_sql("PRAGMA max_page_count=99999").all())


@contextlib.asynccontextmanager
async def read_only(database):
    """As after a failover. To the driver, this is no OperationalError."""
    await database.write(lambda c: c.exec_driver_sql("SET default_transaction_read_only = on"))
    yield
    await database.write(lambda c: c.exec_driver_sql("SET default_transaction_read_only = off"))


@pytest.mark.parametrize(
    ("database_url", "outage"),
    [
        ("sqlite", locked),
        ("sqlite", full),
        pytest.param("postgres", read_only, marks=pytest.mark.cluster),
    ],
    indirect=["database_url"],
)
def test_a_store_that_is_down_is_waited_for_though_a_row_is_bad_too(database, outage):
    async def scenario():
        recorder, (healthy, harmed, _) = await three_monitors(database)
        async with outage(database):
            give_what_is_no_json(harmed)
            for journal in (healthy, harmed):
                journal.add(frame(0))
                journal.add(restarted("main", "long " * 9999))
            flushing = asyncio.create_task(recorder.flush())
            while not recorder.failing:
                await asyncio.sleep(0.01)
            assert (flushing.done(), healthy.stored_seq) == (False, 0)
        await flushing
        assert [len(await stored(database, journal)) for journal in (healthy, harmed)] == [2, 2]
        assert (healthy.rejected_rows, harmed.rejected_rows, recorder.failing) == (0, 1, False)

    run(scenario())


def test_a_loss_is_counted_once_though_the_answer_to_its_commit_was_lost(database, monkeypatch):
    async def write_and_break(*call):
        await write(*call)
        monkeypatch.undo()
        raise sa.exc.OperationalError(None, None, OSError("the connection broke"))

    async def scenario():
        recorder, (journal, *_) = await three_monitors(database)
        monkeypatch.setattr(database, "write", write_and_break)
        journal.add(frame(0))
        give_what_is_no_json(journal)
        await recorder.flush()
        assert (await stored_frames(database, journal), journal.rejected_rows) == ([0], 1)

    write = database.write
    run(scenario())


@pytest.fixture
def hook(tmp_path):
    """Its receiver refuses each message, which so stays in the store."""
    with origins.Origin(tmp_path) as receiver:
        receiver.post_status = 503
        yield {"url": receiver.url, "types": ["job.succeeded"]}


def test_a_job_that_was_not_stored_whole_fails_and_the_next_succeeds(
    tmp_path, database_url, clip, hook
):
    settings = Settings(data_dir=tmp_path, database_url=database_url, media_roots=[clip.parent])

    async def ended(service, **options):
        spec = ServiceSpec(reference=str(clip), distorted=str(clip), webhook=hook, **options)
        journal = await service.jobs.submit(spec, None)
        await service.jobs.wait(journal)
        row = await service.database.read(comparisons.find_job, name=journal.row.name)
        states = [r["state"] for r in await stored(service.database, journal) if "state" in r]
        assert states == ["running", row.state]
        assert row.finished_at
        assert await stored_frames(service.database, journal) == list(range(60))
        return row

    async def scenario():
        async with running(settings, LocalWorkers("cpu", 60)) as service:
            database = service.database
            await database.write(reject, "evidence", "new.comparison = 1")
            row = await ended(service, worst_frames=1)
            assert (row.state, row.report) == ("failed", None)
            assert "could not be stored" in row.error

            await database.write(reject, "comparisons", "new.report IS NOT NULL AND new.id = 2")
            row = await ended(service)
            assert (row.state, row.report) == ("failed", None)
            assert "could not be stored" in row.error
            assert await database.read(deliveries.counts) == {}

            assert (await ended(service)).state == "succeeded"

    run(scenario())
