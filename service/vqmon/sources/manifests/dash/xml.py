"""Reads an MPD's XML, and the types of its attributes."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from vqmon.errors import SourceError
from vqmon.sources.manifests.limits import MOST_SEGMENTS, check_count

_MOST_DEPTH = 32
_MOST_ELEMENTS = 4 * MOST_SEGMENTS
_DURATION = re.compile(
    "P(?:#Y)?(?:#M)?(?:#D)?(?:T(?:#H)?(?:#M)?(?:#S)?)?".replace("#", r"(\d{1,12}(?:\.\d*)?|\.\d+)")
)
_UNIT_SECONDS = (365 * 86_400, 30 * 86_400, 86_400, 3600, 60, 1)


def parse(data: bytes) -> Element:
    """Names lose their namespace prefixes. A DOCTYPE is refused, so no entity is ever expanded."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    depth = count = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth, count = depth + 1, count + 1
        check_count(depth, _MOST_DEPTH, "levels of nesting")
        check_count(count, _MOST_ELEMENTS, "elements")
        builder.start(_local(name), {_local(key): value for key, value in attributes.items()})

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(_local(name))

    def refuse(*_: object) -> None:
        raise SourceError("the MPD has a DOCTYPE, which is not allowed")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse
    try:
        parser.Parse(data.lstrip(), True)
    except (expat.ExpatError, LookupError, ValueError):
        line = parser.CurrentLineNumber
        raise SourceError(f"the MPD is half-written, or is not valid XML at line {line}") from None
    return builder.close()


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def seconds(element: Element, name: str) -> float | None:
    """An attribute such as PT1M30S."""
    if name not in element.attrib:
        return None
    parts = _DURATION.fullmatch(element.attrib[name].strip().upper())
    if parts is None:
        raise SourceError(f"the MPD's {name} is not a duration")
    return sum(float(n or 0) * unit for n, unit in zip(parts.groups(), _UNIT_SECONDS, strict=True))


def optional_seconds(element: Element, name: str) -> float | None:
    """For an attribute that we can do without."""
    try:
        return seconds(element, name)
    except SourceError:
        return None


def is_true(element: Element, name: str) -> bool:
    return element.get(name, "").strip().lower() in ("true", "1")


def descriptors(element: Element) -> list[Element]:
    return [*element.findall("EssentialProperty"), *element.findall("SupplementalProperty")]


def scheme(descriptor: Element) -> str:
    return descriptor.get("schemeIdUri", "").strip()
