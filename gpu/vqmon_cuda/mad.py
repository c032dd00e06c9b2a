"""Launches MAD's two stages."""

import weakref
from collections.abc import Sequence

import numpy as np
import pycuda.driver as cuda

from vqmon.metrics import mad
from vqmon_cuda.cufft import FORWARD, INVERSE, Transform
from vqmon_cuda.slot import Pair, Slot


class MadStages:
    """For one geometry on one slot, with its filters kept on the device."""

    def __init__(self, slot: Slot, pair: Pair) -> None:
        self.geometry = pair[2:]
        self.transform = Transform(pair.height, pair.width, slot.stream)
        radial, angular = mad.log_gabor(pair.height, pair.width)
        tables = [mad.lightness(pair.bit_depth), mad.contrast_sensitivity(pair.height, pair.width)]
        addresses = []
        for number, values in enumerate([*tables, *radial, *angular]):
            addresses.append(slot.buffer(f"table{number}", 4 * values.size))
            cuda.memcpy_htod(addresses[-1], np.ascontiguousarray(values, np.float32))
        self._lightness, self._sensitivity, *filters = addresses
        self._radial, self._angular = filters[: len(radial)], filters[len(radial) :]
        self._blocks = (pair.width // 4 - 3) * (pair.height // 4 - 3)
        self._by_block = slot.buffer("by_block", 4 * self._blocks)
        self._filtered, *self._spectra = (
            slot.buffer(f"spectrum{n}", 8 * pair.pixels) for n in range(3)
        )
        self._magnitudes = [slot.buffer(f"magnitudes{n}", 4 * pair.pixels) for n in range(2)]

    def detection(self, slot: Slot, pair: Pair, result: int) -> None:
        spectrum, pixels = self._spectra[0], pair.pixels
        slot.launch(
            f"to_lightness_{pair.sample}",
            pixels,
            "PPPiP",
            *pair[:2],
            self._lightness,
            pixels,
            spectrum,
        )
        self.transform(spectrum, FORWARD)
        self._filter(slot, spectrum, self._sensitivity, 0, pixels)
        slot.launch(
            "block_visibility", self._blocks, "PiiP", self._filtered, *pair[2:4], self._by_block
        )
        self._pool(slot, pair, result)

    def appearance(self, slot: Slot, pair: Pair, means: Sequence[float], result: int) -> None:
        pixels = pair.pixels
        for plane, mean, spectrum in zip(pair[:2], means, self._spectra, strict=True):
            slot.launch(
                f"to_complex_{pair.sample}",
                pixels,
                "PdfiP",
                plane,
                mean,
                255 / pair.peak,
                pixels,
                spectrum,
            )
            self.transform(spectrum, FORWARD)
        is_first = 1
        for weight, scale in zip(mad.SCALE_WEIGHTS, self._radial, strict=True):
            for orientation in self._angular:
                for spectrum, magnitudes in zip(self._spectra, self._magnitudes, strict=True):
                    self._filter(slot, spectrum, scale, orientation, pixels)
                    slot.launch("magnitudes", pixels, "PiP", self._filtered, pixels, magnitudes)
                arguments = (*self._magnitudes, *pair[2:4], weight, is_first, self._by_block)
                slot.launch("add_shape_difference", self._blocks, "PPiifiP", *arguments)
                is_first = 0
        self._pool(slot, pair._replace(x=0, y=0), result)

    def _filter(self, slot: Slot, spectrum: int, gains: int, more_gains: int, pixels: int) -> None:
        slot.launch(
            "filter_spectrum", pixels, "PPPiP", spectrum, gains, more_gains, pixels, self._filtered
        )
        self.transform(self._filtered, INVERSE)

    def _pool(self, slot: Slot, pair: Pair, result: int) -> None:
        arguments = (self._by_block, pair.x, pair.y, 255 / pair.peak, pair.width, pair.height)
        slot.launch_sum(result, f"pool_{pair.sample}", pair.height - 33, "PPPfii", *arguments)


_stages: weakref.WeakKeyDictionary[Slot, MadStages] = weakref.WeakKeyDictionary()


def stages_for(slot: Slot, pair: Pair) -> MadStages:
    """A slot keeps those of its latest geometry."""
    if slot in _stages and _stages[slot].geometry != pair[2:]:
        _stages.pop(slot).transform.close()
    if slot not in _stages:
        _stages[slot] = MadStages(slot, pair)
    return _stages[slot]
