import asyncio
from types import SimpleNamespace

import pytest

from vqmon.workers.messages import (
    Finished,
    Heartbeat,
    LogLine,
    Results,
    TaskFailedError,
    WorkerLostError,
)
from vqmon.workers.rounds import Rounds


def results(n, state=None):
    return Results((n,), state and SimpleNamespace(state=state, n=n))


def collect(seen, *visits, hang_seconds=30):
    """Each visit finds the next list of messages. After the last, the worker is silent."""
    waiting = list(visits)

    async def take():
        return waiting.pop(0) if waiting else await asyncio.Future()

    async def main():
        async for message in Rounds(1000, hang_seconds).messages(take):
            seen.append(message)

    asyncio.run(main())
    return seen


def test_results_that_waited_are_joined_and_lose_no_record_state_or_error():
    early = [results(0, "aligning"), results(1), results(2, "scoring"), results(3, "scoring")]
    with pytest.raises(TaskFailedError, match="broken"):
        collect(seen := [], [*early, Heartbeat(), results(4), TaskFailedError("broken")])
    assert [(joined.records, joined.status.n) for joined in seen] == [((0, 1), 0), ((2, 3, 4), 3)]


def test_other_messages_keep_their_place_and_a_report_is_the_last():
    sent = [results(0), LogLine(20, "a line", None), results(1), Finished("a report")]
    assert collect([], sent) == sent


def test_a_heartbeat_goes_no_further_and_silence_is_a_hang():
    with pytest.raises(WorkerLostError, match=r"hung for 0\.01 s"):
        collect(seen := [], [Heartbeat()], [results(0)], hang_seconds=0.01)
    assert seen == [results(0)]
