"""Gets a segment's bytes in the clear, with its initialisation section."""

import base64
from typing import NamedTuple
from urllib.parse import unquote_to_bytes

from cryptography.hazmat.primitives import padding
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from vqmon.errors import SourceError
from vqmon.sources.delivery import Delivery
from vqmon.sources.manifests.limits import MOST_SEGMENT_BYTES
from vqmon.sources.manifests.listing import Segment, drm_error
from vqmon.sources.manifests.origin import Origin
from vqmon.sources.manifests.resources import Key, Resource

_KEY_BYTES = 16
# An origin may answer a key's URL with a page of its own. That is read, to be refused clearly.
_MOST_KEY_BYTES = 1 << 16


class Loaded(NamedTuple):
    init: bytes
    media: bytes


class Loader:
    def __init__(self, origin: Origin, delivery: Delivery) -> None:
        self._origin, self._delivery = origin, delivery
        self._init: tuple[Resource, bytes] | None = None
        self._key: tuple[Resource, bytes] | None = None

    def forget(self) -> None:
        """A packager that starts again writes a new key and initialisation under the old names."""
        self._init = self._key = None

    def load(self, segment: Segment, timeout: float) -> Loaded:
        init = self._initialisation(segment.init, timeout)
        return Loaded(init, self.fetch(segment.media, timeout))

    def fetch(self, resource: Resource, timeout: float) -> bytes:
        data = self._bytes_of(resource, MOST_SEGMENT_BYTES, timeout)
        if resource.span and len(data) < len(resource.span):
            self._delivery.warn("range", ["the manifest has a byte range that ends past its file"])
        return self._decrypted(data, resource.key, timeout) if resource.key else data

    def _bytes_of(self, resource: Resource, most_bytes: int, timeout: float) -> bytes:
        url = resource.url
        if url.lower().startswith("data:"):
            return _inline(url)
        return self._origin.fetch(url, resource.span, most_bytes, timeout)[0]

    def _initialisation(self, resource: Resource | None, timeout: float) -> bytes:
        if resource is None:
            return b""
        if self._init is None or self._init[0] != resource:
            try:
                self._init = resource, self.fetch(resource, timeout)
            except SourceError as error:
                raise type(error)(f"{resource.name}: {error}") from None
        # These boxes describe an encrypted video track.
        if b"encv" in self._init[1] and b"schm" in self._init[1]:
            raise drm_error("CENC")
        return self._init[1]

    def _decrypted(self, data: bytes, key: Key, timeout: float) -> bytes:
        secret = self._key_at(key.resource, timeout)
        cipher = Cipher(algorithms.AES(secret), modes.CBC(key.iv)).decryptor()
        unpadder = padding.PKCS7(8 * _KEY_BYTES).unpadder()
        try:
            return unpadder.update(cipher.update(data) + cipher.finalize()) + unpadder.finalize()
        except ValueError:
            raise SourceError("its key does not decrypt it") from None

    def _key_at(self, resource: Resource, timeout: float) -> bytes:
        """A key's URL is as secret as the key, and no error names it."""
        if self._key is None or self._key[0] != resource:
            try:
                key = self._bytes_of(resource, _MOST_KEY_BYTES, timeout)
            except SourceError as error:
                raise type(error)(f"its key: {error}") from None
            if len(key) != _KEY_BYTES:
                raise SourceError(f"its key has {len(key)} bytes, and AES-128 needs {_KEY_BYTES}")
            self._key = resource, key
        return self._key[1]


def _inline(url: str) -> bytes:
    kind, _, text = url.partition(",")
    try:
        data = unquote_to_bytes(text)
        return base64.b64decode(data + b"==") if kind.lower().endswith(";base64") else data
    except ValueError:
        raise SourceError("its data: URL is not valid") from None
