"""A decoded frame as planes of samples, with what is known about them."""

import functools
import re
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import av
import numpy as np
from av.sidedata.sidedata import SideDataContainer
from av.video.frame import PictureType
from av.video.plane import VideoPlane
from av.video.reformatter import ColorRange, VideoReformatter
from numpy.typing import NDArray

from vqmon.base.arrays import Plane
from vqmon.base.grey import as_grey
from vqmon.base.region import Region
from vqmon.errors import SourceError
from vqmon.media.siting import Siting
from vqmon.model.source import Source
from vqmon.sources.cropping import Margins

_PLANAR = re.compile(r"(yuv[aj]?4\d\dp|gray|gbra?p)(\d+le)?")
_per_thread = threading.local()

# Width, height, left and top.
Box = tuple[int, int, int, int]
# A frame's pixels, by a name that needs no import of PyAV.
Picture = av.VideoFrame

# By FFmpeg's numbers for the tags.
MATRICES = {1: "BT.709", 5: "BT.601", 6: "BT.601", 9: "BT.2020", 10: "BT.2020"}
_MATRIX_TAGS = {"bt601": 6, "bt709": 1, "bt2020": 9}
# Untagged video with more rows than this is taken to be BT.709.
_MOST_SD_ROWS = 576
# Sizes are rounded, which moves an aspect ratio by less than this share.
_ASPECT_ROUNDING = 0.025
PQ = 16
HDR_TRANSFERS = {PQ: "PQ (SMPTE ST 2084)", 18: "HLG (ARIB STD-B67)"}


class Orientation(NamedTuple):
    """How to turn coded rows into the picture that people see, in this order."""

    transpose: bool = False
    mirror: bool = False
    flip: bool = False

    def apply(self, plane: NDArray[Any]) -> NDArray[Any]:
        plane = plane.T if self.transpose else plane
        return plane[:: -1 if self.flip else 1, :: -1 if self.mirror else 1]

    def undo(self, plane: NDArray[Any]) -> NDArray[Any]:
        plane = plane[:: -1 if self.flip else 1, :: -1 if self.mirror else 1]
        return plane.T if self.transpose else plane

    def of_region(self, box: Region) -> Region:
        """As `apply` moves it."""
        left, top, right, bottom = (box[1], box[0], box[3], box[2]) if self.transpose else box
        left, right = (1 - right, 1 - left) if self.mirror else (left, right)
        top, bottom = (1 - bottom, 1 - top) if self.flip else (top, bottom)
        return Region(left, top, right, bottom)

    def __str__(self) -> str:
        turns = {(0, 0): 0, (1, 0): 90, (0, 1): 180, (1, 1): 270}[self.transpose, self.flip]
        mirrored = self.mirror != (self.transpose != self.flip)
        steps = [f"{turns} degrees clockwise"] * bool(turns) + ["mirrored"] * mirrored
        return " and ".join(steps)


UPRIGHT = Orientation()


@dataclass(frozen=True)
class Format:
    width: int
    height: int
    # As decoded, and as the planes are laid out.
    pixel_format: str
    planar_format: str
    bit_depth: int
    family: Literal["yuv", "rgb", "grey"]
    # None for untagged grey, which could be either.
    full_range: bool | None
    matrix: int
    transfer: int
    pixel_aspect: float
    orientation: Orientation
    # In the picture as people see it.
    crop: Box | None
    primaries: int
    # None if it is untagged.
    siting: Siting | None
    # Raw video has no place for either. Y4M has none for the tags of colour.
    states_shape: bool
    has_tags: bool

    @property
    def upright_size(self) -> tuple[int, int]:
        return (
            (self.height, self.width) if self.orientation.transpose else (self.width, self.height)
        )

    @property
    def visible_size(self) -> tuple[int, int]:
        return self.crop[:2] if self.crop else self.upright_size

    @property
    def matrix_name(self) -> str:
        """As tagged, or else as players guess it."""
        return MATRICES.get(self.matrix, "BT.601" if self.height <= _MOST_SD_ROWS else "BT.709")

    @property
    def transfer_name(self) -> str:
        """PQ, HLG or SDR. Untagged video is shown as SDR."""
        return HDR_TRANSFERS.get(self.transfer, "SDR").split()[0]

    @property
    def display_aspect(self) -> float:
        width, height = self.visible_size
        return width / height * self.pixel_aspect ** (-1 if self.orientation.transpose else 1)

    def cropped(self, box: Box | None) -> "Format":
        """`box` is a part of what is visible now."""
        if box is None:
            return self
        left, top = self.crop[2:] if self.crop else (0, 0)
        return replace(self, crop=(box[0], box[1], left + box[2], top + box[3]))

    def visible(self, plane: Plane) -> Plane:
        """A view of any of the planes, upright and cropped."""
        if self.orientation != UPRIGHT:
            plane = self.orientation.apply(plane)
        if self.crop is None:
            return plane
        width, height, left, top = self.crop
        across = -(-self.upright_size[0] // plane.shape[1])
        down = -(-self.upright_size[1] // plane.shape[0])
        return plane[top // down :, left // across :][: -(-height // down), : -(-width // across)]

    def change_from(self, earlier: "Format") -> str | None:
        """What differs, in words, if anything does."""
        changes = zip(earlier._facts(), self._facts(), strict=True)
        said = [f"{old} to {new}" for old, new in changes if old != new]
        if not said and abs(self.display_aspect / earlier.display_aspect - 1) > _ASPECT_ROUNDING:
            said = [f"aspect ratio {earlier.display_aspect:.2f}:1 to {self.display_aspect:.2f}:1"]
        return "; ".join(said) or None

    def _facts(self) -> tuple[str, ...]:
        return (
            f"{self.width}x{self.height} {self.pixel_format}",
            "full range" if self.full_range else "limited range",
            f"{MATRICES.get(self.matrix, 'untagged')} matrix",
            HDR_TRANSFERS.get(self.transfer, "SDR"),
            str(self.orientation) or "upright",
        )


def reformat(frame: av.VideoFrame, interpolation: str = "BICUBIC", **target: Any) -> av.VideoFrame:
    """Converters are slow to set up and not thread-safe, so each thread keeps its own."""
    converters = _per_thread.__dict__.setdefault("converters", {})
    key = (frame.width, frame.height, frame.format.name, interpolation, *target.values())
    if key not in converters:
        if len(converters) > 32:
            converters.clear()
        converters[key] = VideoReformatter()
    converter: VideoReformatter = converters[key]
    return converter.reformat(frame, interpolation=interpolation, threads=1, **target)


def planes_of(frame: av.VideoFrame, count: int = 3, *, writeable: bool = False) -> list[Plane]:
    """Views of a planar frame's first planes."""
    indices = range(min(count, _layout_of(frame.format.name)[1]))
    return [plane_of(frame, index, writeable=writeable) for index in indices]


def plane_of(frame: av.VideoFrame, index: int, *, writeable: bool = False) -> Plane:
    plane, dtype = VideoPlane(frame, index), _layout_of(frame.format.name)[0]
    shape, strides = (plane.height, plane.width), (plane.line_size, dtype.itemsize)
    view: Plane = np.ndarray(shape, dtype, memoryview(plane), 0, strides)
    # The decoder predicts later frames from this buffer, so a write would corrupt them.
    view.setflags(write=writeable)
    return view


@functools.cache
def _layout_of(pixel_format: str) -> tuple[np.dtype[Any], int]:
    """The type of its samples, and how many planes it has."""
    components = av.VideoFormat(pixel_format).components
    dtype = np.dtype(np.uint8 if components[0].bits <= 8 else np.uint16)
    return dtype, max(own.plane for own in components) + 1


def scaled(plane: Plane, size: tuple[int, int], bit_depth: int) -> Plane:
    """Bicubic. The plane itself, if it has that size."""
    if plane.shape[::-1] == size:
        return plane
    frame = av.VideoFrame.from_numpy_buffer(plane, with_depth("gray", bit_depth))
    return planes_of(reformat(frame, width=size[0], height=size[1]))[0]


def subsampling_of(planes: Sequence[Plane]) -> tuple[int, int]:
    """Across and down, as 4:4:4, 4:2:2 or 4:2:0. Any other layout counts as 4:2:0."""
    (height, width), (rows, columns) = planes[0].shape, planes[1].shape
    found = round(width / columns), round(height / rows)
    return found if found in ((1, 1), (2, 1)) else (2, 2)


def fitted_chroma(plane: Plane, shape: tuple[int, ...]) -> Plane:
    """For another library, which may round a size the other way, or not know the layout."""
    if plane.shape == shape:
        return plane
    spare = [own - wanted for own, wanted in zip(plane.shape, shape, strict=True)]
    if set(spare) <= {0, 1}:
        return plane[: shape[0], : shape[1]]
    rows, columns = (np.arange(n) * own // n for own, n in zip(plane.shape, shape, strict=True))
    nearest: Plane = plane[np.ix_(rows, columns)]
    return nearest


def whole_chroma(planes: Sequence[Plane], index: int) -> Plane:
    """U or V, without the samples that stand for an odd last row or column, as libvmaf has it."""
    (height, width), (across, down) = planes[0].shape, subsampling_of(planes)
    return fitted_chroma(planes[index], (height // down, width // across))


def luma_at_chroma(planes: Sequence[Plane]) -> Plane:
    """For each sample of chroma, the first of the luma that it stands for."""
    (height, width), (rows, columns) = planes[0].shape, planes[1].shape
    across, down = max(round(width / columns), 1), max(round(height / rows), 1)
    return np.ascontiguousarray(fitted_chroma(planes[0][::down, ::across], (rows, columns)))


def luma_of(frame: av.VideoFrame, format_: Format) -> Plane:
    """As coded. RGB is made grey."""
    return as_grey(np.stack(planes_of(frame))) if format_.family == "rgb" else plane_of(frame, 0)


def with_depth(name: str, bit_depth: int) -> str:
    return name if bit_depth == 8 else f"{name}{bit_depth}le"


def made_planar(frame: av.VideoFrame, format_: Format) -> av.VideoFrame:
    if frame.format.name != format_.planar_format:
        return reformat(frame, format=format_.planar_format)
    if VideoPlane(frame, 0).line_size < 0:
        # Rows stored bottom up have no buffer to view. Any conversion turns them round.
        alike = "gbrap" if format_.family == "rgb" else "yuva444p16le"
        return reformat(reformat(frame, format=alike), format=format_.planar_format)
    return frame


def format_of(
    frame: av.VideoFrame,
    source: Source,
    pixel_aspect: float,
    orientation: Orientation,
    container_crop: Margins | None = None,
    *,
    siting: Siting | None = None,
    container: str = "",
) -> Format:
    layout = frame.format
    bits = layout.components[0].bits
    bit_depth = next(depth for depth in (8, 9, 10, 12, 14, 16) if depth >= min(bits, 16))
    family: Literal["yuv", "rgb", "grey"]
    if layout.is_rgb or layout.has_palette or layout.name.startswith("xyz"):
        family, planar = "rgb", "gbrp"
    elif len(layout.components) < 3:
        family, planar = "grey", "gray"
    else:
        chroma = (layout.chroma_width(4), layout.chroma_height(4))
        family, planar = "yuv", {(2, 2): "yuv420p", (2, 4): "yuv422p"}.get(chroma, "yuv444p")

    full_range: bool | None
    if source.range or family == "rgb":
        full_range = source.range != "limited" or family == "rgb"
    elif family == "grey" and not frame.color_range:
        full_range = None
    else:
        full_range = frame.color_range == ColorRange.JPEG or layout.name.startswith("yuvj")
    format_ = Format(
        frame.width,
        frame.height,
        layout.name,
        layout.name if _PLANAR.fullmatch(layout.name) else with_depth(planar, bit_depth),
        bit_depth,
        family,
        full_range,
        _MATRIX_TAGS[source.matrix] if source.matrix else frame.colorspace,
        frame.color_trc,
        pixel_aspect,
        orientation,
        source.crop_box() or _upright_box(frame, container_crop or Margins(), orientation),
        frame.color_primaries,
        siting,
        states_shape=container != "rawvideo",
        has_tags=container not in ("rawvideo", "yuv4mpegpipe"),
    )
    if format_.crop:
        (width, height, left, top), (most_width, most_height) = format_.crop, format_.upright_size
        if left + width > most_width or top + height > most_height:
            raise SourceError(
                f"{source.shown}: the crop {source.crop} does not fit in {most_width}x{most_height}"
            )
    return format_


def _upright_box(frame: av.VideoFrame, margins: Margins, orientation: Orientation) -> Box | None:
    """A container crops before it turns. A crop that leaves nothing is ignored, as players do."""
    left, top, right, bottom = margins
    width, height = frame.width - left - right, frame.height - top - bottom
    if not any(margins) or min(width, height) <= 0:
        return None
    if orientation.transpose:
        width, height, left, top, right, bottom = height, width, top, left, bottom, right
    return width, height, right if orientation.mirror else left, bottom if orientation.flip else top


def is_intra(frame: av.VideoFrame) -> bool:
    return frame.pict_type == PictureType.I


def has_film_grain(frame: av.VideoFrame) -> bool:
    return SideDataContainer(frame).get("FILM_GRAIN_PARAMS") is not None  # type: ignore[call-arg]


def orientation_of(frame: av.VideoFrame, earlier: Orientation) -> Orientation:
    """A bitstream states it on some frames only, and it holds up to the next keyframe."""
    # `frame.side_data` would put the frame in a reference cycle, and so keep its pixels.
    side_data = SideDataContainer(frame)  # type: ignore[call-arg]
    if not side_data or (matrix := side_data.get("DISPLAYMATRIX")) is None:
        return UPRIGHT if frame.key_frame else earlier
    a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32)[:5].tolist()
    if abs(a) >= abs(b):
        return Orientation(False, a < 0, d < 0)
    return Orientation(True, c < 0, b < 0)
