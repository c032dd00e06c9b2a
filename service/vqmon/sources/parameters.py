"""A track's codec parameters, in a form that outlasts its container."""

import io

import av
from av.container import OutputContainer
from av.stream import Stream


class CodecParameters:
    """All that the container said, with its rotation and colour tags. Any thread may use it.

    PyAV shows only some of them. It does copy them all with a stream, so they are kept as a stream
    of a container that is never written.
    """

    def __init__(self, stream: Stream) -> None:
        # For `add_stream_from_template`, which needs a stream whose container is open.
        self.template = _scratch().add_stream_from_template(stream, opaque=True)
        # A copy drops the tag, by which some decoders know their format.
        self.tag = stream.codec_context.codec_tag
        self._tick = stream.time_base

    def new_context(self) -> av.CodecContext:
        """A decoder's context that is not open yet, and belongs to the caller."""
        with _scratch() as scratch:
            context = scratch.add_stream_from_template(self.template, opaque=True).codec_context
        context.codec_tag = self.tag
        if tick := self._tick:
            context.options = {"pkt_timebase": f"{tick.numerator}/{tick.denominator}"}
        return context


def _scratch() -> OutputContainer:
    return av.open(io.BytesIO(), "w", "null")
