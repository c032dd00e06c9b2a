"""Live senders on loopback, and waiting for what they cause."""

import contextlib
import random
import socket
import threading
import time

import av

from tests.support import clips

RATE = 25
_DATAGRAM = 7 * 188
_GIVEN_PORTS = set()


def wait_for(condition, seconds=60):
    """Polls until the condition gives something true, and returns that."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.02)
    return result


def _free_port(kind):
    """The kernel may offer a port again before its first user has bound it."""
    while True:
        with socket.socket(type=kind) as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        if port not in _GIVEN_PORTS:
            _GIVEN_PORTS.add(port)
            return port


def free_tcp_port():
    return _free_port(socket.SOCK_STREAM)


def free_udp_port():
    return _free_port(socket.SOCK_DGRAM)


def silent_port():
    return f"udp://127.0.0.1:{free_udp_port()}"


def transport_stream(path, pictures, crf, first_tick=0, ticks=None, **settings):
    """Low-delay H.264 in MPEG-TS, with a keyframe each second."""
    options = {"crf": str(crf), "preset": "veryfast", "tune": "zerolatency", "g": str(RATE)}
    ticks = [first_tick + tick for tick in ticks or range(len(pictures))]
    return clips.write(
        path, pictures, codec="libx264", rate=RATE, ticks=ticks, options=options, **settings
    )


class Sender:
    """Plays an MPEG-TS file to a UDP port in real time."""

    def __init__(self, path, port=None, *, host="127.0.0.1", delay=0.0, loss=0.0, speed=1.0):
        self.port = port or free_udp_port()
        self.url = f"udp://{host}:{self.port}"
        self._host, self._delay, self._loss, self._speed = host, delay, loss, speed
        self._data = path.read_bytes()
        with av.open(str(path)) as container:
            packets = [packet for packet in container.demux(video=0) if packet.size]
            self._starts = [0, *(packet.pos for packet in packets[1:]), len(self._data)]
            self._times = [float((p.dts - packets[0].dts) * p.time_base) for p in packets]
        # When each frame went out, on the clock of time.time().
        self.sent_at = []
        self.muted = False
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopped.set()
        self._thread.join()

    def _send(self):
        started, luck = time.monotonic() + self._delay, random.Random(1)
        with socket.socket(type=socket.SOCK_DGRAM) as out:
            # Multicast stays on loopback.
            out.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
            out.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
            for due, start, end in zip(self._times, self._starts, self._starts[1:], strict=False):
                if self._stopped.wait(started + due / self._speed - time.monotonic()):
                    return
                for at in range(start, end, _DATAGRAM):
                    if not self.muted and luck.random() >= self._loss:
                        out.sendto(
                            self._data[at : min(at + _DATAGRAM, end)], (self._host, self.port)
                        )
                self.sent_at.append(time.time())


def is_listening(port, protocol="udp"):
    state = {"udp": "07", "tcp": "0A"}[protocol]
    with open(f"/proc/net/{protocol}") as table:  # noqa: PTH123
        return any(
            row[1].endswith(f":{port:04X}") and row[3] == state for row in map(str.split, table)
        )


@contextlib.contextmanager
def sending(*senders):
    wait_for(lambda: all(is_listening(sender.port) for sender in senders))
    with contextlib.ExitStack() as stack:
        for sender in senders:
            stack.enter_context(sender)
        yield
