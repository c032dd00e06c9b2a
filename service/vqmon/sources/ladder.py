"""The renditions that one manifest gives, as they come."""

import contextlib
import itertools
import math
from typing import TYPE_CHECKING, cast

from vqmon.errors import SourceError
from vqmon.sources.errors import named_errors
from vqmon.sources.manifests.listing import Variant
from vqmon.sources.resolve import Opener

if TYPE_CHECKING:
    import av

    from vqmon.sources.manifests.presentation import Presentation


class Ladder:
    def __init__(self, opener: Opener) -> None:
        self.opener = opener
        self._presentation: Presentation | None = None
        self._named: dict[str, Variant] = {}

    def new_renditions(self, max_age: float = math.inf) -> dict[str, Opener]:
        """The variants that it has not given before, by name. One that returns is not new."""
        presentation = self._presentation = self._presentation or self.opener.open_manifest()
        with named_errors(self.opener.source):
            variants = presentation.variants(max_age)
        known = [presentation.find(variant) for variant in self._named.values()]
        new = [variant for variant in variants if variant not in known]
        heights = {v: v.height or self._measured_height(presentation, v) for v in new}
        every = [*heights.values(), *(variant.height for variant in self._named.values())]
        openers = {}
        for variant, height in heights.items():
            parts = [f"{height}p"] if height else []
            if not height or every.count(height) > 1:
                parts.append(f"{round(variant.bandwidth / 1000)}k")
            name = self._unused("-".join(parts))
            self._named[name] = variant
            openers[name] = self.opener.of_variant(presentation, variant)
        return openers

    def _unused(self, name: str) -> str:
        """A master may list a spare of each variant, on another server."""
        names = (name if n == 1 else f"{name}-{n}" for n in itertools.count(1))
        return next(other for other in names if other not in self._named)

    def _measured_height(self, presentation: "Presentation", variant: Variant) -> int:
        """For a manifest that does not state it. 0 if no segment can be had."""
        from vqmon.sources.manifests.demuxing import Demuxer
        from vqmon.sources.manifests.loading import Loader

        with contextlib.suppress(SourceError):
            for segment in presentation.listing(variant, math.inf).segments[-1:]:
                loaded = Loader(presentation.origin).load(segment)
                video = Demuxer(self.opener.source).demux(loaded).connection.video
                return cast("av.VideoCodecContext", video.parameters.new_context()).height
        return 0
