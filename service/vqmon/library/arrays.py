"""Takes the pictures that callers have: NumPy arrays, Pillow images and DLPack tensors."""

from typing import Any

import numpy as np

from vqmon.base.arrays import Plane
from vqmon.base.grey import as_grey
from vqmon.errors import UsageError

_DLPACK_CPU = (1, 3)  # Plain and pinned memory.
_CHANNELS = (3, 4)
_GBR = [1, 2, 0]


def plane_of(picture: object, role: str) -> Plane:
    """RGB is made grey."""
    planes = planes_of(picture, role)
    return planes[0] if len(planes) == 1 else as_grey(np.stack(planes))


def planes_of(picture: object, role: str) -> list[Plane]:
    """One plane, or G, B and R. Alpha is left out."""
    array = _as_array(picture, role)
    if array.dtype != np.uint8 and array.dtype != np.uint16:
        raise UsageError(f"The {role} picture holds {array.dtype}. Give uint8 or uint16 samples")
    if array.ndim == 3 and array.shape[2] in _CHANNELS:
        array = np.moveaxis(array, 2, 0)
    if array.ndim != 2 and not (array.ndim == 3 and array.shape[0] in _CHANNELS):
        raise UsageError(
            f"The {role} picture has shape {array.shape}. Give one 2-D plane, as luma, or RGB "
            "with its 3 or 4 channels first or last"
        )
    in_place = array.strides[-1] == array.itemsize and array.flags.aligned
    array = array if in_place else array.copy()
    return [array] if array.ndim == 2 else [array[n] for n in _GBR]


def depth_of(picture: object) -> int | None:
    """Where the picture's type says it. An array of uint16 may hold any depth."""
    return 16 if _is_pillow(picture) and getattr(picture, "mode", "").startswith("I;16") else None


def _is_pillow(picture: object) -> bool:
    return hasattr(picture, "getbands") and hasattr(picture, "convert")


def _as_array(picture: Any, role: str) -> Plane:
    if isinstance(picture, np.ndarray):
        return picture
    if _is_pillow(picture):
        if picture.mode.startswith("I;16"):
            return np.asarray(picture).astype(np.uint16)
        as_is = picture.mode in ("L", "RGB", "RGBA", "I", "F")
        is_grey = picture.mode in ("1", "LA")
        return np.asarray(picture if as_is else picture.convert("L" if is_grey else "RGB"))
    if not hasattr(picture, "__dlpack__"):
        raise UsageError(
            f"The {role} picture is a {type(picture).__name__}. Give an array, a Pillow image or a "
            "tensor, or use vqmon.compare for files"
        )
    if picture.__dlpack_device__()[0] not in _DLPACK_CPU:
        raise UsageError(f"The {role} picture is not in the CPU's memory. Copy it there first")
    try:
        array: Any = np.from_dlpack(picture)
    except (BufferError, RuntimeError, TypeError) as error:
        raise UsageError(f"The {role} picture cannot be read through DLPack: {error}") from None
    return np.asarray(array)
