"""Notes when a worker has been watching a monitor, for its availability."""

import time

from vqmon.supervisor.journal.journal import Journal

# A worker gives a status every two seconds at least. With none for this long, nobody is watching.
UNWATCHED_SECONDS = 4


class Vigil:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        # In seconds since 1970: when the present span began, and its latest status.
        self._since: float | None = None
        self._heard = 0.0

    def hear(self) -> None:
        """A status has come."""
        self.go_on()
        self._heard = time.time()
        if self._since is None:
            self._since = self._heard

    def go_on(self) -> None:
        """Between statuses. A server that was itself held up has not watched either."""
        if 0 <= (now := time.time()) - self._heard <= UNWATCHED_SECONDS:
            self._note(now)
        else:
            self.lose()

    def stop(self) -> None:
        self.go_on()
        self._since = None

    def lose(self) -> None:
        """The span ends at the last status."""
        self._note(self._heard)
        self._since = None

    def _note(self, until: float) -> None:
        if self._since is not None:
            self._journal.note_watch(self._since, until)
