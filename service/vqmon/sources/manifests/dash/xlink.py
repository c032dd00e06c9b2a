"""Puts an MPD's remote elements in their places. Ad servers give periods this way."""

import re
from collections.abc import Callable
from xml.etree.ElementTree import Element

from vqmon.errors import SourceError
from vqmon.sources.manifests.dash import xml
from vqmon.sources.manifests.dash.locating import query_of
from vqmon.sources.manifests.limits import MOST_MANIFEST_BYTES, check_count
from vqmon.sources.manifests.listing import text_of, unsupported
from vqmon.sources.manifests.resources import Resource

_NOTHING = "urn:mpeg:dash:resolve-to-zero:2013"
_DECLARATION = re.compile(r"^\s*<\?xml[^>]*>")
_MAY_BE_REMOTE = ("Period", "AdaptationSet", "SegmentList", "EventStream")
MOST_LINKS = 100


class Links:
    def __init__(self, root: Element, url: str, read: Callable[[str], bytes]) -> None:
        self._root, self._url, self._read = root, url, read
        self._links = self._bytes = 0
        self.flaws: list[str] = []

    def resolve(self, parent: Element) -> None:
        children = []
        for child in parent:
            is_remote = "href" in child.attrib and child.tag in _MAY_BE_REMOTE
            children += self._in_place_of(child) if is_remote else [child]
        parent[:] = children
        for child in children:
            if child.tag in (*_MAY_BE_REMOTE[:2], "Representation"):
                self.resolve(child)

    def _in_place_of(self, element: Element) -> list[Element]:
        """If the link fails, the element's own content stands. A recording must have that."""
        if element.attrib["href"].strip() == _NOTHING:
            return []
        self._links += 1
        check_count(self._links, MOST_LINKS, "remote elements")
        try:
            return self._remote(element)
        except SourceError as error:
            said = f"the MPD's remote {element.tag} cannot be had: {error}"
            is_needed = self._root.get("type") != "dynamic" and element.tag != "EventStream"
            if is_needed and not len(element):
                raise type(error)(said) from None
            self.flaws.append(said)
            return [element]

    def _remote(self, element: Element) -> list[Element]:
        query = query_of([self._root], self._url, "xlink")
        data = self._read(Resource(self._url, element.attrib["href"], query=query).url)
        self._bytes += len(data)
        check_count(self._bytes, MOST_MANIFEST_BYTES, "bytes of remote elements")
        # The answer may hold any number of elements, with nothing around them.
        text = _DECLARATION.sub("", text_of(data))
        found = xml.parse(f"<all>{text}</all>".encode()).findall(element.tag)
        if any("href" in own.attrib for own in found):
            raise unsupported("a link to a link")
        return found
