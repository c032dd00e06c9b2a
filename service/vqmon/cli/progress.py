"""Shows on standard error how far a comparison has come."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from vqmon.base.clock import Clock
from vqmon.cli.terminal import Terminal

# It takes a few words, and the share that is done, if that is known.
Show = Callable[[str, float | None], None]

# A short run stays silent. After the first line they come less often, so that an hour's log stays
# short, but often enough for a CI service that ends silent jobs.
_FIRST_LINE_SECONDS, _LONGEST_PAUSE_SECONDS = 10, 60


@contextlib.contextmanager
def progress() -> Iterator[Show]:
    """A bar on a terminal, and otherwise a line now and then."""
    if not sys.stderr.isatty():
        yield ProgressLines(Clock()).show
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    columns = (BarColumn(), TaskProgressColumn(), "{task.description}", TimeRemainingColumn())
    with Progress(
        *columns, console=Console(stderr=True), transient=True, auto_refresh=False
    ) as bar:
        task = bar.add_task("opening", total=None)

        def show(words: str, share: float | None) -> None:
            total = None if share is None else 1
            bar.update(task, description=escape(words), completed=share, total=total, refresh=True)

        yield show


class ProgressLines:
    def __init__(self, clock: Clock) -> None:
        self._clock, self._started = clock, clock.now()
        self._due_seconds: float = _FIRST_LINE_SECONDS

    def show(self, words: str, share: float | None) -> None:
        seconds = self._clock.now() - self._started
        if seconds < self._due_seconds:
            return
        self._due_seconds = seconds + min(seconds, _LONGEST_PAUSE_SECONDS)
        done = "" if share is None else f"{share:.0%}, "
        # A log that cannot be written is no reason to lose the results.
        with contextlib.suppress(OSError):
            Terminal(sys.stderr).line(f"vqmon: {done}{words}, after {seconds:.0f} s")
