"""Has FFmpeg open a container safely, and says plainly why when it cannot."""

import contextlib
import errno
import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import av
from av.container import InputContainer

from vqmon.base.clock import Clock
from vqmon.errors import SourceError
from vqmon.model.source import SHARING_ADVICE, Source
from vqmon.sources.files import File
from vqmon.sources.images import Images
from vqmon.sources.limits import LIMIT, oversize, oversize_image
from vqmon.sources.pyav import open_input
from vqmon.sources.srt import NOTHING_ARRIVED
from vqmon.sources.tracks import Chosen, choose_video

SILENCE_SECONDS = 2.0
OPEN_SECONDS = 8.0
# Waiting for an encoder costs nothing, and giving up may cut it off as it connects.
_LISTEN_SECONDS = 60.0

# Demuxers that read nothing but their own input. Audio ones are here to be refused clearly.
_FORMATS = (
    "mov,matroska,mpegts,mpeg,flv,live_flv,avi,asf,mxf,nut,ogg,ivf,dv,gif,apng,yuv4mpegpipe,"
    "h264,hevc,vvc,av1,obu,m4v,mpegvideo,mjpeg,mpjpeg,dnxhd,vc1,rawvideo,image2,"
    "png_pipe,jpeg_pipe,bmp_pipe,tiff_pipe,webp_pipe,pgm_pipe,ppm_pipe,dpx_pipe,exr_pipe,j2k_pipe,"
    "mp3,aac,ac3,eac3,wav,flac"
)
_PROTOCOLS = {
    "udp": "udp",
    "tcp": "tcp",
    "rtp": "rtp,udp",
    "rtsp": "rtsp,rtp,udp,tcp",
    "rtsps": "rtsps,rtp,udp,tcp,tls",
    "rtmp": "rtmp,tcp",
    "rtmps": "rtmps,tcp,tls",
}
_LIVE_OPTIONS = {
    "buffer_size": str(8 << 20),
    "overrun_nonfatal": "1",
    # Keeps the video flowing when its PID changes.
    "merge_pmt_versions": "1",
    "rtsp_flags": "prefer_tcp",
    "tls_verify": "1",
    # The frame rate is measured from the frames, so opening need not wait to estimate it.
    "fpsprobesize": "0",
}

# With no decoder allowed, opening a segment decodes nothing, and costs a tenth.
_UNPROBED = {"codec_whitelist": "none", "probesize": "32", "fpsprobesize": "0"}
# In microseconds. One track of sound shows itself at once, and FFmpeg would hold back 5 s of it.
_BRIEFLY_PROBED = {"analyzeduration": "200000", "fpsprobesize": "0"}


class Feed(Protocol):
    """A file of our own for FFmpeg to read. It keeps its errors, which FFmpeg takes for the end."""

    @property
    def failure(self) -> str | None: ...


@dataclass
class Opened:
    """An open container. Only the thread that reads it may close it."""

    container: InputContainer
    chosen: Chosen
    live: bool = False
    # Whether opening it again gives the same packets.
    repeatable: bool = False
    feed: Feed | None = None
    file: File | None = None
    # How long a live one may send no video before it is closed.
    patience_seconds: float = SILENCE_SECONDS
    resources: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)

    @property
    def video(self) -> av.VideoStream:
        return self.chosen.video


def open_file(source: Source, file: File, *, regular: bool) -> Opened:
    opened = _open(source, f"file:{file.path}", {"protocol_whitelist": "file"})
    if regular:
        opened.repeatable, opened.file = True, file
        if not opened.video.codec_context.width and (cause := oversize_image(file.path)):
            opened.resources.close()
            raise SourceError(cause)
    return opened


def open_images(source: Source, images: Images) -> Opened:
    options = {
        "protocol_whitelist": "file",
        "pattern_type": "sequence",
        "start_number": str(images.first_number),
    }
    opened = _open(source, f"file:{images.pattern}", options)
    opened.repeatable = True
    return opened


def open_standard_input(source: Source) -> Opened:
    return _open(source, "pipe:0", {"protocol_whitelist": "pipe"})


def open_sdp(source: Source, clock: Clock) -> Opened:
    options = {"format_whitelist": "sdp", "protocol_whitelist": "file,rtp,udp"}
    timeouts = _timeouts(clock, OPEN_SECONDS)
    return _open(source, f"file:{source.source}", options, live=True, timeouts=timeouts)


def open_socket(source: Source, clock: Clock) -> Opened:
    assert source.scheme is not None
    url, wait = f"{source.scheme}://{source.source.partition('://')[2]}", OPEN_SECONDS
    options = {
        "protocol_whitelist": _PROTOCOLS[source.scheme],
        "format_whitelist": f"{_FORMATS},rtp,rtsp,sdp",
    }
    if source.scheme == "rtmp" and source.listens:
        # FFmpeg takes an RTMP URL's query for a part of the stream's name.
        url, options["listen"], wait = url.partition("?")[0], "1", _LISTEN_SECONDS
    return _open(source, url, options, live=True, timeouts=_timeouts(clock, wait))


def open_feed(source: Source, feed: Feed, *, live: bool) -> Opened:
    try:
        opened = _open(source, feed, {}, live=live)
    except SourceError as error:
        raise SourceError(feed.failure or str(error)) from None
    opened.feed = feed
    return opened


@contextlib.contextmanager
def open_segment(source: Source, data: bytes, *, probe: bool) -> Iterator[InputContainer]:
    # Packets outlast their container, and keep it alive. So its bytes are let go here.
    with (
        io.BytesIO(data) as file,
        _container(source, file, {} if probe else _UNPROBED) as container,
    ):
        yield container


def open_run(source: Source, segments: io.RawIOBase, *, briefly: bool) -> InputContainer:
    """MPEG-TS segments, one after another. Sound has its timestamps only if it is probed."""
    options = {"format_whitelist": "mpegts"}
    return _container(source, segments, options | _BRIEFLY_PROBED if briefly else options)


def _timeouts(clock: Clock, open_seconds: float) -> tuple[float, float]:
    """How long FFmpeg may block, in real seconds: to open, and then for each packet."""
    return clock.timeout(open_seconds), clock.timeout(SILENCE_SECONDS)


def _open(
    source: Source,
    target: Any,
    options: dict[str, str],
    *,
    live: bool = False,
    timeouts: tuple[float, float] | None = None,
) -> Opened:
    with contextlib.ExitStack() as resources:
        container = resources.enter_context(
            _container(source, target, options, live=live, timeouts=timeouts)
        )
        return Opened(
            container, choose_video(source, container), live, resources=resources.pop_all()
        )


def _container(
    source: Source,
    target: Any,
    options: dict[str, str],
    *,
    live: bool = False,
    timeouts: tuple[float, float] | None = None,
) -> InputContainer:
    options = {
        "format_whitelist": _FORMATS,
        "protocol_whitelist": "none",
        "pattern_type": "none",
    } | options
    arguments: dict[str, Any] = {"timeout": timeouts}
    if source.raw:
        size, pixel_format, rate = source.raw_layout()
        _check_raw(size, pixel_format)
        arguments["format"] = "rawvideo"
        options |= {"video_size": size, "pixel_format": pixel_format, "framerate": rate or "25"}
    if live:
        options |= _LIVE_OPTIONS | _trusted_authorities()
    try:
        return open_input(target, options, **arguments)
    except av.FFmpegError as error:
        # The exception's own text holds the whole URL, password included.
        raise SourceError(_cause(error, source, live)) from None


def _check_raw(size: str, name: str) -> None:
    if cause := oversize(*map(int, size.split("x"))):
        raise SourceError(cause)
    try:
        av.VideoFormat(name)
    except ValueError:
        raise SourceError(
            f"there is no pixel format {name}. Use FFmpeg's name, such as yuv420p"
        ) from None


def _trusted_authorities() -> dict[str, str]:
    import ssl  # Slow to import, and files have no use for it.

    file = ssl.get_default_verify_paths().cafile
    return {"ca_file": file} if file else {}


def _cause(error: av.FFmpegError, source: Source, live: bool) -> str:
    if isinstance(error, av.ExitError | TimeoutError):
        return NOTHING_ARRIVED
    if error.errno == errno.EADDRINUSE:
        return f"the port is in use. {SHARING_ADVICE}"
    if not live and error.errno == errno.EBUSY:
        # This is what the .y4m demuxer makes of a frame size that overflows.
        return f"its pictures are larger than {LIMIT}"
    if not live and isinstance(error, ValueError | EOFError):
        return "not a video in a supported format, or its header is damaged"
    if source.scheme in ("rtmps", "rtsps") and error.errno == errno.EIO:
        # FFmpeg says no more than this of a certificate that it refuses.
        return (
            "the connection failed. Check that the server's certificate names this host, and that "
            "the system or SSL_CERT_FILE trusts it"
        )
    return str(error.strerror)
