"""How many jobs run at once. Live jobs may never end, so they take turns among themselves."""

import asyncio


class Turns:
    def __init__(self, for_files: int, for_live: int) -> None:
        self.for_files, self.for_live = asyncio.Semaphore(for_files), asyncio.Semaphore(for_live)


class Turn:
    """One job's. Whether a playlist is live shows only once the job has started."""

    def __init__(self, turns: Turns) -> None:
        self._turns = turns
        self._held: asyncio.Semaphore | None = None

    def is_at_hand(self, *, live: bool) -> bool:
        wanted = self._of(live)
        return wanted is self._held or not wanted.locked()

    async def take(self, *, live: bool) -> None:
        if (wanted := self._of(live)) is not self._held:
            self.close()
            await wanted.acquire()
            self._held = wanted

    def close(self) -> None:
        if self._held:
            self._held.release()
        self._held = None

    def _of(self, live: bool) -> asyncio.Semaphore:
        return self._turns.for_live if live else self._turns.for_files
