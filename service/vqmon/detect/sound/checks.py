"""The checks of one second of a rendition against the reference's, and what makes each a fault."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vqmon.align.audio.follower import Found
from vqmon.detect.sound import damage
from vqmon.detect.sound.channels import Channels, centre_lost
from vqmon.detect.sound.faults import Faults, Rule, Seen, Verdict
from vqmon.detect.sound.gaps import Ticks
from vqmon.detect.sound.level import Level
from vqmon.media.sound.layout import MONO
from vqmon.media.sound.metering import TICKS_PER_SECOND

RULES = {
    "sync": Rule("out_of_sync", 3, 3),
    "dead": Rule("audio_fault", 2, 2),
    "faint": Rule("audio_fault", 2, 2),
    "astray": Rule("audio_fault", 3, 2),
    "centre": Rule("audio_fault", 2, 2),
    "chopped": Rule("audio_fault", 2, 3),
    "inverted": Rule("audio_fault", 2, 2),
    "swapped": Rule("audio_fault", 2, 2),
    # Only loud passages clip.
    "clipped": Rule("audio_fault", 2, 10),
    "level": Rule("audio_fault", 3, 2),
    "added": Rule("audio_fault", 1, 2),
    "other": Rule("audio_fault", 4, 3),
}
_OTHER = "it has other sound than the reference"
# Of a second's ten pieces, so many must be unlike in two seconds running, or so many in one.
_MANY_PIECES, _MOST_PIECES = 4, 7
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
    added = damage.added(overlay, most) if is_whole else None
    if not found.is_locked and isinstance(added, Seen):
        # It may be the reference's own, from another time.
        return Checked(verdicts | {"other": None if found.was_sighted else Seen(_OTHER)})
    verdicts["other"] = _other(found, is_alike=is_alike)
    if isinstance(verdicts["other"], Seen):
        return Checked(verdicts)
    if found.is_locked and is_alike:
        verdicts["clipped"] = damage.clipped(overlay)
    if isinstance(verdicts.get("clipped"), Seen) or faults.has("clipped"):
        # Its gain then differs from moment to moment.
        return Checked(verdicts, is_exact=True)
    faint = damage.faint_ticks(overlay, least)
    power = float(overlay.piece_powers[0].sum(axis=1).mean())
    verdicts |= {"level": level.see(gain, power), "chopped": damage.chopped(faint)}
    verdicts["added"] = None if faults.has("other") else added
    return Checked(verdicts, is_exact=True, faint=faint)


def _of_channels(found: Found, *, is_alike: bool) -> dict[str, Verdict]:
    """The first that shows a fault is the last that is asked."""
    overlay = found.overlay
    checks: dict[str, Callable[[], Verdict]] = {"centre": lambda: centre_lost(overlay)}
    if overlay.layout != MONO:
        channels = Channels(overlay, is_locked=found.is_locked)
        checks = {"dead": channels.dead} | checks
        if is_alike:
            checks |= {"inverted": channels.inverted, "swapped": channels.swapped}
            checks |= {"faint": channels.faint, "astray": channels.astray}
    verdicts = {}
    for name, check_ in checks.items():
        verdicts[name] = check_()
        if isinstance(verdicts[name], Seen):
            break
    return verdicts


def _other(found: Found, *, is_alike: bool | None) -> Verdict:
    """A lock has shown that this codec keeps the wave, so a lack of likeness then weighs more."""
    if found.is_locked and (pieces := damage.unlike_pieces(found.overlay)) >= _MANY_PIECES:
        return Seen(_OTHER, weight=4 if pieces >= _MOST_PIECES else 2)
    if is_alike is None:
        return None
    return False if is_alike else Seen(_OTHER)
