"""Notices that the picture has moved in mid-title, while the formats stayed the same."""

from typing import NamedTuple

from vqmon.align import tuning
from vqmon.align.spatial.findings import Sighting, sighted
from vqmon.align.spatial.fit import Sample
from vqmon.align.spatial.framing import gain
from vqmon.align.spatial.specimens import Specimens
from vqmon.media.registration import Finding, Registration


class Anchor(NamedTuple):
    """A pair from an earlier look, and the registration that fitted it."""

    sample: Sample
    registration: Registration

    @classmethod
    def of(cls, specimens: Specimens, registration: Registration) -> "Anchor":
        # A view would keep the whole decoded frame.
        return cls(Sample(*(plane.copy() for plane in specimens.samples[0])), registration)


def has_moved(anchor: Anchor, specimens: Specimens, registration: Registration) -> list[Sighting]:
    """Each must fit its own pictures better. If not, the earlier look just could not tell."""
    before, now = (
        (own.reference_box, own.distorted_box, own.shift)
        for own in (anchor.registration, registration)
    )
    if before == now:
        return []
    if gain(anchor.sample, anchor.registration, registration) > tuning.CLEAR_RATIO:
        return []
    what = "moves" if before[:2] == now[:2] else "changes its borders"
    time = round(specimens.pairs[0].frame.time, 6)
    finding = Finding("change", "defect", f"The rendition's picture {what} in mid-title", time)
    return sighted(finding, gain(specimens.samples[0], registration, anchor.registration))
