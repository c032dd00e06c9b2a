"""Faults behind clocks, tickers and logos, and graphics that only one side has."""

import functools
import random

import av
import numpy as np
import pytest

import vqmon
from tests.support import clips, footage, graphics
from tests.support.footage import RATE, encoded, scene, spoilt
from tests.support.hurried import Feed, watch
from vqmon.base.region import Region

SIZE, SECONDS, START, END = (256, 144), 32, 5, 29
slow, matrix = pytest.mark.slow, pytest.mark.parametrize
PLACES = {"clock": "at the top", "ticker": "at the bottom", "logo": "at the top"}
PLACES["subtitles"] = "at the bottom"


@functools.cache
def programme():
    return scene("generated", SIZE, SECONDS)


def behind(kinds, pictures):
    own = [getattr(graphics, kind)(random.Random(2), SIZE) for kind in kinds.split()]
    return list(graphics.drawn(pictures, own))


def failing(fault, kinds, end=END, seconds=SECONDS):
    pictures = programme()[: seconds * RATE]
    if fault in ("freeze", "black"):
        return behind(kinds, spoilt(pictures, fault, START, end))
    planes, first, last = graphics.pattern(fault, SIZE), START * RATE, round(end * RATE)
    shown = [*pictures[:first], *[planes[0]] * (last - first), *pictures[last:]]
    return list(graphics.in_colours(behind(kinds, shown), planes, first, last))


def living(background, top, left, size):
    """A still with a small part that sways and never repeats itself."""
    (width, height), luck = size, np.random.default_rng(3)
    face = (125 + 45 * clips.texture(luck, height + 20, width + 20)).clip(16, 235)
    sway = np.cumsum(luck.normal(0, 0.5, (SECONDS * RATE, 2)), axis=0)
    for down, across in np.abs(sway % 40 - 20).astype(int):
        picture = background.copy()
        picture[top : top + height, left : left + width] = face[down:, across:][:height, :width]
        yield picture


def slide():
    page = np.full(SIZE[::-1], 225, np.uint8)
    for row in range(20, 100, 16):
        page[row : row + 6, 24:170] = np.where(np.arange(146) % 7 < 4, 30, 225)
    return page


@functools.cache
def credits():
    roll = np.full((SECONDS * RATE + 2 * SIZE[1], SIZE[0]), 16, np.uint8)
    for n, row in enumerate(range(SIZE[1] + 20, len(roll) - 10, 14)):
        roll[row : row + 6, 70 : 130 + 13 * n % 60] = 235 if n % 7 else 16
    return [roll[n : n + SIZE[1]] for n in range(SECONDS * RATE)]


def after_programme(pictures, dissolve=0):
    shown = [*programme()[: START * RATE], *list(pictures)[START * RATE :]]
    for n in range(dissolve):
        at = START * RATE + n
        shown[at] = (programme()[at] + (shown[at] - 1.0 * programme()[at]) * n / dissolve).round()
    return [picture.astype(np.uint8) for picture in shown]


HEALTHY = {
    "a car park with a clock": lambda: behind("clock", scene("car park", SIZE, SECONDS)),
    "a newsreader": lambda: after_programme(living(programme()[700], 40, 108, (40, 44))),
    "a newsreader with a ticker": lambda: behind(
        "ticker clock", living(programme()[0], 60, 118, (20, 14))
    ),
    "a slide with its speaker": lambda: after_programme(living(slide(), 104, 196, (52, 34))),
    "a dissolve to it": lambda: after_programme(living(slide(), 104, 216, (28, 24)), 20),
    "credits on black": credits,
    "cards of credits": lambda: [credits()[150 + n // 40 * 14] for n in range(SECONDS * RATE)],
}


@pytest.fixture
def file(tmp_path):
    count = iter(range(100))

    def make(pictures, crf=24, **options):
        return encoded(tmp_path / f"{next(count)}.ts", pictures, **options or {"crf": crf})

    return make


def compared(x, y, **options):
    (own,) = vqmon.compare(x, y, metrics=["psnr" if x else "blockiness"], **options).renditions
    return own


def spans(rendition):
    return [(e.kind, round(e.time), round(e.time + e.duration_seconds)) for e in rendition.events]


def raised(x, y, seconds=SECONDS - 2, **options):
    changes = watch(x and Feed(x), Feed(y, 1), seconds, max_offset_seconds=3, **options)
    return [(own.kind, own.rendition) for own in changes if own.raised], changes


@matrix("kind", ["clock", *(pytest.param(own, marks=slow) for own in list(PLACES)[1:])])
def test_a_freeze_is_found_behind_a_graphic_and_names_it(file, kind):
    frozen, clean = file(failing("freeze", kind)), file(programme(), 16)
    alone, beside = compared(None, frozen), compared(clean, frozen)
    assert spans(alone) == [("freeze", START, END)]
    assert [own[0] for own in spans(beside)] == ["overlay", "freeze"]
    assert spans(beside)[1] == ("freeze", START, END)
    for event in (alone.events[0], beside.events[1]):
        assert f"a graphic moves, {PLACES[kind]}" in event.detail
    assert all(frame.frame == frame.reference_frame for frame in beside.frames)
    assert compared(frozen, frozen).events == []


@slow
@matrix("kind", PLACES)
def test_a_channel_that_is_joined_in_a_freeze_is_known_by_its_graphics(file, kind):
    frozen = file(behind(kind, [programme()[0]] * SECONDS * RATE))
    assert spans(compared(None, frozen)) == [("freeze", 0, SECONDS)]


@slow
def test_a_picture_that_stops_dead_is_frozen_whatever_moves_beside_it(file):
    frozen, corner = spoilt(programme(), "freeze", START, END), np.s_[84:, 160:]
    for picture, inset in zip(frozen := [own.copy() for own in frozen], programme(), strict=True):
        picture[corner] = inset[::-1][corner]
    assert spans(compared(None, file(frozen))) == [("freeze", START, END)]


def test_with_no_reference_a_short_still_behind_graphics_may_be_content(file):
    shown = failing("freeze", "ticker", end=11, seconds=12)
    assert compared(None, file(shown)).events == []
    clean = file(behind("ticker", programme()[: len(shown)]), 16)
    freezes = [own for own in compared(clean, file(shown)).events if own.kind == "freeze"]
    assert [(own.time, own.duration_seconds) for own in freezes] == [(START, 6)]


@slow
@pytest.mark.xfail(strict=True, reason="Its first frames pass for repeats, and the pairs slip")
def test_a_freeze_behind_a_ticker_that_both_sides_have_is_the_only_event(file):
    shown = failing("freeze", "ticker", end=11, seconds=12)
    clean = file(behind("ticker", programme()[: len(shown)]), 16)
    assert [own.kind for own in compared(clean, file(shown)).events] == ["freeze"]


@matrix("kinds", ["ticker", pytest.param("logo subtitles", marks=slow)])
def test_black_is_found_behind_graphics(file, kinds):
    black = file(failing("black", kinds, end=11, seconds=12))
    assert spans(compared(None, black)) == [("black", START, 11)]
    beside = spans(compared(file(programme()[: 12 * RATE], 16), black))
    assert [own for own in beside if own[0] != "overlay"] == [("black", START, 11)]
    assert compared(black, black).events == []


@matrix(
    "pattern",
    ["smptehdbars", *(pytest.param(own, marks=slow) for own in graphics.BARS + graphics.FLATS)],
)
def test_bars_and_flat_colours_are_a_test_pattern_on_either_side(file, pattern):
    bars, clean = file(failing(pattern, "clock", 8, 9)), file(programme()[: 9 * RATE], 16)
    said = {graphics.FLATS[0]: "a flat green picture", graphics.FLATS[1]: "a flat blue picture"}
    for reference, side in ((None, "rendition"), (clean, "rendition"), (bars, "reference")):
        own = compared(reference, bars)
        (event,) = (event for event in own.events if event.kind not in ("overlay", "freeze"))
        assert (event.kind, event.time, event.duration_seconds) == ("test_pattern", START, 3)
        assert (event.stream, event.detail) == (side, said.get(pattern, "colour bars"))
    assert own.intact


def test_short_bars_are_a_picture_fault_and_still_ones_a_freeze_too(file):
    clean = file(programme()[: 9 * RATE], 16)
    assert spans(compared(clean, file(failing("smptebars", "", 6, 9)))) == [("picture_fault", 5, 6)]
    kinds = [event.kind for event in compared(None, file(failing("smptebars", "", 8, 9))).events]
    assert kinds == ["test_pattern", "freeze"]


@matrix("source", ["testsrc", "testsrc2", "gradients"])
def test_ffmpegs_moving_test_sources_are_no_pattern(file, source):
    with av.open(f"{source}=s=256x144:d=2.5", format="lavfi") as container:
        frames = list(container.decode())
    assert "test_pattern" not in [event.kind for event in compared(None, file(frames)).events]


@matrix("kind", ["ticker", *(pytest.param(own, marks=slow) for own in PLACES if own != "ticker")])
def test_a_graphic_is_one_overlay_whose_box_gives_the_clean_score(file, kind):
    pictures = programme()[: (14 if kind == "subtitles" else 5) * RATE]
    # With a fixed quantiser, the graphic takes no bits from the rest.
    clean, plain, marked = (
        file(pictures, 10),
        file(pictures, qp=27),
        file(behind(kind, pictures), qp=27),
    )
    score = compared(clean, plain).summary["psnr"].mean
    own = compared(clean, marked, alerts=[{"metric": "psnr", "threshold": score - 2}])
    (overlay,) = (event for event in own.events if not event.kind.startswith("quality"))
    assert (overlay.kind, overlay.time, own.intact) == ("overlay", 0, False)
    assert overlay.detail.endswith(f"give ignore {overlay.region}")
    assert "give ignore 0" in next(e.detail for e in own.events if e.kind == "quality_low")
    assert Region.parse(overlay.region).area < 0.16
    assert compared(clean, marked, allow=["overlay"]).intact
    without = compared(clean, marked, ignore=[overlay.region])
    assert without.events == []
    expected = compared(clean, plain, ignore=[overlay.region]).summary["psnr"].mean
    assert without.summary["psnr"].mean == pytest.approx(expected, abs=0.2)


@slow
def test_a_fault_beside_an_overlay_is_still_found(file):
    pictures = programme()[: 12 * RATE]
    marked = behind("ticker logo", pictures)
    for picture in marked[200:225]:
        picture[50:80, 110:150] = 235
    own = compared(file(pictures, 16), file(marked), allow=["overlay"])
    assert spans(own) == [("overlay", 0, 12), ("overlay", 0, 12), ("picture_fault", 8, 9)]
    assert not own.intact


DAMAGE = {
    "a smear": lambda picture, first: picture[125],
    "a flat band": lambda picture, first: 60,
    "a stuck strip": lambda picture, first: first[126:],
}


@slow
@matrix("damage", DAMAGE)
def test_a_damaged_strip_is_no_overlay(file, damage):
    pictures = programme()[: 10 * RATE]
    broken = [picture.copy() for picture in pictures]
    for picture in broken[4 * RATE :]:
        picture[126:] = DAMAGE[damage](picture, pictures[4 * RATE - 1])
    own = compared(file(pictures, 16), file(broken), allow=["overlay"])
    assert (spans(own), own.intact) == ([("picture_fault", 4, 10)], False)


@slow
@matrix("ignore", [[], ["0,0.85,1,0.15"]])
def test_a_ticker_beside_a_bar_does_not_move_the_borders(file, ignore):
    pictures = programme()[: 4 * RATE]
    barred = [
        np.pad(own, [(24, 24), (0, 0)], constant_values=16) for own in behind("ticker", pictures)
    ]
    own = compared(file(pictures, 16), file(barred), ignore=ignore)
    assert own.adjustments[0].detail == "rendition to 256x144+0+24"


@matrix("side", [0, pytest.param(1, marks=slow)])
def test_alignment_and_registration_hold_in_a_dim_scene_under_a_ticker(file, side):
    sides = [[footage.dimmed(picture, 0.15) for picture in programme()[: 6 * RATE]]] * 2
    sides[side] = behind("ticker", sides[side])
    own = compared(file(sides[0], 16), file(sides[1][17:90] + sides[1][95:], 20))
    assert [f.reference_frame for f in own.frames] == [*range(17, 90), *range(95, 6 * RATE)]
    assert [defect.kind for defect in own.defects] == [
        "missing_frames",
        "overlay",
        "frames_dropped",
    ]


def test_what_moves_in_an_ignored_box_hides_no_freeze(file):
    shown = file(list(living(programme()[0], 40, 108, (40, 44)))[: 4 * RATE], 12)
    assert compared(None, shown).events == []
    assert spans(compared(None, shown, ignore="0.4,0.25,0.2,0.36")) == [("freeze", 0, 4)]


@slow
@matrix("name", HEALTHY)
def test_a_still_scene_with_a_living_part_is_no_fault(file, name):
    pictures = HEALTHY[name]()
    shown = file(pictures)
    lasting = [own for own in compared(None, shown).events if own.duration_seconds > 4]
    assert lasting == []
    assert compared(master := file(pictures, 16), shown).events == []
    assert raised(None, shown)[0] == raised(master, shown)[0] == []


@slow
@matrix("reference", ["none", "clean", "faulty"])
@matrix(
    ("fault", "kind", "alarm", "delays"),
    [
        ("freeze", "clock", "freeze", (20, 4, 20)),
        ("freeze", "ticker", "freeze", (20, 4, 20)),
        ("black", "ticker", "black", (10, 4, 10)),
        ("smptehdbars", "clock", "test_pattern", (4, 4, 10)),
    ],
)
def test_a_monitor_raises_the_alarm_behind_graphics(file, reference, fault, kind, alarm, delays):
    shown = file(failing(fault, kind, SECONDS))
    x = {"none": None, "clean": file(programme(), 16), "faulty": shown}[reference]
    due = START + delays[["none", "clean", "faulty"].index(reference)]
    told, changes = raised(x, shown, due + 6)
    side = "reference" if reference == "faulty" else "main"
    assert [own for own in told if own[0] == alarm or alarm != "test_pattern"] == [(alarm, side)]
    assert changes[0].seconds > due - 1


@slow
@matrix("kind", ["logo", "ticker"])
def test_in_a_monitor_an_overlay_raises_only_quality_low_which_gives_its_box(file, kind):
    x, y, said = file(programme(), 16), file(behind(kind, programme())), []
    options = {"metrics": ["psnr"], "alerts": [{"metric": "psnr", "threshold": 34}]}

    def note(status):
        said.extend(own.detail for own in status.symptoms if own.kind == "quality_low")

    assert raised(x, y, 20, on_status=note, **options)[0] == [("quality_low", "main")]
    assert raised(x, y, 20, ignore=[said[-1].split()[-1]], **options)[0] == []


@slow
@matrix(("fault", "kinds"), [("freeze", "logo subtitles"), ("smptehdbars", "logo clock")])
def test_the_fault_of_a_source_with_its_own_graphics_is_not_the_renditions(file, fault, kinds):
    x, y = (file(failing(fault, own, SECONDS)) for own in (kinds, ""))
    assert {side for _, side in raised(x, y, speed=3)[0]} == {"reference"}
