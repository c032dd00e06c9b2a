"""Pickled messages over a socket, each after its length."""

import asyncio
import pickle
import socket
from typing import Any

_HEAD = 4
_MOST_BYTES = 100_000


def framed(message: object) -> bytes:
    data = pickle.dumps(message)
    return len(data).to_bytes(_HEAD) + data


class Inbox:
    """Reads only when asked, so that a worker who is ahead is held back."""

    def __init__(self, channel: socket.socket) -> None:
        channel.setblocking(False)
        self._channel, self._data = channel, bytearray()

    async def take(self) -> list[Any]:
        """The messages that have come, once there is one. Raises ConnectionError at the end."""
        data, messages = self._data, list[Any]()
        while not messages:
            more = await asyncio.get_running_loop().sock_recv(self._channel, _MOST_BYTES)
            if not more:
                raise ConnectionError
            data += more
            while (end := _HEAD + int.from_bytes(data[:_HEAD])) <= len(data):
                messages.append(pickle.loads(data[_HEAD:end]))
                del data[:end]
        return messages
