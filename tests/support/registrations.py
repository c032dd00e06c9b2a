"""Describes clips in random other ways, encodes them, and checks what registration makes of it."""

import functools
import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np

import vqmon
from tests.support import clips, needs
from tests.support.clips import filtered, tagged
from tests.support.trials import REAL

_CORRECTIONS = ("cropped", "shifted", "colour", "deinterlaced", "fields")
_INTERLACED = {"flags": "+ildct+ilme"}
_LONGEST = 120
# A reading that changes the score by less than this is as good as the right one.
_SAME_DB = 0.1


class Case(NamedTuple):
    reference: list
    distorted: list
    # For each kind of adjustment, the numbers that it must name, or a text that it must hold.
    expected: dict
    # The options of the two sources that say the same, where there are any.
    by_hand: tuple | None
    rates: tuple = (25, 25)
    tags: tuple = ({}, {})
    # By how many pixels an edge may be off, as a scaled picture has none at a whole pixel.
    slack: int = 0


@functools.cache
def _real(name):
    frames = clips.read(needs.data(f"clips/{REAL[name]}"), _LONGEST)
    return filtered(frames, "scale='min(iw,960)':-2", "setparams=colorspace=unknown:range=unknown")


def footage(name, count, rng):
    """A run of frames at a random size."""
    width = 2 * int(rng.integers(160, 480))
    height = 2 * round(width * rng.uniform(0.5, 0.7) / 4) * 2
    if name == "generated":
        return clips.colourful(count, width, height, int(rng.integers(1 << 30)))
    start = rng.integers(len(_real(name)) - count)
    return filtered(_real(name)[start : start + count], f"scale={width}:{height}", "setsar=1")


def _size(frames):
    return frames[0].width, frames[0].height


def _maybe_smaller(frames, rng):
    """Half of the renditions are scaled. Also gives the factors across and down."""
    (width, height), share = _size(frames), rng.choice([1, rng.uniform(0.5, 0.9)])
    size = 2 * round(width * share / 2), 2 * round(height * share / 2)
    scaled = frames if size == (width, height) else filtered(frames, "scale={}:{}".format(*size))
    return scaled, (size[0] / width, size[1] / height)


def _with_bars(frames, rng):
    """Also gives the box of the picture."""
    width, height = _size(frames)
    left, top = rng.permutation([2 * rng.integers(8, 40), 0]).tolist()
    barred = filtered(frames, f"pad={width + 2 * left}:{height + 2 * top}:{left}:{top}")
    return barred, (width, height, left, top)


def _crop(box):
    return {"crop": "{}x{}+{}+{}".format(*box)}


def padded(frames, rng):
    (width, height), (right, bottom) = _size(frames), 2 * rng.integers(0, 8, 2) + (0, 2)
    filters = [f"pad={width + right}:{height + bottom}"]
    filters += [f"fillborders=right={right}:bottom={bottom}:mode=smear"] * int(rng.integers(2))
    box = width, height, 0, 0
    return Case(frames, filtered(frames, *filters), {"cropped": box}, ({}, _crop(box)))


def bars_added(frames, rng):
    barred, box = _with_bars(frames, rng)
    distorted, factors = _maybe_smaller(barred, rng)
    box = [round(n * factor) for n, factor in zip(box, factors * 2, strict=True)]
    return Case(frames, distorted, {"cropped": box}, ({}, _crop(box)), slack=factors != (1, 1))


def bars_removed(frames, rng):
    (barred, box), (distorted, factors) = _with_bars(frames, rng), _maybe_smaller(frames, rng)
    return Case(barred, distorted, {"cropped": box}, (_crop(box), {}), slack=factors != (1, 1))


def shifted(frames, rng):
    right, down = rng.integers(-8, 9, 2).tolist()
    right = right if right or down else 1
    width, height = _size(frames)
    moving = f"pad={width + 16}:{height + 16}:8:8", f"crop={width}:{height}:{8 - right}:{8 - down}"
    moved = filtered(frames, "format=yuv444p", *moving, "format=yuv420p")
    ways = (right, "right" if right > 0 else "left"), (down, "down" if down > 0 else "up")
    words = " and ".join(f"{abs(n)} pixel{'s' * (abs(n) > 1)} {way}" for n, way in ways if n)
    return Case(frames, _maybe_smaller(moved, rng)[0], {"shifted": f"lies {words};"}, None)


def matrix_converted(frames, rng):
    (old, old_tag), (new, new_tag) = [("bt709", 1), ("bt601", 6)][:: rng.choice([1, -1])]
    converted = filtered(frames, f"scale=in_color_matrix={old}:out_color_matrix={new}")
    return Case(
        frames,
        _maybe_smaller(converted, rng)[0],
        {"colour": f"from BT.{new[2:]} to BT.{old[2:]}"},
        ({"matrix": old}, {"matrix": new}),
        tags=({"colorspace": old_tag}, {"colorspace": new_tag}),
    )


def rgb_master(frames, rng):
    matrix, rgb = rng.choice(["bt601", "bt709"]), filtered(frames, "format=bgr0")
    yuv = filtered(rgb, f"scale=out_color_matrix={matrix}:out_range=tv", "format=yuv420p")
    expected = {"colour": f"BT.{matrix[2:]}"}
    return Case(rgb, _maybe_smaller(yuv, rng)[0], expected, ({}, {"matrix": str(matrix)}))


def _interlaced(frames, rng):
    return clips.interlaced(frames, str(rng.choice(["tff", "bff"])))


def woven(frames, rng):
    fields = _interlaced(frames, rng)
    by_hand = {"scan": "progressive"}, {}
    return Case(fields, filtered(fields, "setfield=prog"), {}, by_hand)


def psf(frames, rng):
    by_hand = {"scan": "progressive"}, {}
    return Case(filtered(frames, "setfield=tff"), _maybe_smaller(frames, rng)[0], {}, by_hand)


def deinterlaced(frames, rng):
    order, twice = str(rng.choice(["tff", "bff"])), int(rng.integers(2))
    fields = clips.interlaced(frames, order)
    whole = filtered(fields, f"{rng.choice(['bwdif', 'yadif'])}=mode={twice}")
    distorted, by_hand = _maybe_smaller(whole, rng)[0], ({"scan": order}, {})
    return Case(fields, distorted, {"deinterlaced": "bwdif"}, by_hand, (25, 25 + 25 * twice))


def _pulled_down(frames):
    return filtered(frames, "telecine=pattern=23", "setfield=tff")


def inverse_telecine(frames, rng):
    film, by_hand = _maybe_smaller(frames, rng)[0], ({"scan": "telecine"}, {})
    return Case(_pulled_down(frames), film, {"fields": ""}, by_hand, (30, 24))


def telecined(frames, rng):
    return Case(frames, _pulled_down(frames), {"fields": ""}, ({}, {"scan": "telecine"}), (24, 30))


def interlaced(frames, rng):
    by_hand = {"scan": "progressive"}, {"scan": "telecine"}
    return Case(frames, _interlaced(frames, rng), {"fields": ""}, by_hand, (50, 25))


KINDS = [
    padded,
    bars_added,
    bars_removed,
    shifted,
    matrix_converted,
    rgb_master,
    woven,
    psf,
    deinterlaced,
    inverse_telecine,
    telecined,
    interlaced,
]


def plain(frames, rng):
    """Described alike on both sides: maybe dark, with bars, scaled, or with only another tag."""
    if rng.random() < 0.3:
        frames = filtered(frames, f"lutyuv=y=16+(val-16)*{rng.uniform(0.05, 0.3)}")
    if rng.random() < 0.3:
        frames = _with_bars(frames, rng)[0]
    tags = ({"colorspace": 1}, {"colorspace": 6}) if rng.random() < 0.3 else ({}, {})
    # At this rate, a short clip gets the later looks too.
    return Case(frames, _maybe_smaller(frames, rng)[0], {}, None, (10, 10), tags)


def files_of(case, folder, crf, preset="veryfast"):
    def written(path, frames, rate, tags, **settings):
        options = settings.pop("options") | (_INTERLACED if frames[0].interlaced_frame else {})
        for frame in frames:
            frame.colorspace = tags.get(
                "colorspace", 2 if settings["pixel_format"] != "bgr0" else 0
            )
        prepare = tagged(**tags)
        return clips.write(
            path, frames, rate=Fraction(rate), options=options, prepare=prepare, **settings
        )

    layout = case.reference[0].format.name
    return (
        written(
            folder / "reference.mkv",
            case.reference,
            case.rates[0],
            case.tags[0],
            codec="libx264rgb" if layout == "bgr0" else "libx264",
            pixel_format=layout,
            options={"qp": "0", "preset": "ultrafast"},
        ),
        written(
            folder / "rendition.mkv",
            case.distorted,
            case.rates[1],
            case.tags[1],
            codec="libx264",
            pixel_format="yuv420p",
            options={"crf": str(crf), "preset": preset},
        ),
    )


def corrections(rendition):
    return [(a.kind, a.detail) for a in rendition.adjustments if a.kind in _CORRECTIONS]


def is_as_expected(rendition, case):
    found = corrections(rendition)
    if sorted(kind for kind, _ in found) != sorted(case.expected):
        return False
    for kind, detail in found:
        expected = case.expected[kind]
        if isinstance(expected, str):
            return expected in detail
        edges = [
            np.array([left, top, left + width, top + height])
            for width, height, left, top in (expected, map(int, re.findall(r"\d+", detail)))
        ]
        return np.abs(edges[0] - edges[1]).max() <= case.slack
    return True


class Outcome(NamedTuple):
    is_exact: bool
    # Exact, or scored as the right options score it, as where a still scene hides its fields.
    is_right: bool
    rendition: object


def trial(kind, name, crf, seed, folder):
    rng = np.random.default_rng(seed)
    case = kind(footage(name, 40 if kind is plain else 20, rng), rng)
    files = files_of(case, folder, crf, str(rng.choice(["veryfast", "medium"])))
    (rendition,) = vqmon.compare(*files, metrics=["psnr"]).renditions
    is_exact = is_right = is_as_expected(rendition, case)
    if not is_exact and case.by_hand:
        sources = (vqmon.Source(f, **own) for f, own in zip(files, case.by_hand, strict=True))
        (told,) = vqmon.compare(*sources, metrics=["psnr"], match="tags").renditions
        is_right = abs(told.summary["psnr"].mean - rendition.summary["psnr"].mean) < _SAME_DB
    return Outcome(is_exact, is_right, rendition)


def false_findings(rendition):
    """Of a plain encode: whatever registration or its detectors said."""
    new_events = ("colour_fault", "frames_reordered", "frames_inserted")
    return [
        *corrections(rendition),
        *(warning for warning in rendition.warnings if not re.search("match|cover", warning)),
        # The same samples under another matrix tag are rightly a defect.
        *(d.detail for d in rendition.defects if d.kind == "format" and "matrix" not in d.detail),
        *(event.kind for event in rendition.events if event.kind in new_events),
    ]
