"""Ad breaks in a playlist, in the tags that packagers use for them."""

import math

from vqmon.sources.manifests import scte35
from vqmon.sources.manifests.breaks import LONGEST_BREAK_SECONDS, with_breaks
from vqmon.sources.manifests.hls.tags import Attributes, attributes_of
from vqmon.sources.manifests.listing import Segment, Timespan
from vqmon.sources.manifests.values import moment, number


class Cues:
    """It is shown a playlist's other tags in their order, and is asked at each segment."""

    def __init__(self) -> None:
        # What the next segment's tags have said so far, and what is left of an earlier break.
        self._cue: float | None = None
        self._goes_on = False
        self._left = 0.0
        # By their IDs. A later tag says when a range really ended.
        self._ranges: dict[str, Timespan] = {}
        # With no dates, a range is taken to start and end where its tags stand.
        self._undated: float | None = None

    def see(self, tag: str, value: str, date: float | None) -> None:
        """`date` is that of the next segment."""
        match tag:
            case "CUE-OUT":
                stated = number(attributes_of(value).get("DURATION") or value.partition(",")[0])
                # A length of 0 means that none is known, unless the break has ended here.
                self._cue = stated or (0 if stated == self._cue == 0 else math.inf)
            case "CUE-IN":
                self._cue, self._goes_on = 0, False
            case "CUE-OUT-CONT" | "CUE-SPAN":
                elapsed, _, length = value.partition(",")[0].partition("/")
                facts = attributes_of(value)
                self._go_on(facts.get("DURATION", length), facts.get("ELAPSEDTIME", elapsed))
            case "CUE" | "SCTE35":
                self._see_marker(attributes_of(value))
            case "SPLICEPOINT-SCTE35":
                self._say(scte35.of_base64(value))
            case "DATERANGE":
                self._see_range(attributes_of(value), date)

    def take(self, seconds: float, date: float | None) -> float | None:
        """The `cue_seconds` of the next segment."""
        self._say(self._undated if date is None else None)
        cue = self._cue if self._cue is not None or self._left <= 0 else self._left
        if self._goes_on:
            cue = max(cue or 0, seconds)
        cue = cue and min(cue, LONGEST_BREAK_SECONDS)
        self._cue = self._undated = None
        self._goes_on, self._left = False, (cue or 0) - seconds
        return cue

    def placed(self, segments: list[Segment]) -> list[Segment]:
        """With the breaks that are given by their dates."""
        return with_breaks(segments, self._ranges.values()) if self._ranges else segments

    def _say(self, cue: float | None) -> None:
        self._cue = self._cue if cue is None else cue

    def _go_on(self, length: str | None, elapsed: str | None) -> None:
        self._goes_on = True
        if (whole := number(length)) and (past := number(elapsed)):
            self._cue = max(whole - past, 0)

    def _see_marker(self, tag: Attributes) -> None:
        """Adobe's tag, or SCTE's own. Both may be repeated on each segment of the break."""
        kind, length = tag.get("TYPE", "").lower(), number(tag.get("DURATION"))
        cue = scte35.of_base64(tag["CUE"]) if "CUE" in tag else length or None
        if tag.get("CUE-OUT") == "CONT":
            self._go_on(tag.get("DURATION"), tag.get("ELAPSED"))
        elif tag.get("CUE-OUT") == "YES" or kind == "spliceout" or cue:
            self._cue = max((length or cue or math.inf) - (number(tag.get("ELAPSED")) or 0), 0)
        elif tag.get("CUE-IN") == "YES" or kind == "splicein" or cue == 0:
            self._cue = 0

    def _see_range(self, tag: Attributes, date: float | None) -> None:
        name, start = tag.get("ID", ""), moment(tag.get("START-DATE"))
        end, length = moment(tag.get("END-DATE")), number(tag.get("DURATION"))
        planned = number(tag.get("PLANNED-DURATION")) or math.inf
        if "SCTE35-IN" in tag:
            self._undated, end = 0, end or (date if length is None else None)
            if "SCTE35-OUT" not in tag and name not in self._ranges and self._ranges:
                # Some packagers give the end an ID of its own.
                name, end = next(reversed(self._ranges)), start or date
        elif "SCTE35-OUT" in tag:
            self._undated = planned if length is None else length
        if known := self._ranges.get(name):
            start, planned = known.start, known.end - known.start
        if start and (known or "SCTE35-OUT" in tag):
            length = end - start if end else planned if length is None else length
            self._ranges[name] = Timespan(start, start + min(length, LONGEST_BREAK_SECONDS))
