"""Encodes clips with a wrong description or a right one, by four encoders and at any quality."""

import os
from typing import NamedTuple

import numpy as np

from tests.support import clips, registrations
from tests.support.checks import compare
from tests.support.clips import filtered, tagged
from tests.support.trials import CLIPS

CONTENT = (*CLIPS, "credits", "cartoon")
# Each with its options, and its CRF from high quality to starved.
_ENCODERS = {
    "libx264": ({"preset": "veryfast"}, 18, 46),
    "libx265": ({"preset": "veryfast", "x265-params": "log-level=none:pools=1"}, 18, 46),
    "libsvtav1": ({"preset": "11", "svtav1-params": "lp=1"}, 20, 63),
    "libvpx-vp9": ({"deadline": "realtime", "cpu-used": "6", "b": "0"}, 20, 63),
}
# At this rate, a short clip gets the later looks too.
_FRAMES, _RATE = 40, 10
BT709, BT601 = {"colorspace": 1, "color_primaries": 1}, {"colorspace": 6, "color_primaries": 6}


class Case(NamedTuple):
    reference: list
    distorted: list
    tags: tuple = ({}, {})


def format_defects(rendition):
    return [defect.detail for defect in rendition.defects if defect.kind == "format"]


def credits(count, width=320, height=180, speed=1, seed=0):
    """Lines of white marks, like text, that scroll in from black."""
    rng = np.random.default_rng(seed)
    roll = np.full((height + speed * count + 16, width), 16, np.uint8)
    for top in range(height, len(roll) - 16, 16):
        marks = rng.random((5, int(rng.integers(width // 8, width // 4)))) < 0.45
        line = np.kron(np.where(marks, 235, 16), np.ones((2, 2)))
        roll[top : top + 10, width // 4 : width // 4 + line.shape[1]] = line
    frames = [clips.as_frame(roll[speed * n : speed * n + height]) for n in range(count)]
    return filtered(frames, "lutyuv=u=128:v=128")


def moved(right, down, parts=1):
    """Filters that move a picture by so many `parts` of a pixel."""
    return (
        "format=yuv444p",
        f"scale=iw*{parts}:ih*{parts}:flags=lanczos",
        "pad=iw+32:ih+32:16:16",
        "fillborders=16:16:16:16:smear",
        f"crop=iw-32:ih-32:{16 - right}:{16 - down}",
        f"scale=iw/{parts}:ih/{parts}:flags=lanczos",
        "format=yuv420p",
    )


def _content(name, rng):
    if name == "credits":
        return credits(_FRAMES, 480, 270, int(rng.integers(1, 5)), int(rng.integers(1 << 30)))
    if name != "cartoon":
        return registrations.footage(name, _FRAMES, rng)
    flat = "gblur=sigma=3", "lutyuv=y=16+bitand(val,224):u=bitand(val,240)+8:v=bitand(val,240)+8"
    drawn = filtered(registrations.footage("generated", _FRAMES // 2, rng), *flat)
    return [frame for frame in drawn for _ in range(2)]


def plain(frames, rng):
    """Maybe dark, grainy, fading or with bars, alike on both sides."""
    looks = (
        f"lutyuv=y=16+(val-16)*{rng.uniform(0.1, 0.4)}",
        f"noise=c0s={rng.integers(5, 20)}:c0f=t",
        "fade=in:0:15,fade=out:28:12",
        "pad=iw:ih+64:0:32",
    )
    chosen = [part for look in looks if rng.random() < 0.25 for part in look.split(",")]
    frames = filtered(frames, "null", *chosen)
    return Case(frames, frames, [({}, {}), (BT709, BT709), (BT709, {})][rng.integers(3)])


def bars_added(frames, rng):
    return Case(frames, filtered(frames, rng.choice(["pad=iw:ih+96:0:48", "pad=iw+128:ih:64:0"])))


def range_converted(frames, rng):
    return Case(
        frames, filtered(frames, "scale=in_range=tv:out_range=pc"), ({}, {"color_range": 2})
    )


def colours_converted(frames, rng):
    space, tags = [("smpte170m", BT601), ("bt2020", {"colorspace": 9, "color_primaries": 9})][
        rng.integers(2)
    ]
    converted = filtered(frames, f"colorspace=iall=bt709:all={space}:trc=bt709")
    return Case(frames, converted, (BT709, tags))


def squeezed(frames, rng):
    return Case(frames, filtered(frames, f"scale=trunc(iw*{rng.uniform(0.7, 0.92)}/2)*2:ih"))


def wrong_range(frames, rng):
    if rng.integers(2):
        return Case(frames, frames, ({}, {"color_range": 2}))
    return Case(frames, filtered(frames, "scale=in_range=tv:out_range=pc"))


def wrong_matrix(frames, rng):
    if rng.integers(2):
        return Case(frames, frames, (BT709, BT601))
    converted = filtered(frames, "scale=in_color_matrix=bt709:out_color_matrix=bt601")
    return Case(frames, converted, (BT709, BT709))


def wrong_primaries(frames, rng):
    return Case(frames, frames, (BT709, BT709 | {"color_primaries": 9}))


def cut_off(frames, rng):
    crop = rng.choice(["crop=trunc(iw*0.42)*2:ih", "crop=trunc(iw*0.46)*2:trunc(ih*0.46)*2"])
    return Case(frames, filtered(frames, crop))


def shifted(frames, rng):
    # By a share of the height, so that it is over two pixels in the smallest rung too.
    pixels = -(-frames[0].height * 4 // 144)
    return Case(frames, filtered(frames, *moved(*rng.permutation([min(pixels, 16), 0]))))


def moves_in_mid_title(frames, rng):
    size = frames[0].width, frames[0].height
    boxed = "scale=trunc(iw*0.4)*2:trunc(ih*0.4)*2", "pad={}:{}:-1:-1".format(*size)
    return Case(frames, [*frames[:15], *filtered(frames[15:], *boxed)])


def off_centre(frames, rng):
    return Case(frames, filtered(frames, *moved(1, 1, parts=2)))


# Each with words that its defect must hold.
WRONG = {
    squeezed: "aspect ratio",
    wrong_range: "range tag",
    wrong_matrix: "matrix",
    wrong_primaries: "primaries",
    cut_off: "cut off",
    shifted: "has moved",
    moves_in_mid_title: "mid-title",
}
RIGHT = (bars_added, range_converted, colours_converted)


def write(path, frames, tags=None, **settings):
    """The samples stay as they are, whatever the tags. By default, without loss."""
    tags = {"colorspace": 2, "color_range": 0, "color_primaries": 2, "color_trc": 2} | (tags or {})
    frames = filtered(frames, "null")
    for frame in frames:
        for name, value in tags.items():
            setattr(frame, name, value)
    flags = {"flags": "+ildct+ilme"} if frames[0].interlaced_frame else {}
    lossless = {"codec": "libx264", "options": {"qp": "0", "preset": "ultrafast"} | flags}
    return clips.write(path, frames, **{"prepare": tagged(**tags)} | lossless | settings)


def trial(kind, name, seed, folder):
    """The rendition's report, and how it was encoded."""
    os.environ.setdefault("SVT_LOG", "1")
    rng = np.random.default_rng(seed)
    case = kind(_content(name, rng), rng)
    codec = str(rng.choice(list(_ENCODERS)))
    options, best, worst = _ENCODERS[codec]
    crf = rng.integers(best, worst + 1)
    width, height = case.distorted[0].width, case.distorted[0].height
    rows = int(rng.choice([height, 2 * round(height / 3), 144]))
    scaler = rng.choice(["bicubic", "lanczos", "bilinear", "area"])
    scale = f"scale={2 * round(width * rows / height / 2)}:{rows}:flags={scaler}"
    master = write(folder / "reference.mkv", case.reference, case.tags[0], rate=_RATE)
    encode = write(
        folder / "rendition.mkv",
        filtered(case.distorted, scale),
        case.tags[1],
        rate=_RATE,
        codec=codec,
        options=options | {"crf": str(crf)},
    )
    return compare(master, encode), f"{codec}, CRF {crf}, {rows} of {height} rows"
