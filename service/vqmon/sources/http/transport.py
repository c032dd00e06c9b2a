"""HTTP connections that obey the host policy."""

import functools
import ssl
import threading

import httpx

from vqmon.sources.access import Access

# A manifest may name ever new hosts.
_MOST_HOSTS = 64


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
        self._lock = threading.Lock()

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        *earlier, last = dict.fromkeys(self._access.addresses(request.url.host))
        for address in earlier:
            try:
                return self._send(request, str(address))
            except httpx.ConnectError:
                continue
        return self._send(request, str(last))

    def close(self) -> None:
        for pool in list(self._pools.values()):
            pool.close()

    def _send(self, request: httpx.Request, address: str) -> httpx.Response:
        host = request.url.host
        with self._lock:
            pool = self._pools.pop(host, None) or httpx.HTTPTransport(verify=_tls_context())
            self._pools[host] = pool
            if len(self._pools) > _MOST_HOSTS:
                self._pools.pop(next(iter(self._pools))).close()
        pinned = httpx.Request(
            request.method,
            request.url.copy_with(host=address),
            headers=request.headers,
            stream=request.stream,
            extensions={**request.extensions, "sni_hostname": host},
        )
        return pool.handle_request(pinned)
