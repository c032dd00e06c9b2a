"""The store's own tests, the same for both kinds of database."""

import contextlib
import json
import random
import time
from datetime import UTC, datetime

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from tests.support.stores import Store
from vqmon import UsageError
from vqmon.store import comparisons, deliveries, history, pictures, results, retention
from vqmon.store.database import Database
from vqmon.store.deliveries import Delivery
from vqmon.store.results import AudioEntry, Entry, Figures, Increment, Span
from vqmon.store.tables import metadata


@pytest.fixture
def minute():
    return int(time.time() // 60) - 3


def increment(minute, owner, seqs):
    """A frame for each second from that minute on, which scores its seq."""
    new = Increment(owner, changes={"last_seq": seqs[-1], "checkpoint": {"to": seqs[-1]}})
    for seq in seqs:
        at = datetime.fromtimestamp(60 * minute + seq % 1000, UTC).isoformat()
        frame = {"seq": seq, "rendition": "né", "at": at, "scores": {"psnr": seq % 1000}}
        new.frames.append(Entry(seq, json.dumps(frame)))
        key = minute + seq % 1000 // 60, "né", "psnr"
        new.minutes[key].add(seq % 1000)
    return new


def test_the_migrations_build_the_schema_that_the_code_uses(store):
    assert store.read(lambda c: compare_metadata(MigrationContext.configure(c), metadata)) == []


def test_a_database_from_a_newer_version_is_refused(store, tmp_path, database_url):
    store.write(lambda c: c.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'"))
    store.database.close()
    with pytest.raises(UsageError, match="a newer vqmon wrote this database"):
        Database(tmp_path, database_url)


def test_a_second_server_is_refused_until_the_first_has_gone(store, tmp_path, database_url):
    folder, id_ = tmp_path / "other" if database_url else tmp_path, store.add("job", "kept")
    with pytest.raises(UsageError, match="another vqmon server uses this") as refusal:
        Database(folder, database_url)
    assert "hunter2" not in str(refusal.value)
    store.database.close()
    with contextlib.closing(Database(folder, database_url)) as second:
        assert Store(second).read(comparisons.find_job, name="kept").id == id_


def test_jobs_are_found_and_paged(store):
    ids = [store.add("job", f"j{n}", idempotency_key=f"k{n}") for n in range(5)]
    done = {"state": "failed", "finished_at": 1.5, "report": {"a": [1e-300]}}
    store.write(comparisons.update, {ids[1]: done, ids[3]: done, ids[4]: {"state": "running"}})
    assert [job.id for job in store.read(comparisons.unfinished, "job")] == ids[::2]
    assert [job.name for job in store.read(comparisons.jobs, ids[4], 2, None, {})] == ["j3", "j2"]
    assert [job.name for job in store.read(comparisons.jobs, 2**52, 9, "failed", {})] == [
        "j3",
        "j1",
    ]
    found = store.read(comparisons.find_job, idempotency_key="k1")
    assert (found.name, found.spec, found.report) == ("j1", {"é": 1}, {"a": [1e-300]})


def test_records_come_back_by_seq_by_time_and_in_steps(store, minute):
    owner, base = store.add("monitor", "m"), 2**40 // 1000 * 1000
    first, second = (increment(minute, owner, range(base + n, base + n + 45)) for n in (1, 47))
    second.others.append(("event", Entry(base + 46, '{"kind": "freeze"}')))
    for new in (first, second):
        store.write(results.append, [new])
    assert store.read(results.frames, owner, base + 43, 3) == [*first.frames[43:], second.frames[0]]
    assert [e.seq - base for e in store.read(results.everything, owner, base + 44, 3)] == [
        45,
        46,
        47,
    ]
    span = Span(60 * minute + 10, 60 * minute + 13)
    assert store.read(results.frames, owner, 0, 99, span) == first.frames[9:12]
    assert store.read(results.last_event, owner) == {"kind": "freeze"}
    span = Span(60 * minute, 60 * minute + 600)
    assert store.read(history.history, owner, span, 60) == {
        (60 * minute, "né", "psnr"): Figures(58, sum(range(60)) - 46, 1, 59),
        (60 * minute + 60, "né", "psnr"): Figures(32, sum(range(60, 92)), 60, 91),
    }
    for step in (7, 300):
        steps = store.read(history.history, owner, span, step)
        assert sum(figures.frames for figures in steps.values()) == 90
        assert {start % step for start, _, _ in steps} == {0}


def test_storing_the_same_twice_or_for_a_deleted_monitor_changes_nothing(store, minute):
    owner, gone = store.add("monitor", "m"), store.add("monitor", "gone")
    store.write(comparisons.remove, gone)
    new = increment(minute, owner, range(1, 11))
    new.deliveries.append(Delivery("http://localhost/", None, "{}"))
    for _ in range(2):
        store.write(results.append, [increment(minute, gone, range(1, 11)), new])
    assert store.read(results.frames, owner, 0, 99) == new.frames
    (figures,) = store.read(history.history, owner, Span(0, time.time()), 60).values()
    assert figures == Figures(10, 55, 1, 10)
    assert store.read(deliveries.due, [], 9) == new.deliveries


def test_sound_is_stored_once_comes_back_in_every_way_and_expires(store, minute):
    owner, entries = store.add("monitor", "m"), []
    for numbers in (range(1, 11), range(11, 21)):
        new = Increment(owner, changes={"last_seq": 0, "last_audio": numbers[-1]})
        for n in numbers:
            at = datetime.fromtimestamp(60 * minute + n, UTC).isoformat()
            levels = {"loudness_lufs": -n, "true_peak_dbtp": 0, "offset_seconds": None}
            record = {"seq": n // 4, "rendition": "reference", "at": at, **levels}
            new.audio.append(AudioEntry(n, n // 4, json.dumps(record)))
            new.minutes[minute, "reference", "audio_loudness_lufs"].add(-n)
            new.minutes[minute, "reference", "audio_true_peak_dbtp"].add(0)
        entries += new.audio
        for _ in range(2):
            store.write(results.append, [new])
    assert store.read(results.audio, owner, 8, 4) == entries[8:12]
    assert store.read(results.audio_from, owner, 0, 3, 99) == entries[10:]
    span = Span(60 * minute + 5, 60 * minute + 7)
    assert store.read(results.audio, owner, 0, 99, span) == entries[4:6]
    span = Span(60 * minute, 60 * minute + 60)
    for step in (30, 60):
        assert store.read(history.history, owner, span, step) == {}
        assert store.read(history.history, owner, span, step, with_audio=True) == {
            (60 * minute, "reference", "audio_loudness_lufs"): Figures(20, -210, -20, -1),
            (60 * minute, "reference", "audio_true_peak_dbtp"): Figures(20, 0, 0, 0),
        }
    assert store.read(retention.oldest) is not None
    store.write(retention.remove_until, time.time())
    assert (store.read(results.audio, owner, 0, 99), store.read(retention.oldest)) == ([], None)


def test_webhooks_wait_their_turn(store):
    a, b = (Delivery(f"http://localhost/{name}", None, "{}") for name in "ab")
    store.write(deliveries.add, [a, b])
    assert store.read(deliveries.due, [a.url], 9) == [b]
    store.write(deliveries.postpone, b, 100)
    assert store.read(deliveries.due, [], 9) == [a]
    store.write(deliveries.remove, a)
    assert store.read(deliveries.due, [], 9) == []


def test_retention_frees_what_is_old_and_the_size_shows_it_at_once(store, minute):
    used_bytes = store.database.engines.used_bytes
    monitor, running = store.add("monitor", "m"), store.add("job", "running")
    ended, empty = store.add("job", "ended", finished_at=5.0), store.read(used_bytes)
    picture = random.Random(0).randbytes(1_000_000)
    for owner in (monitor, running, ended):
        new = increment(minute, owner, range(1, 11))
        new.evidence += [pictures.Item({"id": "a"}, {"heat": picture})] * 2
        store.write(results.append, [new])
    assert store.read(used_bytes) - empty == pytest.approx(3e6, rel=0.05)
    assert store.read(retention.oldest) == 5

    store.write(retention.remove_until, time.time())
    store.write(store.database.engines.shrink)
    assert store.read(used_bytes) - empty == pytest.approx(1e6, rel=0.05)
    assert [len(store.read(results.frames, n, 0, 99)) for n in (monitor, running, ended)] == [
        0,
        10,
        0,
    ]
    assert store.read(pictures.picture, running, "a", "heat") == picture
    assert store.read(pictures.listed, running, 9) == [{"id": "a"}]
    assert store.read(retention.oldest) is None


def test_the_size_of_many_rows_is_about_right(store, minute):
    owner, luck = store.add("monitor", "m"), random.Random(0)
    new = increment(minute, owner, [20_000])
    new.others += [("event", Entry(seq, luck.randbytes(300).hex())) for seq in range(20_000)]
    store.write(results.append, [new])
    assert store.read(store.database.engines.used_bytes) == pytest.approx(14e6, rel=0.2)


def test_sqlite_is_in_wal_mode(tmp_path):
    with contextlib.closing(Database(tmp_path)) as database:
        mode = Store(database).read(lambda c: c.exec_driver_sql("PRAGMA journal_mode").scalar())
    assert mode == "wal"


def test_a_file_that_is_no_database_is_refused_and_left_alone(tmp_path):
    (tmp_path / "vqmon.db").write_text("notes " * 99)
    with pytest.raises(UsageError, match="not a database"):
        Database(tmp_path)
    assert (tmp_path / "vqmon.db").read_text() == "notes " * 99


@pytest.mark.parametrize(
    "bad",
    [
        "hunter2",
        "mysql://u:hunter2@127.0.0.1/d",
        "postgresql://u:a@hunter2@127.0.0.1/d",
        "postgresql://u@127.0.0.1:hunter2/d",
    ],
)
def test_a_bad_url_is_refused_without_showing_it(tmp_path, bad):
    with pytest.raises(UsageError, match=r"^database_url: give postgresql://") as refusal:
        Database(tmp_path, bad)
    assert "hunter2" not in str(refusal.value)
