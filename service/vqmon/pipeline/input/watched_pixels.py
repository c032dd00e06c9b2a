"""Keeps one source's failure to decode a picture again from ending other sources' work."""

from collections.abc import Callable
from concurrent.futures import Future

from vqmon.errors import SourceError
from vqmon.media.frame import FrameInfo
from vqmon.media.picture import Picture
from vqmon.media.pixels import AtHand, Pending, Pixels
from vqmon.sources.supply import Supply


class WatchedPixels(Pixels):
    def __init__(self, supply: Supply, on_error: Callable[[SourceError], None]) -> None:
        """`on_error` is called on any thread, before the picture is given as None."""
        super().__init__(supply)
        self._on_error = on_error

    def get(self, frame: FrameInfo) -> Pending:
        if isinstance(pending := super().get(frame), AtHand):
            return pending
        watched = Future[Picture | None]()
        pending.add_done_callback(lambda done: self._pass_on(done, watched))
        return watched

    def _pass_on(self, done: Pending, watched: Future[Picture | None]) -> None:
        try:
            watched.set_result(done.result())
        except SourceError as error:
            self._on_error(error)
            watched.set_result(None)
        except Exception as error:
            watched.set_exception(error)
