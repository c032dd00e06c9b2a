"""A playlist's lines, their attributes, and the variables in them."""

import re
from collections.abc import Iterable, Iterator
from urllib.parse import unquote, urlsplit

from vqmon.errors import SourceError
from vqmon.sources.manifests.limits import MOST_EXPANDED, check_count, expanded
from vqmon.sources.manifests.resources import Resource

_LINE = re.compile(r"[^\r\n]+")
_ATTRIBUTE = re.compile(r'(?:^|,)\s*([\w-]+)\s*=\s*(?:"([^"]*)"|([^,]*))')
_VARIABLE = re.compile(r"\{\$([A-Za-z0-9_-]+)\}")
_MOST_VARIABLES = 1000

Attributes = dict[str, str]


def lines_of(text: str) -> Iterator[tuple[str, str]]:
    """Each tag's name, with no EXT-X- before it, and its value. A URL has an empty name."""
    for match in _LINE.finditer(text):
        line = match[0].strip().strip("\x00\x1a")
        if line.startswith("#EXT"):
            name, _, value = line[1:].partition(":")
            yield name.removeprefix("EXT-X-").rstrip() or "unknown", value.strip()
        elif line and not line.startswith("#"):
            yield "", line


def attributes_of(value: str) -> Attributes:
    return {
        name.upper(): quoted or bare.strip() for name, quoted, bare in _ATTRIBUTE.findall(value)
    }


class Variables:
    """Those of one playlist. Their values are secrets, and no error holds one."""

    def __init__(self, url: str, of_master: Iterable[tuple[str, str]] = ()) -> None:
        """`url` is the playlist's, after any redirects."""
        self._url, self._of_master = url, dict(of_master)
        self.values: dict[str, str] = {}
        self._expanded = 0

    def define(self, tag: Attributes) -> None:
        """One that gets no value is an error only where it is used."""
        if name := tag.get("NAME"):
            value: str | None = self.filled(tag.get("VALUE", ""))
        elif name := tag.get("IMPORT"):
            value = self._of_master.get(name)
        elif name := tag.get("QUERYPARAM"):
            pairs = (part.partition("=") for part in urlsplit(self._url).query.split("&"))
            value = next((unquote(text) for own, _, text in pairs if unquote(own) == name), None)
        if name and value is not None:
            self.values[name] = value
            check_count(len(self.values), _MOST_VARIABLES, "variables")

    def filled(self, text: str) -> str:
        if "{$" not in text:
            return text
        text = expanded(text, _VARIABLE, self._value_of)
        self._expanded += len(text)
        check_count(self._expanded, MOST_EXPANDED, "characters after substitution")
        return text

    def filled_if_possible(self, text: str) -> str:
        """For a value that only describes something."""
        try:
            return self.filled(text)
        except SourceError:
            return text

    def resource(self, reference: str, span: range | None = None) -> Resource:
        filled = self.filled(reference)
        return Resource(self._url, filled, span, written="" if filled is reference else reference)

    def _value_of(self, match: re.Match[str]) -> str:
        if match[1] not in self.values:
            raise SourceError(
                f"the playlist's variable {match[1][:60]} has no value. EXT-X-DEFINE must give "
                "one, or take it from the master playlist or from the URL's query"
            )
        return self.values[match[1]]
