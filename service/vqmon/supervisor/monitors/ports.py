"""The UDP ports that a spec's sources would hold."""

import ipaddress
from collections.abc import Iterator
from urllib.parse import urlsplit

from vqmon.model.spec import Spec


def unicast_ports(spec: Spec) -> Iterator[int]:
    """Each is bound on every address, unless `localaddr` names one. Multicast can be shared."""
    for source in spec.sources:
        if source.scheme in ("udp", "rtp") and source.url_option("localaddr") is None:
            parts = urlsplit(source.source)
            if parts.port and not _is_multicast(parts.hostname or ""):
                yield parts.port


def _is_multicast(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_multicast
    except ValueError:
        return False
