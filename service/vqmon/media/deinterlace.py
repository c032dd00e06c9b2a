"""Reads a frame's field order, and makes whole pictures of fields."""

from fractions import Fraction

import av

from vqmon.media.picture import planes_of
from vqmon.media.registration import FieldOrder
from vqmon.model.source import Scan


class FieldFlags:
    """PyAV does not show which field comes first, so a filter that passes only tff is asked."""

    def __init__(self, scan: Scan | None) -> None:
        self._scan = scan
        self._graph: tuple[object, av.filter.Graph] | None = None

    def order_of(self, frame: av.VideoFrame) -> FieldOrder | None:
        if self._scan in ("tff", "bff"):
            return "tff" if self._scan == "tff" else "bff"
        if self._scan == "progressive" or not frame.interlaced_frame:
            return "tff" if self._scan == "telecine" else None
        if self._graph is None or self._graph[0] != _layout(frame):
            test = "eq(interlace_type,TOPFIRST)"
            self._graph = _layout(frame), _graph_for(frame, "select", f"expr='{test}'")
        return "tff" if _through(self._graph[1], frame) else "bff"


class Deinterlacer:
    """Gives chosen frames as one unbroken run of bwdif would. For one thread at a time."""

    def __init__(self) -> None:
        self._graph: av.filter.Graph | None = None
        self._position, self._order = -2, ""
        self._fields: list[av.VideoFrame] = []

    def fields(
        self,
        position: int,
        order: FieldOrder,
        before: av.VideoFrame | None,
        frame: av.VideoFrame,
        after: av.VideoFrame | None,
    ) -> list[av.VideoFrame]:
        """The whole pictures at the times of the frame's first and second fields."""
        if (position, order) == (self._position, self._order):
            return self._fields
        # The filter gives a frame's fields once it has the next frame.
        if self._graph is None or (position, order) != (self._position + 1, self._order):
            self._graph = _graph_for(frame, "bwdif", f"mode=send_field:parity={order}")
            for earlier in (alike(before, frame), frame):
                if earlier is not None:
                    _through(self._graph, earlier)
        following = alike(after, frame)
        self._position, self._order = position, order
        self._fields = _through(self._graph, following)
        if following is None:
            self._graph = None
        return self._fields


def woven(top: av.VideoFrame, bottom: av.VideoFrame) -> av.VideoFrame:
    """The even rows of one planar frame, and the odd rows of another."""
    if top is bottom:
        return top
    frame = av.VideoFrame(top.width, top.height, top.format.name)
    frame.colorspace, frame.color_range = top.colorspace, top.color_range
    planes = planes_of(frame, 4, writeable=True), planes_of(top, 4), planes_of(bottom, 4)
    for out, even, odd in zip(*planes, strict=True):
        out[0::2], out[1::2] = even[0::2], odd[1::2]
    return frame


def alike(other: av.VideoFrame | None, frame: av.VideoFrame) -> av.VideoFrame | None:
    """A neighbour is of use only if it has the frame's size and layout."""
    return other if other is not None and _layout(other) == _layout(frame) else None


def _layout(frame: av.VideoFrame) -> tuple[int, int, str]:
    return frame.width, frame.height, frame.format.name


def _through(graph: av.filter.Graph, frame: av.VideoFrame | None) -> list[av.VideoFrame]:
    graph.vpush(frame)
    frames = []
    try:
        while True:
            frames.append(graph.vpull())
    except (av.BlockingIOError, av.EOFError):
        return frames


def _graph_for(frame: av.VideoFrame, name: str, options: str) -> av.filter.Graph:
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(
        width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1, 25)
    )
    graph.link_nodes(source, graph.add(name, options), graph.add("buffersink"))
    graph.configure()
    return graph
