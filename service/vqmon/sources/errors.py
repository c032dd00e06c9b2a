"""The errors that a reader tells apart, and which source an error is about."""

import contextlib
from collections.abc import Iterator

from vqmon.errors import SourceError
from vqmon.model.source import Source


class MissingError(SourceError):
    """There is no such file, or its server says so."""


class NoVideoError(SourceError):
    """It can be read, and has only other tracks."""


@contextlib.contextmanager
def named_errors(source: Source) -> Iterator[None]:
    try:
        yield
    except SourceError as error:
        if str(error).startswith(f"{source.shown}: "):
            raise
        raise type(error)(f"{source.shown}: {error}") from None
