"""HTTP connections that obey the host policy."""

import functools
import ssl
import threading

import httpx

from vqmon.sources.access import Access

# A manifest may name ever new hosts.
_MOST_HOSTS = 64
# An address gets this long to accept a connection, if the host has another.
_HASTY_SECONDS = 2


@functools.cache
def _tls_context() -> ssl.SSLContext:
    return ssl.create_default_context()


def client_for(access: Access | None, timeout_seconds: float) -> httpx.Client:
    """A service's requests use no proxy, which would resolve the host itself."""
    if access is None:
        return httpx.Client(verify=_tls_context(), timeout=timeout_seconds)
    return httpx.Client(transport=_Pinned(access), timeout=timeout_seconds, trust_env=False)


class _Pinned(httpx.BaseTransport):
    """Connects to the very address that passed the policy, so that DNS cannot change its mind.

    Each name has connections of its own, as a certificate is verified for one name only.
    """

    def __init__(self, access: Access) -> None:
        self._access = access
        self._pools: dict[str, httpx.HTTPTransport] = {}
        # For each of those names, the address that answered last.
        self._good: dict[str, str] = {}
        self._lock = threading.Lock()

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        host, timeouts = request.url.host, request.extensions.get("timeout", {})
        addresses = dict.fromkeys(map(str, self._access.addresses(host)))
        *earlier, last = sorted(addresses, key=lambda address: address != self._good.get(host))
        hasty = min(timeouts.get("connect") or _HASTY_SECONDS, _HASTY_SECONDS)
        for address in earlier:
            try:
                return self._send(request, address, timeouts | {"connect": hasty})
            except (httpx.ConnectError, httpx.ConnectTimeout):
                continue
        return self._send(request, last, timeouts)

    def close(self) -> None:
        for pool in list(self._pools.values()):
            pool.close()

    def _send(
        self, request: httpx.Request, address: str, timeouts: dict[str, float]
    ) -> httpx.Response:
        host = request.url.host
        with self._lock:
            pool = self._pools.pop(host, None) or httpx.HTTPTransport(verify=_tls_context())
            self._pools[host] = pool
            if len(self._pools) > _MOST_HOSTS:
                self._good.pop(oldest := next(iter(self._pools)), None)
                self._pools.pop(oldest).close()
        pinned = httpx.Request(
            request.method,
            request.url.copy_with(host=address),
            headers=request.headers,
            stream=request.stream,
            extensions={**request.extensions, "sni_hostname": host, "timeout": timeouts},
        )
        response = pool.handle_request(pinned)
        self._good[host] = address
        return response
