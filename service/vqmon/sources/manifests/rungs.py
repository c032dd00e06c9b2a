"""Knows a ladder's variants again in each new manifest, whatever their URLs and ids are now."""

import itertools
from dataclasses import dataclass

from vqmon.sources.manifests.limits import MOST_VARIANTS, check_count
from vqmon.sources.manifests.listing import Variant

# For less than this, a variant may be missing only from one cache's old copy.
_RETIRED_AFTER_SECONDS = 3


@dataclass(eq=False)
class Rung:
    """One variant over time. Any thread may read it."""

    variant: Variant
    # When it last joined the manifest, and since when it has been missing.
    joined_at: float
    left_at: float | None = None
    # Only an ad has had it. That happens when a live MPD is first read during a break.
    is_of_ad: bool = False

    def is_retired(self, now: float) -> bool:
        left_at = self.left_at
        return left_at is not None and now - left_at >= _RETIRED_AFTER_SECONDS


class Rungs:
    def __init__(self) -> None:
        self._all: list[Rung] = []
        # In the manifest's order.
        self.listed: list[Rung] = []

    def see(self, variants: list[Variant], now: float, *, of_ad: bool = False) -> None:
        if [(r.variant, r.is_of_ad) for r in self.listed] == [(own, of_ad) for own in variants]:
            return
        known = self._matched(variants)
        check_count(len(self._all) + len(variants) - len(known), 2 * MOST_VARIANTS, "variants")
        listed = [known.get(n) or Rung(own, now, is_of_ad=of_ad) for n, own in enumerate(variants)]
        for rung, variant in zip(listed, variants, strict=True):
            rung.joined_at = now if rung.is_retired(now) else rung.joined_at
            rung.variant, rung.left_at, rung.is_of_ad = variant, None, rung.is_of_ad and of_ad
        for rung in set(self.listed) - set(listed):
            rung.left_at = now
        self._all += [rung for n, rung in enumerate(listed) if n not in known]
        self.listed = listed

    def _matched(self, variants: list[Variant]) -> dict[int, Rung]:
        """A rung keeps its height. Among those of one height, the likest pairs are made first."""
        traits = {own: _traits(own) for own in (*variants, *(r.variant for r in self._all))}

        def unlikeness(pair: tuple[Rung, int]) -> tuple[float, ...]:
            old, new = pair[0].variant, variants[pair[1]]
            differences = (a != b for a, b in zip(traits[old], traits[new], strict=True))
            return *differences, abs(old.bandwidth - new.bandwidth), old.rank != new.rank

        pairs = itertools.product(self._all, range(len(variants)))
        alike = (pair for pair in pairs if pair[0].variant.height == variants[pair[1]].height)
        known: dict[int, Rung] = {}
        for rung, n in sorted(alike, key=unlikeness):
            if n not in known and rung not in known.values():
                known[n] = rung
        return known


def _traits(variant: Variant) -> tuple[object, ...]:
    """The most telling first."""
    url = variant.playlists[0].url if variant.playlists else ""
    return variant.codec, url, url.partition("?")[0], variant.bandwidth, variant.key
