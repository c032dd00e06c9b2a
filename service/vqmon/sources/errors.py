"""Has an error say which source it is about."""

import contextlib
from collections.abc import Iterator

from vqmon.errors import SourceError
from vqmon.model.source import Source


@contextlib.contextmanager
def named_errors(source: Source) -> Iterator[None]:
    try:
        yield
    except SourceError as error:
        if str(error).startswith(f"{source.shown}: "):
            raise
        raise type(error)(f"{source.shown}: {error}") from None
