"""Measures a shift of part of a pixel, as a scaler makes that does not keep the centre."""

from collections.abc import Sequence

import numpy as np

from vqmon.align import tuning
from vqmon.align.spatial.findings import Sighting
from vqmon.align.spatial.fit import Sample
from vqmon.align.spatial.shifts import Shift
from vqmon.base.arrays import Floats
from vqmon.media.picture import scaled
from vqmon.media.registration import Finding, shift_in_words

# A picture is measured in so many tiles each way, at no more than this width.
_TILES, _MOST_WIDTH = 4, 400


def off_centre(samples: Sequence[Sample], share: float, undone: Shift) -> list[Sighting]:
    """The samples lie over each other to the whole pixel, at the reference's size.

    `share` is the rendition's own width over the reference's.
    """
    height, width = samples[0].reference.shape
    # At half the rendition's size, neither its blur nor its ringing is left to bias the slopes.
    factor = min(min(share, 1) / 2, _MOST_WIDTH / width)
    size = round(width * factor), round(height * factor)
    if min(size) < 7 * _TILES:
        return []
    pixels, first = np.array([width, height]) / size, _sums(samples[0], size)
    if np.abs(_solved(first.sum(0)) * pixels).max() < tuning.LEAST_SUBPIXEL_SHIFT:
        return []
    sums = np.array([first, *(_sums(sample, size) for sample in samples[1:])])
    # An encoder's lag differs from frame to frame and from place to place. A scaler's does not.
    whole = _solved(sums.sum((0, 1))) * pixels
    by_frame, by_tile = (_solved(sums.sum(axis)) * pixels for axis in (1, 0))
    weights = sums.sum(0)[:, [0, 1], [0, 1]]
    spread = np.sqrt(np.average(np.square(by_tile - whole), 0, weights))
    is_off = np.abs(whole) >= tuning.LEAST_SUBPIXEL_SHIFT
    is_off &= spread < tuning.SUBPIXEL_SPREAD * np.abs(whole)
    is_off &= np.abs(by_frame - whole).max(0) < tuning.SUBPIXEL_SPREAD * np.abs(whole)
    if not is_off.any():
        return []
    right, down = np.round(whole * is_off + undone, 1).tolist()
    detail = (
        f"The rendition lies about {shift_in_words(right, down)}, in the reference's pixels. "
        "Parts of a pixel are not undone, so the scores are lower than it looks. "
        "Its scaler may not keep the picture's centre"
    )
    total = sums.sum((0, 1))
    left = 1 - _solved(total) @ total[:2, 2] / total[2, 2]
    return [Sighting(Finding("centre", "warning", detail), bool(left < tuning.CLEAR_RATIO))]


def _sums(sample: Sample, size: tuple[int, int]) -> Floats:
    """For each tile, the sums of products of the two slopes and the difference."""
    x, y = (_smoothed(scaled(plane, size, 8).astype(np.float32)) for plane in sample)
    mean, difference = (x + y) / 2, (x - y)[2:-2, 2:-2]
    terms = np.array([_slope(mean.T).T, _slope(mean), difference - difference.mean()])
    tiles = [
        tile.reshape(3, -1)
        for rows in np.array_split(terms, _TILES, 1)
        for tile in np.array_split(rows, _TILES, 2)
    ]
    # Flat tiles must still be solvable.
    return np.array([tile @ tile.T + np.eye(3) for tile in tiles])


def _smoothed(plane: Floats) -> Floats:
    """The finest detail has slopes that no short rule measures, and would inflate the shift."""
    for _ in range(2):
        plane = ((plane[:-2] + 2 * plane[1:-1] + plane[2:]) / 4).T
    return plane


def _slope(plane: Floats) -> Floats:
    """Down the rows, by the five-point rule, without a margin of two pixels."""
    slope: Floats = (8 * (plane[3:-1] - plane[1:-3]) - (plane[4:] - plane[:-4])) / 12
    return slope[:, 2:-2]


def _solved(sums: Floats) -> Floats:
    shifts: Floats = np.linalg.solve(sums[..., :2, :2], sums[..., :2, 2:])[..., 0]
    return shifts
