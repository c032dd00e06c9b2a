"""The renditions that one manifest gives, as they come."""

import dataclasses
import itertools
import math
from typing import TYPE_CHECKING, NamedTuple

from vqmon.errors import SourceError
from vqmon.sources.errors import named_errors
from vqmon.sources.manifests.rungs import Rung
from vqmon.sources.resolve import Opener

if TYPE_CHECKING:
    from vqmon.sources.manifests.presentation import Presentation


class Rendition(NamedTuple):
    rung: Rung
    opener: Opener


class Ladder:
    def __init__(self, opener: Opener) -> None:
        self.opener = opener
        self._presentation: Presentation | None = None
        self._named: dict[str, Rung] = {}
        # Of every rung that was looked at. None for one that has no video.
        self._heights: dict[Rung, int | None] = {}

    def new_renditions(self, max_age: float = math.inf) -> dict[str, Rendition]:
        """Those that it has not given before, by name. One that returns is not new."""
        from vqmon.sources.manifests.choosing import height_of

        presentation = self._presentation = self._presentation or self.opener.open_manifest()
        source, is_late = dataclasses.replace(self.opener.source, track=None), bool(self._named)
        with named_errors(source):
            new = [rung for rung in presentation.rungs(max_age) if rung not in self._heights]
            self._heights |= {r: height_of(source, presentation, r, self.opener.clock) for r in new}
            if not self._named and all(height is None for height in self._heights.values()):
                raise SourceError("the manifest has no video variant")
        renditions = {}
        for rung in new:
            if self._heights[rung] is not None:
                self._named[name := self._name(rung)] = rung
                renditions[name] = Rendition(rung, self.opener.of_rung(presentation, rung))
                renditions[name].opener.delivery.has_left = is_late
        return renditions

    def _name(self, rung: Rung) -> str:
        """Its height, and then as much of its rate, its codec and a number as tells it apart."""
        height, variant = self._heights[rung], rung.variant
        parts = [f"{height}p"] if height else []
        if not height or list(self._heights.values()).count(height) > 1:
            parts.append(f"{round(variant.bandwidth / 1000)}k")
        other = self._named.get("-".join(parts))
        if other and variant.codec not in ("", other.variant.codec):
            parts.append(variant.codec)
        name = "-".join(parts)
        names = (name if n == 1 else f"{name}-{n}" for n in itertools.count(1))
        return next(own for own in names if own not in self._named)
