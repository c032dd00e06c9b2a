"""What a representation's URLs are relative to, and what is added to their queries."""

import re
from collections.abc import Iterator, Sequence
from urllib.parse import urlsplit
from xml.etree.ElementTree import Element

from vqmon.sources.manifests.dash import xml
from vqmon.sources.manifests.limits import MOST_HOSTS, check_count, expanded
from vqmon.sources.manifests.listing import unsupported
from vqmon.sources.manifests.resources import Parameter, joined
from vqmon.sources.manifests.values import number

_PLACEHOLDER = re.compile(r"\$([^$]*)\$")
# Shaka Player takes one that stands alone for the parameter's name and its value.
_BARE = re.compile(r"(?<![^&])\$query:([^$&]*)\$(?![^&])")
_MOST_PARAMETERS = 64


def bases_of(levels: Sequence[Element], url: str) -> list[str]:
    """`levels` go from the MPD down. The first is the one to use, and the others are its spares."""
    bases = [url]
    for level in levels:
        # This is DVB's attribute, whose lowest value wins.
        given = sorted(level.findall("BaseURL"), key=lambda e: number(e.get("priority")) or 1)
        own = [joined(base, element.text or "") for base in bases for element in given[:MOST_HOSTS]]
        bases = list(dict.fromkeys(own))[:MOST_HOSTS] or bases
    return bases


def query_of(levels: Sequence[Element], url: str, request: str) -> tuple[Parameter, ...]:
    """For one kind of request: `segment`, `mpd` or `xlink`. `url` is the MPD's."""
    parameters: list[Parameter] = []
    for info in (info for level in levels for info in _infos(level)):
        if not {request, "*"} & set(info.get("includeInRequests", "segment").split()):
            continue
        if info.tag == "ExtHttpHeaderInfo" or "header" in info.attrib or "href" in info.attrib:
            raise unsupported(f"{info.tag} with a header or a link")
        home = urlsplit(url)[:2] if xml.is_true(info, "sameOriginOnly") else None
        parameters += [Parameter(text, home) for text in _filled(info, url).split("&") if text]
        check_count(len(parameters), _MOST_PARAMETERS, "URL parameters")
    return tuple(parameters)


def _infos(level: Element) -> Iterator[Element]:
    yield from level.findall("RequestParam")
    for descriptor in xml.descriptors(level):
        if xml.scheme(descriptor).startswith("urn:mpeg:dash:urlparam:"):
            yield from descriptor


def _filled(info: Element, url: str) -> str:
    own = urlsplit(url).query if xml.is_true(info, "useMPDUrlQuery") else ""
    query = "&".join(filter(None, (own, info.get("queryString"))))
    given = {name: value for part in query.split("&") for name, _, value in [part.partition("=")]}

    def value_of(match: re.Match[str]) -> str:
        kind, _, name = match[1].partition(":")
        if kind not in ("", "query", "querypart"):
            raise unsupported(f"${kind}$ in a query template")
        return query if kind == "querypart" else given.get(name, "") if kind else "$"

    template = _BARE.sub(r"\1=\g<0>", info.get("queryTemplate", ""))
    return expanded(template, _PLACEHOLDER, value_of)
