"""Turns, zooms and long shifts. Registration undoes none of them, so small pictures will do."""

import itertools

import numpy as np

from vqmon.align import tuning
from vqmon.align.spatial.borders import inside
from vqmon.align.spatial.findings import Sighting
from vqmon.align.spatial.fit import error
from vqmon.align.spatial.specimens import Specimens
from vqmon.base.arrays import Plane
from vqmon.media.picture import Orientation, scaled
from vqmon.media.registration import Finding, Registration, shift_in_words

# Pictures are cut at this size, and compared at half of it. They are square, so that any turn fits.
_SIDE = 192
_TURNS = [Orientation(*own) for own in itertools.product((False, True), repeat=3) if any(own)]
# What a zoom may cut off at each edge, from 1% to an eighth.
_CUTS = (2, 4, 6, 8, 10, 12, 15, 19, 24)

# What a pair would be if a finding were true: the reference, and the rendition.
_Account = tuple[Finding, Plane, Plane]


def misfits(specimens: Specimens, registration: Registration, *, fits: bool) -> list[Sighting]:
    """The best such account, if one fits far better than the pictures do as they are."""
    own = inside(specimens.distorted[0], registration.distorted_box)
    y, position = scaled(own, (_SIDE, _SIDE), 8), specimens.pairs[0].match.position
    # Pictures that do not fit may have been paired a frame off.
    references = [
        scaled(inside(specimens.reference(at), registration.reference_box), (_SIDE, _SIDE), 8)
        for at in ((position,) if fits else (position, position - 1, position + 1))
        if at in specimens.references
    ]
    accounts = [account for x in references for account in (*_turns(x, y), *_zooms(x, y))]
    if not fits:
        accounts += _shift(references[0], y, own.shape)
    errors = [_error(*account[1:]) for account in accounts]
    ratio = min(errors) / min(_error(x, y) for x in references)
    if ratio > (tuning.CLEAR_RATIO if fits else tuning.MISFIT_RATIO):
        return []
    return [Sighting(accounts[int(np.argmin(errors))][0], ratio < tuning.CLEAR_RATIO)]


def _turns(x: Plane, y: Plane) -> list[_Account]:
    said = "Beside the reference, the rendition is shown {}"
    return [(Finding("turn", "defect", said.format(turn)), turn.apply(x), y) for turn in _TURNS]


def _zooms(x: Plane, y: Plane) -> list[_Account]:
    said = "Part of the picture is cut off: about {:.0%} at each edge"
    return [
        (Finding("area", "defect", said.format(cut / _SIDE)), x[cut:-cut, cut:-cut], y)
        for cut in _CUTS
    ]


def _shift(x: Plane, y: Plane, shape: tuple[int, ...]) -> list[_Account]:
    """By phase correlation. `shape` is the rendition's own."""
    product = np.fft.rfft2(y - y.mean()) * np.fft.rfft2(x - x.mean()).conj()
    peaks = np.fft.irfft2(product / (np.abs(product) + 1) ** 0.75)
    peak = np.array(np.unravel_index(peaks.argmax(), peaks.shape))
    down, right = ((peak + _SIDE // 2) % _SIDE - _SIDE // 2).tolist()
    pixels = round(right * shape[1] / _SIDE), round(down * shape[0] / _SIDE)
    if max(map(abs, pixels)) <= tuning.MOST_SHIFT_PIXELS or max(abs(down), abs(right)) > _SIDE / 4:
        return []
    size = _SIDE - abs(right), _SIDE - abs(down)
    detail = f"The rendition's picture has moved about {shift_in_words(*pixels)}"
    return [
        (
            Finding("place", "defect", detail),
            inside(x, (*size, max(-right, 0), max(-down, 0))),
            inside(y, (*size, max(right, 0), max(down, 0))),
        )
    ]


def _error(x: Plane, y: Plane) -> float:
    size = _SIDE // 2, _SIDE // 2
    return error(scaled(np.ascontiguousarray(x), size, 8), scaled(np.ascontiguousarray(y), size, 8))
