"""What a manifest refers to. Its URL may hold secrets, and its name holds none."""

import re
from typing import NamedTuple
from urllib.parse import urljoin, urlsplit

from vqmon.errors import SourceError
from vqmon.sources.manifests.limits import LONGEST_URL, check_count

_HOST = re.compile(r"^([\w+.-]+:)?//[^/]*")
_LONGEST_NAME = 100


class Key(NamedTuple):
    """For AES-128."""

    resource: "Resource"
    iv: bytes


class Parameter(NamedTuple):
    """A part of a query, which a manifest asks to have added to its URLs."""

    text: str
    # The scheme and the host that alone may have it, if it is not for all.
    home: tuple[str, ...] | None = None


class Resource(NamedTuple):
    base: str
    reference: str = ""
    span: range | None = None
    key: Key | None = None
    # The reference before its variables were substituted, if it had any.
    written: str = ""
    query: tuple[Parameter, ...] = ()

    @property
    def url(self) -> str:
        url = joined(self.base, self.reference)
        for text, home in self.query:
            parts = urlsplit(url)
            if home in (None, parts[:2]) and text not in parts.query.split("&"):
                url = parts._replace(query="&".join(filter(None, (parts.query, text)))).geturl()
        return url

    @property
    def name(self) -> str:
        """The file's own name."""
        name = _file_name(self.written or self.reference) or _file_name(self.base)
        return name if self.span is None else f"{name} from byte {self.span.start}"


def joined(base: str, reference: str) -> str:
    """The text is never quoted in an error, as it may hold a token."""
    try:
        url = urljoin(base, reference.strip())
        _ = urlsplit(url).port
    except ValueError:
        raise SourceError("the manifest has an entry that is not a URL") from None
    check_count(len(url), LONGEST_URL, "characters in one URL")
    return url


def _file_name(url: str) -> str:
    if url.lower().startswith("data:"):
        return "a data: URL"
    path = _HOST.sub("", url.partition("?")[0].partition("#")[0]).rstrip("/")
    return path.rpartition("/")[2].partition(";")[0][:_LONGEST_NAME]
