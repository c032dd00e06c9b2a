"""The libvmaf that PyAV's FFmpeg is linked with, through its public C API."""

import ctypes
import functools
from collections.abc import Mapping, Sequence
from ctypes import (
    POINTER,
    Structure,
    byref,
    c_char_p,
    c_double,
    c_int,
    c_ssize_t,
    c_uint,
    c_uint64,
    c_void_p,
)
from typing import Self

import av
import numpy as np

from vqmon.base.arrays import Plane
from vqmon.errors import BackendError
from vqmon.media.picture import fitted_chroma, subsampling_of

_INSTALL = (
    "Install PyAV's own wheel, which has it: pip install --force-reinstall --only-binary av av"
)
# libvmaf's numbers for the layouts, by how many luma samples share a chroma one, across and down.
_LAYOUTS = {(2, 2): 1, (2, 1): 2, (1, 1): 3}
_GREY = 4
_WITH_TRANSFORM = 1 << 1


class _Configuration(Structure):
    _fields_ = (
        ("log_level", c_int),
        ("n_threads", c_uint),
        ("n_subsample", c_uint),
        ("cpumask", c_uint64),
        ("gpumask", c_uint64),
    )


class _ModelConfiguration(Structure):
    _fields_ = (("name", c_char_p), ("flags", c_uint64))


class _Picture(Structure):
    _fields_ = (
        ("layout", c_int),
        ("bit_depth", c_uint),
        ("widths", c_uint * 3),
        ("heights", c_uint * 3),
        ("strides", c_ssize_t * 3),
        ("data", c_void_p * 3),
        ("ref", c_void_p),
        ("private", c_void_p),
    )


_PICTURE, _SCORE = POINTER(_Picture), POINTER(c_double)
_SIGNATURES = {
    "init": (POINTER(c_void_p), _Configuration),
    "close": (c_void_p,),
    "model_load": (POINTER(c_void_p), POINTER(_ModelConfiguration), c_char_p),
    "model_destroy": (c_void_p,),
    "model_feature_overload": (c_void_p, c_char_p, c_void_p),
    "feature_dictionary_set": (POINTER(c_void_p), c_char_p, c_char_p),
    "use_features_from_model": (c_void_p, c_void_p),
    "use_feature": (c_void_p, c_char_p, c_void_p),
    "import_feature_score": (c_void_p, c_char_p, c_double, c_uint),
    "picture_alloc": (_PICTURE, c_int, c_uint, c_uint, c_uint),
    "read_pictures": (c_void_p, _PICTURE, _PICTURE, c_uint),
    "score_at_index": (c_void_p, c_void_p, _SCORE, c_uint),
    "feature_score_at_index": (c_void_p, c_char_p, _SCORE, c_uint),
}


@functools.cache
def library() -> ctypes.CDLL:
    # A name that is looked up in one of PyAV's modules is sought in all that it links with.
    try:
        found = ctypes.CDLL(av.filter.graph.__file__)
        for name, arguments in _SIGNATURES.items():
            getattr(found, f"vmaf_{name}").argtypes = arguments
    except (OSError, AttributeError):
        raise BackendError(
            f"This PyAV has no libvmaf, which holds VMAF's models. {_INSTALL}"
        ) from None
    return found


def _call(name: str, *arguments: object) -> None:
    if status := getattr(library(), f"vmaf_{name}")(*arguments):
        raise BackendError(f"libvmaf's vmaf_{name} failed with status {status}")


def _dictionary(options: Mapping[str, object]) -> c_void_p:
    """libvmaf takes it over."""
    handle = c_void_p()
    for key, value in options.items():
        _call("feature_dictionary_set", byref(handle), key.encode(), str(value).encode())
    return handle


class Model:
    """One of libvmaf's built-in models. Only the phone's score needs v0's `transform`."""

    def __init__(self, version: str, *, transform: bool = False) -> None:
        self.handle = c_void_p()
        settings = _ModelConfiguration(b"vmaf", _WITH_TRANSFORM * transform)
        if library().vmaf_model_load(byref(self.handle), byref(settings), version.encode()):
            raise BackendError(f"This PyAV's libvmaf has no model {version}. Upgrade PyAV")

    def overload(self, feature: str, options: Mapping[str, object]) -> None:
        _call("model_feature_overload", self.handle, feature.encode(), _dictionary(options))

    def close(self) -> None:
        library().vmaf_model_destroy(self.handle)


class Context:
    """One run of pictures. It keeps every score until it is closed."""

    def __init__(self, *, threads: int = 0, cpu_mask: int = 0) -> None:
        """`cpu_mask` has the instruction sets that are not to be used."""
        self._handle = c_void_p()
        _call("init", byref(self._handle), _Configuration(0, threads, 1, cpu_mask, 0))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def use_model(self, model: Model) -> None:
        _call("use_features_from_model", self._handle, model.handle)

    def use_feature(self, name: str, options: Mapping[str, object] | None = None) -> None:
        _call("use_feature", self._handle, name.encode(), _dictionary(options or {}))

    def put_feature(self, name: str, value: float, index: int) -> None:
        _call("import_feature_score", self._handle, name.encode(), value, index)

    def read(self, x: Sequence[Plane], y: Sequence[Plane], bit_depth: int, index: int) -> None:
        """Each picture is luma alone, or Y, U and V."""
        pictures = _picture_of(x, bit_depth), _picture_of(y, bit_depth)
        _call("read_pictures", self._handle, *map(byref, pictures), index)

    def flush(self) -> None:
        _call("read_pictures", self._handle, None, None, 0)

    def score(self, of: Model | str, index: int) -> float:
        """A model's, or a feature's. With threads or motion, it is there only after `flush`."""
        value = c_double()
        if isinstance(of, Model):
            _call("score_at_index", self._handle, of.handle, byref(value), index)
        else:
            _call("feature_score_at_index", self._handle, of.encode(), byref(value), index)
        return value.value

    def close(self) -> None:
        _call("close", self._handle)


def _picture_of(planes: Sequence[Plane], bit_depth: int) -> _Picture:
    """libvmaf takes 8, 10, 12 and 16 bits, and rounds the size of chroma down."""
    depth = next(depth for depth in (8, 10, 12, 16) if depth >= bit_depth)
    (height, width), picture = planes[0].shape, _Picture()
    layout = _LAYOUTS[subsampling_of(planes)] if planes[1:] else _GREY
    _call("picture_alloc", byref(picture), layout, depth, width, height)
    for index, plane in enumerate(planes):
        rows, stride = picture.heights[index], picture.strides[index]
        memory = (ctypes.c_char * (rows * stride)).from_address(picture.data[index])
        out = np.frombuffer(memory, plane.dtype).reshape(rows, -1)[:, : picture.widths[index]]
        out[:] = fitted_chroma(plane, out.shape)
        if depth > bit_depth:
            out <<= depth - bit_depth
    return picture
