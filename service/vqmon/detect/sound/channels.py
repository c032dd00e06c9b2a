"""What has become of the reference's channels in one second of a rendition."""

import itertools
import math

import numpy as np

from vqmon.align.audio.overlay import AUDIBLE, Overlay
from vqmon.detect.sound.faults import Seen, Verdict
from vqmon.detect.sound.hearing import ANTIPHASE, DEAD_SHARE, dead_in_words
from vqmon.media.sound.layout import STEREO, in_words
from vqmon.media.sound.loudness import power_of

# A starved codec may drop a channel, or a difference of two, that lies further under the rest.
_TELLING_SHARE = power_of(-25)
# Two channels that correlate by this are clearly related, and by so much are the same.
_RELATED, _SAME = 0.5, 0.85
_MOSTLY = 0.75
# Any codec keeps a channel that has this share of the loudest, with a gain of more than so much.
_STRONG_SHARE, _FAINT = power_of(-15), power_of(-15)
# A channel's own peak is at least this share of the best one's.
_ASTRAY_SHARE = 0.2


class Channels:
    def __init__(self, overlay: Overlay, *, is_locked: bool) -> None:
        self._layout, self._overlay = overlay.layout, overlay
        self._x, self._y = overlay.powers.mean(axis=2).astype(float)
        self._products = overlay.products.mean(axis=0).astype(complex)
        # Of each channel of the rendition with each of the reference.
        self._correlations = self._products / (np.sqrt(np.outer(self._y, self._x)) + 1e-30)
        self._is_telling = self._x > max(_TELLING_SHARE * self._x.max(), AUDIBLE)
        self._is_locked = is_locked

    def dead(self) -> Verdict:
        if self._y.max() < AUDIBLE:
            return None
        # Its sound may stop or come back within the second, and a codec smears that edge.
        pieces = self._overlay.piece_powers[1]
        shares = pieces / (pieces.max(axis=1, keepdims=True) + np.float32(1e-20))
        is_dead = (shares[pieces.max(axis=1) > AUDIBLE] < DEAD_SHARE).mean(axis=0) > _MOSTLY
        if names := list(itertools.compress(self._layout, is_dead & self._is_telling)):
            return Seen(dead_in_words(names))
        return None if is_dead.any() else False

    def faint(self) -> Verdict:
        """Against the gain of them all."""
        gains = self._y / (self._x + 1e-30) / (self._y.sum() / (self._x.sum() + 1e-30) + 1e-30)
        is_faint = self._is_telling & (self._x > _STRONG_SHARE * self._x.max()) & (gains < _FAINT)
        if names := list(itertools.compress(self._layout, is_faint)):
            return Seen(f"the {' and '.join(map(in_words, names))} channel is far too quiet")
        return False if self._is_telling.all() else None

    def astray(self) -> Verdict:
        """One channel is the reference's, and another is not, or not at the same time."""
        if (heights := self._overlay.heights) is None:
            return None
        is_strong = (self._x > _STRONG_SHARE * self._x.max()) & self._is_telling
        is_strong &= self._y > _STRONG_SHARE * self._y.max()
        likeness = np.abs(self._correlations).max(axis=1)
        is_astray = is_strong & (heights < _ASTRAY_SHARE * heights.max()) & (likeness < _SAME)
        if is_astray.any() and likeness.max() > _SAME:
            name = in_words(self._layout[int(is_astray.argmax())])
            return Seen(f"the {name} channel has other sound, or is out of step with the rest")
        return False if is_strong.sum() > 1 else None

    def inverted(self) -> Verdict:
        """Against the other channels. Nobody hears it when they are all inverted."""
        own = self._correlations.diagonal()
        is_related = self._is_telling & (np.abs(own) > _RELATED)
        if is_related.sum() < 2 or not self._has_phase():
            return None
        turns = (own * own[is_related][0].conj()).real / np.abs(own * own[is_related][0]).clip(1e-9)
        names = list(itertools.compress(self._layout, is_related & (turns < -_SAME)))
        if not names:
            return False
        others = " and ".join(map(in_words, names))
        return Seen(ANTIPHASE if self._layout == STEREO else f"the {others} channel is inverted")

    def swapped(self) -> Verdict:
        likeness = np.abs(self._correlations) * self._is_telling
        moved = [
            (channel, source)
            for channel, source in enumerate(likeness.argmax(axis=1).tolist())
            if likeness[channel, source] > _SAME
            and likeness[channel, channel] < _RELATED
            and likeness[source, source] < _RELATED
            and self._y[channel] > _TELLING_SHARE * self._y.max()
        ]
        if self._layout == STEREO:
            is_swapped = True if moved[1:] else self._is_difference_inverted()
            return is_swapped and Seen("the left and right channels are swapped")
        if not moved:
            return False if self._is_telling.all() else None
        names = list(map(in_words, self._layout))
        words = (f"the {names[own]} has the {names[source]}'s sound" for own, source in moved)
        return Seen(f"its channels are swapped: {', '.join(words)}")

    def _has_phase(self) -> bool:
        """At a lag that is only assumed, phases can be compared only if they turn together."""
        if self._is_locked:
            return True
        x = self._overlay.signals[0]
        scale = np.sqrt(self._x[0] * self._x[1]) * x.shape[1]
        return self._layout == STEREO and bool(abs(np.vecdot(x[0], x[1])) > _SAME * scale)

    def _is_difference_inverted(self) -> bool | None:
        """Most stereo is nearly mono, and only L - R tells its channels apart."""
        left, right = self._overlay.signals.swapaxes(0, 1)
        pair = np.stack([left + right, left - right])
        powers = np.vecdot(pair, pair).real.astype(float)
        if (powers[1] <= _TELLING_SHARE * powers[0]).any() or not powers.all():
            return None
        sums, differences = np.vecdot(pair[:, 0], pair[:, 1]) / np.sqrt(powers.prod(axis=1))
        turn = (differences * sums.conj()).real
        return bool(turn < 0) if abs(turn) > _RELATED**2 and self._has_phase() else None


def centre_lost(overlay: Overlay) -> Verdict:
    """In a downmix. It is fitted as so much of the centre, and so much of all the rest."""
    if (centre := overlay.centre) is None:
        return None
    x, y = overlay.signals.sum(axis=1)
    centre = centre * (math.sqrt(2) if overlay.layout == STEREO else 1)
    parts = np.stack([centre, x - centre]).astype(complex)
    gram = np.vecdot(parts[:, None], parts[None]) / len(x)
    powers = gram.diagonal().real
    is_apart = abs(gram[0, 1]) < _SAME * math.sqrt(powers.prod())
    if not (is_apart and powers.min() > max(_TELLING_SHARE * powers.max(), AUDIBLE)):
        return None
    fit = np.linalg.solve(gram, products := np.vecdot(parts, y) / len(x))
    if np.vdot(fit, products).real < _RELATED * np.vecdot(y, y).real / len(x):
        return None
    is_lost = abs(fit[0]) ** 2 < _FAINT * abs(fit[1]) ** 2 and powers[0] > _STRONG_SHARE * powers[1]
    return Seen("its downmix lacks the centre channel") if is_lost else False
