"""Clients that read slowly, or come back late."""

import asyncio
import contextlib
import functools
import json

from vqmon.model.records import FrameRecord
from vqmon.model.sound import AudioRecord
from vqmon.store import comparisons, retention
from vqmon.store.database import Database
from vqmon.supervisor.journal.feed import follow
from vqmon.supervisor.journal.journal import RECENT_RECORDS
from vqmon.supervisor.journal.recorder import Recorder

FRAME = FrameRecord(rendition="main", frame=0, reference_frame=0, time=0, scores={})
AUDIO = AudioRecord(rendition="main", time=0, loudness_lufs=-23, true_peak_dbtp=-3)


def run(folder, kind, scenario):
    async def main():
        with contextlib.closing(Database(folder)) as database:
            row = comparisons.Comparison(
                kind, "a", {"reference": None, "distorted": "a"}, "scoring"
            )
            row.id = await database.write(comparisons.add, row)
            recorder = Recorder(database)
            journal = recorder.journal_of(row, resumed=False)

            async def add(count, records=(FRAME,)):
                for record in count * records:
                    (journal.add if record is FRAME else journal.add_audio)(record)
                journal.publish()
                await recorder.flush()

            return await scenario(add, functools.partial(follow, journal, database), database)

    return asyncio.run(main())


async def take(feed, count):
    return [
        (record["type"], record["seq"])
        for _ in range(count)
        if (record := json.loads(await anext(feed)))
    ]


def test_a_slow_client_of_a_monitor_gets_a_gap_and_a_quick_one_loses_nothing(tmp_path):
    async def scenario(add, open_feed, _):
        slow, quick = open_feed(None), open_feed(None)
        await add(1)
        assert await take(slow, 1) == await take(quick, 1) == [("state", 1)]
        await add(1)
        assert await take(slow, 1) == await take(quick, 1) == [("frame", 2)]
        for start in range(3, 3000, 500):
            await add(500)
            assert await take(quick, 500) == [("frame", seq) for seq in range(start, start + 500)]
        assert await take(slow, 1) == [("gap", 3002)]
        await add(1)
        assert await take(slow, 1) == [("frame", 3003)]

    run(tmp_path, "monitor", scenario)


def test_a_slow_client_of_a_job_reads_on_from_the_store(tmp_path):
    async def scenario(add, open_feed, _):
        feed = open_feed(None)
        await add(1)
        await take(feed, 1)
        await add(3000)
        assert await take(feed, 3000) == [("frame", seq) for seq in range(2, 3002)]

    run(tmp_path, "job", scenario)


def test_resuming_past_what_is_still_stored_gives_a_gap(tmp_path):
    async def scenario(add, open_feed, database):
        await add(100)
        await database.write(retention.remove_until, 2**40)
        await add(2 * RECENT_RECORDS)
        assert await take(open_feed(5), 2) == [("gap", 100), ("frame", 101)]

    run(tmp_path, "monitor", scenario)


def test_sound_keeps_its_place_in_memory_and_in_the_store_and_takes_no_seq(tmp_path):
    def expected(seqs):
        return [(type_, seq) for seq in seqs for type_ in ("frame", "audio", "audio")]

    async def scenario(add, open_feed, _):
        plain, feed = open_feed(None), open_feed(None, audio=True)
        await add(1, (AUDIO,))
        assert await take(feed, 1) == [("audio", 0)]
        for _ in range(3):
            await add(500, (FRAME, AUDIO, AUDIO))
        assert await take(plain, 1500) == [("frame", seq) for seq in range(1, 1501)]
        assert await take(feed, 4500) == expected(range(1, 1501))
        for after in (700, 1490):
            assert (
                await take(open_feed(after, audio=True), 8) == expected(range(after, after + 3))[1:]
            )

    run(tmp_path, "job", scenario)


def test_a_monitors_sound_starts_now_and_is_left_out_of_a_gap(tmp_path):
    async def scenario(add, open_feed, database):
        await add(5, (FRAME, AUDIO))
        feed = open_feed(None, audio=True)
        assert await take(feed, 1) == [("state", 5)]
        await add(1, (FRAME, AUDIO))
        assert await take(feed, 2) == [("frame", 6), ("audio", 6)]
        await database.write(retention.remove_until, 2**40)
        await add(2000, (FRAME, AUDIO))
        assert await take(feed, 1) == [("gap", 2006)]
        await add(1, (FRAME, AUDIO))
        assert await take(feed, 2) == [("frame", 2007), ("audio", 2007)]
        resumed = open_feed(2, audio=True)
        assert await take(resumed, 3) == [("gap", 6), ("frame", 7), ("audio", 7)]

    run(tmp_path, "monitor", scenario)
