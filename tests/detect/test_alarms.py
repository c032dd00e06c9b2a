"""Each fault raises its one alarm, on the right side, and healthy video raises none."""

import pytest

import vqmon
from tests.support import clips, footage
from tests.support.footage import encoded, scene, spoilt
from tests.support.hurried import Feed, watch

pytestmark = pytest.mark.slow
SIZE, SD = (256, 144), (640, 360)


@pytest.fixture
def feed(tmp_path):
    def make(pictures, delay=0, loss=lambda seconds: 0, **options):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.ts"
        return Feed(encoded(path, pictures, **options or {"crf": 24}), delay, loss)

    return make


@pytest.fixture(scope="module")
def healthy():
    return scene("generated", SIZE, 40)


def story(changes):
    return [(c.kind if c.raised else f"{c.kind} cleared", c.rendition) for c in changes]


def down(start, end=999):
    return lambda seconds: start <= seconds < end


@pytest.mark.parametrize(("kind", "delay"), [("black", 10), ("freeze", 20)])
def test_a_source_that_is_black_or_frozen_is_the_references_fault(feed, healthy, kind, delay):
    source = spoilt(healthy, kind, 6, 9 + delay)
    x, y = feed(source), feed(source, 2, b=100_000)
    changes = watch(x, y, 38, clears=True)
    assert story(changes) == [(kind, "reference"), (f"{kind} cleared", "reference")]
    assert changes[0].seconds > 5 + delay
    assert vqmon.compare(x.path, y.path).renditions[0].events == []


@pytest.mark.parametrize("kind", ["black", "freeze"])
@pytest.mark.parametrize("when", ["locked", "from the start", "not aligned", "alone"])
def test_a_renditions_black_or_freeze_is_its_own_fault(feed, healthy, kind, when):
    own = [picture[::-1] for picture in healthy] if when == "not aligned" else healthy
    start, flags = 0 if when == "from the start" else 6, set()
    changes = watch(
        None if when == "alone" else feed(healthy),
        feed(spoilt(own, kind, start, 14), 1),
        32,
        clears=True,
        on_status=lambda s: flags.update((r.black, r.frozen) for r in s.renditions),
        alerts=[] if when == "alone" else [{"metric": "fast_ms_ssim", "threshold": 0.9}],
    )
    assert story(changes) == [(kind, "main"), (f"{kind} cleared", "main")]
    assert flags == {(False, False), (kind == "black", kind == "freeze")}


@pytest.mark.parametrize("align", ["content", "timestamps", "order"])
def test_a_rendition_is_still_checked_while_the_reference_is_down(feed, healthy, align):
    states = []
    changes = watch(
        feed(healthy, loss=down(6, 26)),
        feed(spoilt(healthy, "black", 14, 20)),
        39,
        clears=True,
        on_status=lambda status: states.append(status.state),
        align=align,
        max_offset_seconds=3,
    )
    assert story(changes) == [
        ("no_signal", "reference"),
        ("black", "main"),
        ("black cleared", "main"),
        ("no_signal cleared", "reference"),
    ]
    assert states[-1] == "scoring"


@pytest.mark.parametrize("noise", [0, 3])
@pytest.mark.parametrize("alone", [True, False])
@pytest.mark.parametrize("clip", ["generated", "indoor", "car park"])
def test_a_still_that_is_encoded_again_is_one_freeze(feed, clip, alone, noise):
    pictures = scene(clip, SD, 28, 100)
    x = None if alone else feed(pictures, crf=18, preset="ultrafast")
    y = feed(spoilt(pictures, "freeze", 5, 14, noise), b=500_000)
    changes = watch(x, y, 21.5, speed=4, clears=True)
    assert story(changes) == [("freeze", "main"), ("freeze cleared", "main")]
    assert changes[1].seconds > 18
    events = vqmon.compare(x and x.path, y.path).renditions[0].events
    (freeze,) = [event for event in events if event.kind == "freeze"]
    assert freeze.time == pytest.approx(5, abs=1)
    assert freeze.time + freeze.duration_seconds == pytest.approx(14, abs=0.2)


@pytest.mark.parametrize("alone", [True, False])
@pytest.mark.parametrize("what", ["fixed camera", "dark scene", "fade"])
def test_quiet_content_is_no_fault(feed, healthy, what, alone):
    if what == "fixed camera":
        pictures = scene("car park", SD, 30)
    elif what == "dark scene":
        pictures = [footage.dimmed(picture, 0.05) for picture in healthy]
    else:
        gains = (min(max(abs(n / 25 - 10) - 1, 0), 1) for n in range(len(healthy)))
        pictures = list(map(footage.dimmed, healthy, gains))
    x = None if alone else feed(pictures, crf=18, preset="ultrafast")
    assert watch(x, feed(pictures, 1, crf=26), 29, speed=4) == []


@pytest.mark.parametrize(("share", "side"), [(0.01, "main"), (0.01, "reference"), (0.05, None)])
def test_packet_loss_is_losing_video(feed, healthy, share, side):
    def loss(name):
        return lambda seconds: share * (seconds > 5 and name == (side or "main"))

    x = feed(healthy, loss=loss("reference"), crf=12) if side else None
    alerts = [{"metric": "fast_ms_ssim", "threshold": 0.5}] if side else []
    changes = watch(x, feed(healthy, loss=loss("main"), crf=14), 30, alerts=alerts)
    assert story(changes) == [("losing_video", side or "main")]


def test_a_feed_that_keeps_dropping_out_is_unstable(feed, healthy):
    changes = watch(None, feed(healthy * 2, loss=lambda seconds: seconds % 14 > 4), 75)
    assert story(changes) == [
        ("no_signal", "main"),
        ("unstable", "main"),
        ("no_signal cleared", "main"),
    ]


# blockiness is set from the channel's usual level, which here is 1.02.
@pytest.mark.parametrize(("metric", "threshold"), [("qp", 40), ("blockiness", 1.06)])
def test_a_starved_encoder_needs_no_reference(feed, healthy, metric, threshold):
    options = {"metrics": [metric], "alerts": [{"metric": metric, "threshold": threshold}]}
    assert watch(None, feed(healthy[:400], crf=23), 12, **options) == []
    starved = feed(healthy[:400], b=15_000)
    assert story(watch(None, starved, 12, **options)) == [("quality_low", "main")]


def test_an_alert_whose_metric_gets_no_scores_is_not_measured(feed, healthy):
    hevc = feed(
        healthy[:500], codec="libx265", preset="ultrafast", **{"x265-params": "log-level=0"}
    )
    changes = watch(None, hevc, 18, metrics=["qp"], alerts=[{"metric": "qp", "threshold": 40}])
    assert story(changes) == [("not_measured", "main")]


def test_other_content_is_not_aligned(feed, healthy):
    other = feed([picture[::-1] for picture in healthy])
    assert story(watch(feed(healthy), other, 20, max_offset_seconds=3)) == [("not_aligned", "main")]


def test_a_metric_that_cannot_keep_up_is_overloaded(feed):
    pictures = feed(scene("generated", SD, 20), crf=30)
    rules = {"overloaded": {"after_seconds": 4}}
    changes = watch(pictures, pictures, 18, metrics=["mad"], alarms=rules)
    assert story(changes) == [("overloaded", None)]


def test_pairs_that_wander_on_a_starved_encode_are_no_loss(feed):
    source = scene("detail", SD, 15, 1407)
    starved = feed(source, 0.5, crf=24, **{"x264-params": "zones=164,99999,q=48"})
    assert watch(feed(source, crf=16, preset="ultrafast"), starved, 14, speed=3) == []


@pytest.mark.parametrize(("alone", "gain"), [(False, 0.08), (True, 0.08), (True, 0.1)])
def test_a_night_scene_with_next_to_no_detail_is_neither_black_nor_frozen(feed, alone, gain):
    night = [footage.dimmed(picture, gain) for picture in scene("car park", (480, 270), 14)]
    assert watch(None if alone else feed(night, crf=16), feed(night, 0.5, b=550_000), 9) == []


@pytest.mark.parametrize(("size", "noise"), [((480, 270), 1), ((384, 216), 3)])
def test_a_source_that_is_black_with_noise_is_still_the_references_fault(feed, size, noise):
    source = spoilt(scene("detail", size, 20, 1786), "black", 6.4, noise=noise)
    x, y = feed(source, crf=16, preset="ultrafast"), feed(source, 1, b=532_444, tune="zerolatency")
    assert story(watch(x, y, 19, speed=4)) == [("black", "reference")]


@pytest.mark.parametrize(
    ("kind", "fault"),
    [("picture_fault", "drawbox=w=48:h=24:c=white:t=fill"), ("colour_fault", "lutyuv=u=0:v=0")],
)
def test_a_lasting_fault_of_the_picture_raises_an_alarm_of_its_name(feed, healthy, kind, fault):
    frames = [clips.as_frame(picture) for picture in healthy]
    # The first is too short for an alarm.
    for first, end in ((100, 150), (250, 625)):
        frames[first:end] = clips.filtered(frames[first:end], fault)
    changes = watch(feed(healthy), feed(frames, 1), 38, clears=True)
    assert story(changes) == [(kind, "main"), (f"{kind} cleared", "main")]
    assert changes[0].seconds > 20
