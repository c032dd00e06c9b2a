"""Joins demuxed segments into the packets of each track that someone reads."""

import contextlib
from collections.abc import Iterator

import av

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.model.source import Source
from vqmon.sources.container import open_segment
from vqmon.sources.manifests.demuxing import Piece
from vqmon.sources.manifests.run import Demuxed, Run
from vqmon.sources.packets import Packet
from vqmon.sources.subscriptions import Subscriptions


class Splicer:
    """It gives the video, and delivers the other tracks. Whoever makes one must `close` it."""

    def __init__(
        self, source: Source, clock: Clock, subscriptions: Subscriptions, first_number: int
    ) -> None:
        self._source, self._clock, self._subscriptions = source, clock, subscriptions
        # Of the next segment's first video packet.
        self.number = first_number
        # The latest piece, when it came, and whether it lies in an ad break.
        self._piece: Piece | None = None
        self._arrived, self._in_break = 0.0, False
        # Its last video packet, while the rest of that may still come.
        self._held: Packet | None = None
        self._run: Run | None = None

    def add(self, piece: Piece, *, in_break: bool = False) -> Iterator[Packet]:
        if self._held and piece.finished is not None:
            self._held = self._held._replace(data=piece.finished)
        if not piece.joins:
            yield from self.flush()
        elif piece.video or not piece.unfinished:
            yield from self._release()
        connection = piece.connection
        if self._piece is None or connection is not self._piece.connection:
            self._subscriptions.connect(connection)
        arrived = self._clock.now()
        self._piece, self._arrived, self._in_break = piece, arrived, in_break
        self._deliver(self._others(piece))
        track = connection.video
        packets = [
            Packet(
                n,
                data,
                piece.ticks_of(data),
                arrived,
                connection,
                track,
                in_break,
                piece.hides(data),
                piece.manifest_shift,
            )
            for n, data in enumerate(piece.video, self.number)
        ]
        self.number += len(packets)
        if packets and piece.unfinished:
            self._held = packets.pop()
        yield from map(self._shared, packets)

    def flush(self) -> Iterator[Packet]:
        """Gives up what was held back, as no segment will go on from the last."""
        self.close()
        yield from self._release()

    def close(self) -> None:
        if self._run:
            self._deliver(self._run.finish())
        self._run = None

    def _release(self) -> Iterator[Packet]:
        held, self._held = self._held, None
        if held:
            yield self._shared(held)

    def _shared(self, packet: Packet) -> Packet:
        """The video's own track may have subscribers too."""
        if packet.track.index in self._subscriptions.wanted:
            _, data, ticks, arrived, connection, track, in_break, *_ = packet
            self._subscriptions.deliver(track, data, ticks, arrived, connection, in_break=in_break)
        return packet

    def _others(self, piece: Piece) -> Demuxed:
        """Nothing that goes wrong with these tracks is the video's concern."""
        tracks = self._subscriptions.wanted.values()
        ids = {track.id for track in tracks if track is not piece.connection.video}
        if not ids:
            return []
        if piece.connection.container == "mpegts":
            if self._run is None or self._run.ended:
                self._run = Run(self._source, ids)
            return self._run.feed(piece.data)
        # Other segments hold whole packets. One demuxer for them all would index them for ever.
        demuxed: Demuxed = []
        with (
            contextlib.suppress(SourceError, av.FFmpegError, IndexError),
            open_segment(self._source, piece.data, probe=False) as container,
        ):
            for data in container.demux():
                if data.size and data.stream.id in ids:
                    demuxed.append((data.stream.id, data))
        return demuxed

    def _deliver(self, demuxed: Demuxed) -> None:
        piece = self._piece
        assert piece is not None
        tracks = {track.id: track for track in self._subscriptions.wanted.values()}
        for id_, data in demuxed:
            if piece.hides(data):
                continue
            self._subscriptions.deliver(
                tracks[id_],
                data,
                piece.ticks_of(data),
                self._arrived,
                piece.connection,
                in_break=self._in_break,
            )
