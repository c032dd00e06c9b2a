"""Runs an aligner on thumbnails alone."""

from vqmon.align.content import ByContent
from vqmon.align.track import Mark, Track


def marks_of(thumbnails, times):
    return [
        Mark(position, time - times[0], thumbnail, stamp=time)
        for position, (thumbnail, time) in enumerate(zip(thumbnails, times, strict=True))
    ]


def align(reference_marks, distorted_marks, max_offset_seconds=30):
    """The pairs, and how far past a pair's reference frame the reference had to be read."""
    reference, distorted = Track(), Track()
    aligner = ByContent(
        reference, distorted, offset_seconds=0, live=False, max_offset_seconds=max_offset_seconds
    )
    pairs, read_ahead = [], 0
    while len(pairs) < len(distorted_marks):
        new = aligner.advance()
        pairs += new
        ahead = [reference.end - pair.reference.position for pair in new if pair.reference]
        read_ahead = max([read_ahead, *ahead])
        fed = False
        for track, marks in ((reference, reference_marks), (distorted, distorted_marks)):
            while track.end < track.wanted and not track.ended:
                fed = True
                if track.end == len(marks):
                    track.ended = True
                else:
                    track.append(marks[track.end])
        assert new or fed, "the aligner waits for nothing"
    return pairs, read_ahead
