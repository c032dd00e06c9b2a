"""Takes the boxes of `ignore` out of a plane."""

import functools
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from vqmon.base.arrays import Mask, Plane
from vqmon.base.region import Region, covered, largest_beside
from vqmon.media.picture import Format, Orientation

_Array = TypeVar("_Array", bound=NDArray[Any])
# Edges lie between the samples of 4:2:0 chroma.
_STEP = 2
# A metric of the coded picture relies on where its blocks lie.
_BLOCK = 8


class Mirror:
    """Fills holes with the mirror image of what lies around them.

    The four sides' images are blended by nearness. A seam would be a strong edge that both sides
    of a pair have alike, which would flatter the scores.
    """

    def __init__(self, holes: Mask) -> None:
        self._holes = np.flatnonzero(holes)
        places = np.arange(holes.size, dtype=np.int32).reshape(holes.shape)
        found, sides = np.empty((2, holes.size), np.int32), []
        for turned in (places, places[:, ::-1], places.T, places.T[:, ::-1]):
            found[0, turned], found[1, turned] = _from_the_left(holes.ravel()[turned], turned)
            sides.append(found[:, self._holes])
        self._sources, distances = np.stack(sides, axis=1)
        # Where two strips cross, no side is in sight. Any sample that is no hole will do.
        is_hidden = ~distances.any(axis=0)
        self._sources[0, is_hidden], distances[0, is_hidden] = holes.argmin(), 1
        nearness = (distances > 0) / np.square(np.maximum(distances, 1), dtype=np.float32)
        self._weights = nearness / nearness.sum(axis=0)

    def filled(self, plane: _Array) -> _Array:
        if not len(self._holes):
            return plane
        out = plane.copy()
        samples = out.reshape(-1)
        samples[self._holes] = (samples.take(self._sources) * self._weights).sum(axis=0) + 0.5
        return out


class Cutout:
    """Strips at the edges are cut off. What other boxes there are leave holes."""

    def __init__(self, mask: Mask) -> None:
        self._kept = Region.around(~mask).cells(mask.shape)
        self._mask = mask[self._kept]
        self.size = self._mask.shape[1], self._mask.shape[0]
        self.has_holes = bool(self._mask.any())

    def share_left(self, margin: float) -> float:
        """The share that is no hole, of what lies further than `margin` pixels from the edges."""
        rows, columns = (min(round(margin), (size - 1) // 2) for size in self._mask.shape)
        inner = self._mask[rows : -rows or None, columns : -columns or None]
        return 1 - float(inner.mean())

    def trimmed(self, plane: Plane) -> Plane:
        return plane[self._kept]

    def patched(self, plane: Plane, reference: Plane) -> Plane:
        """With the reference's samples in the holes, so that they hold no error."""
        if not self.has_holes:
            return plane[self._kept]
        out, around = plane[self._kept].copy(), self._around_holes
        np.copyto(out[around], reference[self._kept][around], where=self._mask[around])
        return out

    def mirrored(self, plane: Plane) -> Plane:
        return self._mirror.filled(plane[self._kept]) if self.has_holes else plane[self._kept]

    @functools.cached_property
    def _around_holes(self) -> tuple[slice, slice]:
        return Region.around(self._mask).cells(self._mask.shape)

    @functools.cached_property
    def _mirror(self) -> Mirror:
        return Mirror(self._mask)


def painted_over(plane: _Array, regions: Sequence[Region]) -> _Array:
    """A rough `Mirror`, which takes no time to set up. Rows stay in their fields."""
    out = plane.copy() if regions else plane
    for region in regions:
        # A box that is too high is filled from its side.
        across = out.swapaxes(-1, -2), Orientation(transpose=True).of_region(region)
        for turned, box in ((out, region), across):
            rows, columns = box.cells(turned.shape)
            above, below = rows.start, turned.shape[-2] - rows.stop
            if max(above, below) > rows.stop - rows.start:
                axis = rows.start - 1 if above > below else rows.stop
                sources = 2 * axis - np.arange(rows.start, rows.stop)
                turned[..., rows, columns] = turned[..., sources, columns]
                break
    return out


@functools.lru_cache(maxsize=32)
def cutouts_of(regions: tuple[Region, ...], sizes: tuple[tuple[int, int], ...]) -> list[Cutout]:
    """One for each plane. A plane with fewer samples loses those that luma's boxes touch."""
    width, height = sizes[0]
    luma = covered(regions, (height, width), _STEP)
    steps = [(round(height / own[1]), round(width / own[0])) for own in sizes]
    masks = [luma[::down, ::across] for down, across in steps]
    return [Cutout(_fitted(mask, size)) for mask, size in zip(masks, sizes, strict=True)]


@functools.lru_cache(maxsize=32)
def mirror_of(regions: tuple[Region, ...], shape: tuple[int, ...]) -> Mirror:
    return Mirror(covered(regions, shape))


@functools.lru_cache(maxsize=32)
def clear_part(regions: tuple[Region, ...], size: tuple[int, int]) -> tuple[slice, slice]:
    """The rows and columns of the largest box that is clear of the regions."""
    return _inside(largest_beside(regions), size[::-1], 1)


@functools.lru_cache(maxsize=32)
def clear_blocks(regions: tuple[Region, ...], format_: Format) -> tuple[slice, slice]:
    """The same in the picture as it is coded, in whole blocks."""
    coded = np.zeros((format_.height, format_.width), np.uint8)
    format_.visible(coded)[clear_part(regions, format_.visible_size)] = 1
    if not coded.any():
        return slice(0, 0), slice(0, 0)
    return _inside(Region.around(coded > 0), coded.shape, _BLOCK)


def _inside(region: Region, shape: Sequence[int], step: int) -> tuple[slice, slice]:
    def span(start: float, end: float, size: int) -> slice:
        first = Region(0, 0, start, 1).cells((1, size), step)[1].stop if start else 0
        last = Region(end, 0, 1, 1).cells((1, size))[1].start if end < 1 else size
        return slice(first, max(last, first))

    return span(region.top, region.bottom, shape[0]), span(region.left, region.right, shape[1])


def _fitted(mask: Mask, size: tuple[int, int]) -> Mask:
    """A shift may leave chroma a sample more or less than half of luma."""
    missing = [
        (0, max(wanted - own, 0)) for wanted, own in zip(size[::-1], mask.shape, strict=True)
    ]
    return np.pad(mask, missing, "edge")[: size[1], : size[0]]


def _from_the_left(holes: Mask, places: NDArray[np.int32]) -> tuple[NDArray[Any], NDArray[Any]]:
    """For each sample, the place of its mirror image, and its distance from the mirror, or 0."""
    columns = np.arange(holes.shape[1], dtype=np.int32)
    edges = np.maximum.accumulate(np.where(holes, -1, columns), axis=1)
    starts = np.maximum.accumulate(np.where(holes, columns + 1, 0), axis=1)
    # Where the hole is wider than what lies beside it, the image goes back and forth.
    lengths = np.maximum(edges + 1 - np.take_along_axis(starts, edges.clip(0), axis=1), 1)
    turn = (columns - edges - 1) % (2 * lengths)
    sources = (edges - np.minimum(turn, 2 * lengths - 1 - turn)).clip(0)
    return np.take_along_axis(places, sources, axis=1), np.where(edges < 0, 0, columns - edges)
