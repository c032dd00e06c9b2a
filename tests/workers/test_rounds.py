import asyncio
from types import SimpleNamespace

import pytest

from vqmon.workers.rounds import Rounds
from vqmon.workers.task import Batch, TaskFailedError


def test_batches_that_waited_are_joined_and_lose_no_record_state_or_error():
    def batch(n, state=None):
        return Batch([n], state and SimpleNamespace(state=state, n=n))

    async def take():
        early = [batch(0, "aligning"), batch(1), batch(2, "scoring"), batch(3, "scoring"), batch(4)]
        return [*early, TaskFailedError("broken")]

    async def collect():
        async for joined in Rounds(1000, 30).batches(take):
            seen.append((joined.records, joined.status.n))

    seen = []
    with pytest.raises(TaskFailedError, match="broken"):
        asyncio.run(collect())
    assert seen == [([0, 1], 0), ([2, 3, 4], 3)]
