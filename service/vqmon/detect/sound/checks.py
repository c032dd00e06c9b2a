"""The checks of one second of a rendition against the reference's, and what makes each a fault."""

from typing import NamedTuple

import numpy as np

from vqmon.align.audio.follower import Found
from vqmon.detect.sound import damage
from vqmon.detect.sound.channels import Channels
from vqmon.detect.sound.faults import Faults, Rule, Seen, Verdict
from vqmon.detect.sound.gaps import Ticks
from vqmon.detect.sound.level import Level
from vqmon.media.sound.layout import MONO
from vqmon.media.sound.metering import TICKS_PER_SECOND

RULES = {
    "sync": Rule("out_of_sync", 3, 3),
    "dead": Rule("audio_fault", 2, 2),
    "inverted": Rule("audio_fault", 2, 2),
    "swapped": Rule("audio_fault", 2, 2),
    # Only loud passages clip.
    "clipped": Rule("audio_fault", 2, 10),
    "level": Rule("audio_fault", 3, 2),
    "added": Rule("audio_fault", 1, 2),
    "other": Rule("audio_fault", 4, 3),
}
_OTHER = "it has other sound than the reference"
NO_TICKS = np.zeros(TICKS_PER_SECOND, bool)


class Checked(NamedTuple):
    verdicts: dict[str, Verdict]
    # The two sounds lie over each other, so that single ticks can be compared.
    is_exact: bool = False
    faint: Ticks = NO_TICKS


def check(found: Found, level: Level, faults: Faults, *, is_dub: bool, is_whole: bool) -> Checked:
    """A check that another's fault would mislead gives no verdict.

    `is_whole` says that the reference has sound for all of the second.
    """
    overlay = found.overlay
    is_alike = found.is_measured or overlay.is_alike
    verdicts = _of_channels(found, is_alike=bool(is_alike))
    if is_dub or any(isinstance(verdict, Seen) for verdict in verdicts.values()):
        return Checked(verdicts, is_exact=is_dub)
    gain = damage.gain_of(overlay) if is_alike else None
    least, most = level.range_around(gain)
    # A master may keep each channel in a track of its own, of which only one is read.
    has_all_channels = overlay.layouts[0] != MONO or overlay.layouts[1] == MONO
    added = damage.added(overlay, most) if is_whole and has_all_channels else None
    # With no lock, what seems added may be the reference's own, from another time.
    if is_alike is False or (isinstance(added, Seen) and not found.is_locked):
        return Checked(verdicts | {"other": _other(found)})
    verdicts["other"] = False if is_alike else None
    if found.is_locked and is_alike:
        verdicts["clipped"] = damage.clipped(overlay)
    if isinstance(verdicts.get("clipped"), Seen) or faults.has("clipped"):
        # Its gain then differs from moment to moment.
        return Checked(verdicts, is_exact=True)
    verdicts |= {"level": level.see(gain), "added": None if faults.has("other") else added}
    return Checked(verdicts, is_exact=True, faint=damage.faint_ticks(overlay, least))


def _of_channels(found: Found, *, is_alike: bool) -> dict[str, Verdict]:
    if found.overlay.layout == MONO:
        return {}
    channels = Channels(found.overlay, is_locked=found.is_locked)
    verdicts = {"dead": channels.dead()}
    if is_alike and not isinstance(verdicts["dead"], Seen):
        verdicts |= {"inverted": channels.inverted(), "swapped": channels.swapped()}
    return verdicts


def _other(found: Found) -> Verdict:
    """A lock has shown that this codec keeps the wave, so a lack of likeness then weighs more."""
    if found.was_sighted:
        return None
    if not found.is_locked:
        return Seen(_OTHER)
    return Seen(_OTHER, weight=4 if found.overlay.is_wholly_unlike else 2)
