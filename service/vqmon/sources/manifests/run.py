"""One demuxer that reads on across MPEG-TS segments, so that nothing is lost where they join."""

import contextlib
import io
import sys
import threading
from collections.abc import Collection
from queue import SimpleQueue
from typing import Any

import av

from vqmon.errors import SourceError
from vqmon.model.source import Source
from vqmon.sources.container import open_run

# Each with its PID.
Demuxed = list[tuple[int, "av.Packet[Any]"]]


class Run(io.RawIOBase):
    """FFmpeg asks for bytes, and takes any pause for the end. So it waits on a thread of its own.

    That thread works only while `feed` or `finish` waits for it, and so needs no lock.
    """

    def __init__(self, source: Source, pids: Collection[int], *, alone: bool = False) -> None:
        """Tracks that are `alone` have no video between them, and need little probing."""
        self._source, self._pids, self._alone = source, pids, alone
        # None ends the run.
        self._segments: SimpleQueue[bytes | None] = SimpleQueue()
        self._answers: SimpleQueue[Demuxed] = SimpleQueue()
        self._segment = io.BytesIO()
        self._demuxed: Demuxed = []
        self._at_end = False
        # It was finished, or its demuxer gave up.
        self.ended = False
        threading.Thread(target=self._demux, name="demux", daemon=True).start()
        self._answers.get()

    def feed(self, segment: bytes) -> Demuxed:
        """The packets that are now known to be whole. A track's last one waits for the next."""
        return self._ask(segment)

    def finish(self) -> Demuxed:
        """The packets that were still held back."""
        return self._ask(None)

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        while not (data := self._segment.read(size)) and not self._at_end:
            self._answer()
            segment = self._segments.get()
            self._segment, self._at_end = io.BytesIO(segment or b""), segment is None
        return data

    def _ask(self, segment: bytes | None) -> Demuxed:
        # At exit the thread can no longer run, and a forgotten reader would wait for ever.
        if self.ended or sys.is_finalizing():
            return []
        self._segments.put(segment)
        return self._answers.get()

    def _answer(self) -> None:
        demuxed, self._demuxed = self._demuxed, []
        self._answers.put(demuxed)

    def _demux(self) -> None:
        try:
            # PyAV's flush fails with IndexError if streams were added on the way.
            with (
                contextlib.suppress(SourceError, av.FFmpegError, IndexError),
                open_run(self._source, self, briefly=self._alone) as container,
            ):
                for data in container.demux():
                    if data.size and data.stream.id in self._pids:
                        self._demuxed.append((data.stream.id, data))
        finally:
            self.ended = True
            self._segment = io.BytesIO()
            self._answer()
