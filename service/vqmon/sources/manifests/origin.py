"""Where a manifest and its segments come from: a server, or the files beside it."""

import stat
from pathlib import Path
from typing import Protocol
from urllib.parse import urlsplit
from urllib.request import url2pathname

from vqmon.errors import SourceError
from vqmon.sources.errors import MissingError

TIMEOUT_SECONDS = 10
# Some packagers write a range's length for its last byte. A file that lacks more has been cut off.
SPARE_BYTES = 1


class Origin(Protocol):
    def fetch(
        self, url: str, span: range | None, most_bytes: int, timeout: float = ...
    ) -> tuple[bytes, str]:
        """All of a resource, or a span of it, and its URL after any redirects."""

    def date_at(self, url: str, timeout: float) -> float | None:
        """The time that its server tells, in seconds since 1970."""

    def close(self) -> None: ...


class LocalFiles:
    """For the command line and the library. A service never lets one file lead it to another."""

    def fetch(
        self, url: str, span: range | None, most_bytes: int, timeout: float = 0
    ) -> tuple[bytes, str]:
        parts = urlsplit(url)
        if parts.scheme != "file":
            raise SourceError("a local manifest may only refer to local files")
        path = Path(url2pathname(parts.path))
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise SourceError("this is not a regular file")
            wanted = range(status.st_size) if span is None else span
            if len(wanted) > most_bytes:
                raise SourceError(f"it is larger than the limit, {most_bytes:,} bytes")
            with path.open("rb") as file:
                file.seek(wanted.start)
                data = file.read(len(wanted))
        except (OSError, ValueError) as error:
            kind = MissingError if isinstance(error, FileNotFoundError) else SourceError
            raise kind(getattr(error, "strerror", None) or "not a usable path") from None
        if span is not None and len(data) < len(span) - SPARE_BYTES:
            raise SourceError("the file is shorter than the manifest says")
        return data, url

    def date_at(self, url: str, timeout: float) -> None:
        """A file has no server."""

    def close(self) -> None:
        """Nothing stays open."""
