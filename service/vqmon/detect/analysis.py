"""The one analysis of a stream. Events and alarms are both views of what it finds.

It gives each frame its `still_since` and its `backdrop`. A frame's `shade` and `pattern` need no
other frame.
"""

from vqmon.detect.backdrops import Backdrops
from vqmon.detect.stillness import Stillness
from vqmon.media.frame import FrameInfo, Place


class Analysis:
    def __init__(self) -> None:
        self._stillness, self._backdrops = Stillness(), Backdrops()

    def see(self, frame: FrameInfo) -> None:
        """For each frame, as it joins its stream."""
        first = self._stillness.see(frame)
        frame.still_since = Place(first.position, first.time)
        frame.backdrop = self._backdrops.see(frame)
