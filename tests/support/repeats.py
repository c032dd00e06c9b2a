"""Edits of FFmpeg's test patterns, whose motion nearly repeats every few seconds."""

from tests.support import needs
from tests.support.checks import compare

RATE = 25
_SHOWN_FRAMES = 12 * RATE


def _encode(path, pattern, frames, crf):
    """`frames` are one or more ranges of the pattern's."""
    kept = "+".join(f"between(n,{own.start},{own.stop - 1})" for own in frames)
    source = f"{pattern}=s=320x180:r={RATE},select='{kept}',setpts=N/{RATE}/TB,format=yuv420p"
    count = sum(map(len, frames))
    options = "-frames:v", count, "-preset", "veryfast", "-crf", crf
    needs.run("ffmpeg", "-y", "-f", "lavfi", "-i", source, *options, path)
    return path


def share_right(folder, pattern, edit, frames, crf):
    """Of the frames that both sides have. The rendition is late, early or cut by `frames`."""
    whole, later = [range(frames + _SHOWN_FRAMES)], [range(frames, frames + _SHOWN_FRAMES)]
    cut = [range(100), range(100 + frames, frames + _SHOWN_FRAMES)]
    x, y = {"late": (whole, later), "early": (later, whole), "cut": (whole, cut)}[edit]
    rendition = compare(
        _encode(folder / "reference.mp4", pattern, x, 14),
        _encode(folder / "rendition.mp4", pattern, y, crf),
    )
    sources, shown = ([n for own in side for n in own] for side in (x, y))
    pairs = [own for own in rendition.frames if own.reference_frame is not None]
    return sum(sources[own.reference_frame] == shown[own.frame] for own in pairs) / _SHOWN_FRAMES
