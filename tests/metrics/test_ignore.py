"""Boxes that are left out of the scores."""

import numpy as np
import pytest

import vqmon
from tests.support import clips
from tests.support.parity import ANYWAY
from tests.support.sharing import made_once
from vqmon.base.region import Region, largest_beside
from vqmon.media.cutout import Mirror
from vqmon.metrics.registry import METRICS, select

WIDTH, HEIGHT = 400, 300
BOX, ROWS, COLUMNS = "0.1,0.2,0.25,0.2", slice(60, 120), slice(40, 140)
OF_PIXELS = [ANYWAY.get(name, name) for name in METRICS if name != "qp"]


@pytest.fixture(scope="session")
def pair(tmp_path_factory):
    def make(folder):
        source = list(clips.moving_pictures(4, WIDTH, HEIGHT))
        coded = clips.read(clips.h264(folder / "y.mp4", source, 32))
        return source, [clips.luma_of(frame).copy() for frame in coded]

    return made_once(tmp_path_factory, "pair-to-ignore", make)


@pytest.fixture
def scored(tmp_path):
    def run(x, y, metrics, **options):
        files = [
            side if isinstance(side, vqmon.Source | None) else clips.write(tmp_path / name, side)
            for name, side in (("x.mkv", x), ("y.mkv", y))
        ]
        (own,) = vqmon.compare(*files, metrics=metrics, align="order", **options).renditions
        return {name: summary.mean for name, summary in own.summary.items()}

    return run


def marked(pictures, rows=ROWS, columns=COLUMNS, seed=0):
    luck, copies = np.random.default_rng(seed), [picture.copy() for picture in pictures]
    for own in copies:
        own[rows, columns] = luck.choice([16, 235], own[rows, columns].shape)
    return copies


def test_no_metric_sees_what_is_in_a_box(pair, scored):
    x, y = pair
    options = {"ignore": BOX, "planes": "yuv"}
    assert scored(x, marked(y), OF_PIXELS, **options) == scored(x, y, OF_PIXELS, **options)


def test_psnr_and_ssim_are_the_means_over_the_rest(pair, scored):
    (x, y), rest = pair, np.ones((HEIGHT, WIDTH), bool)
    rest[ROWS, COLUMNS] = False
    found = scored(marked(x, seed=1), marked(y), ["psnr", "ssim"], ignore=BOX)
    errors = [np.square(a.astype(float) - b)[rest].mean() for a, b in zip(x, y, strict=True)]
    assert found["psnr"] == pytest.approx(np.mean(10 * np.log10(255**2 / np.array(errors))))
    structural_similarity = pytest.importorskip("skimage.metrics").structural_similarity
    settings = {"gaussian_weights": True, "use_sample_covariance": False, "full": True}
    maps = [structural_similarity(a, b, **settings)[1] for a, b in zip(x, y, strict=True)]
    inner = np.s_[5:-5, 5:-5]
    expected = np.mean([own[inner][rest[inner]] for own in maps])
    assert scored(x, marked(y), ["ssim"], ignore=BOX)["ssim"] == pytest.approx(expected, abs=1e-3)


def test_a_box_does_not_flatter(pair, scored):
    """The picture is alike all over, so a part of it scores as the whole does."""
    limits = {"vmaf": 0.5, "fast_ms_ssim": 0.001, "ms_ssim": 0.001, "adm": 0.003, "xpsnr": 0.15}
    whole, rest = scored(*pair, list(limits)), scored(*pair, list(limits), ignore=BOX)
    assert rest == {name: pytest.approx(whole[name], abs=limits[name]) for name in limits}


@pytest.mark.parametrize(
    ("boxes", "crop"),
    [
        (["0,0.88,1,0.12"], "400x264+0+0"),
        (["0,0,0.6,0.08", "0.5,0,0.5,0.08", "0,0,0.1,1"], "360x276+40+24"),
    ],
)
def test_strips_at_the_edges_score_as_a_crop_does(pair, scored, tmp_path, boxes, crop):
    names = [name for name in OF_PIXELS if select(name).metric.reads_pairs]
    ignored = scored(*pair, names, ignore=boxes, planes="yuv")
    cropped = (vqmon.Source(str(tmp_path / name), crop=crop) for name in ("x.mkv", "y.mkv"))
    assert ignored == pytest.approx(scored(*cropped, names, planes="yuv"))


def test_one_box_fits_every_rung_and_back_end(pair, tmp_path):
    x = clips.write(tmp_path / "x.mkv", pair[0])
    ladder = {
        f"{name}{width}": clips.write(tmp_path / f"{name}{width}.mkv", y, size=(width, height))
        for name, y in (("plain", pair[1]), ("marked", marked(pair[1])))
        for width, height in ((400, 300), (200, 150))
    }
    means = {}
    for backend in ("cpu", "numpy"):
        options = {"ignore": ["0.07,0.17,0.31,0.26"], "align": "order", "backend": backend}
        for own in vqmon.compare(x, ladder, metrics=["psnr", "adm"], **options).renditions:
            assert own.intact
            assert own.adjustments[-1].detail == "0.07,0.17,0.31,0.26: 8.3% of the picture"
            means[backend, own.name] = [summary.mean for summary in own.summary.values()]
    for width in (400, 200):
        expected = pytest.approx(means["cpu", f"plain{width}"], abs=1e-4)
        assert [means[own, f"marked{width}"] for own in ("cpu", "numpy")] == [expected] * 2


def test_a_box_is_of_the_upright_picture(pair, tmp_path):
    def turned(name, pictures):
        coded = [np.rot90(picture).copy() for picture in pictures]
        options = {"prepare": lambda stream: stream.set_display_rotation(-90)}
        return clips.h264(tmp_path / name, coded, 0, **options)

    x, y = turned("x.mp4", pair[0]), turned("y.mp4", marked(pair[0]))
    (own,) = vqmon.compare(x, y, metrics=["psnr", "blockiness"], ignore=BOX).renditions
    (same,) = vqmon.compare(None, x, metrics=["blockiness"], ignore=BOX).renditions
    assert (own.summary["psnr"].min, own.summary["blockiness"]) == (100, same.summary["blockiness"])


def test_qp_says_that_it_cannot(pair, tmp_path):
    encode = clips.h264(tmp_path / "y.mp4", pair[1])
    (own,) = vqmon.compare(None, encode, metrics=["qp"], ignore=BOX).renditions
    assert own.warnings == ["qp cannot ignore a box, and is of the whole picture"]


@pytest.mark.parametrize(
    ("box", "cause"),
    [
        ("20,16,100,40", "fractions"),
        ("0,0.9,1", "x,y,w,h"),
        ("nan,0,1,1", "fractions"),
        ("0.5,0,0.6,0.1", "beyond the picture"),
        ("0,0,0,1", "a width and a height"),
        ("0,0,1,1", "next to nothing"),
    ],
)
def test_a_bad_box_is_refused_with_its_cause(box, cause):
    with pytest.raises(vqmon.UsageError, match=f"ignore.*{cause}"):
        vqmon.compare("x.mp4", "y.mp4", ignore=[box])


def test_a_mirror_reflects_each_side_and_reads_no_hole():
    holes = np.zeros((1, 12), bool)
    holes[0, 2:] = True
    row = np.arange(12, dtype=np.uint8)[None]
    assert Mirror(holes).filled(row).tolist() == [[0, 1, 1, 0, 0, 1, 1, 0, 0, 1, 1, 0]]
    holes = np.random.default_rng(0).random((20, 30)) < 0.4
    holes[3], holes[:, 5] = True, True
    assert (Mirror(holes).filled(np.where(holes, 200, 7).astype(np.uint8)) == 7).all()


def test_the_largest_clear_part_is_found():
    boxes = [Region(0, 0.9, 1, 1), Region(0.05, 0.05, 0.15, 0.25)]
    assert largest_beside(boxes) == Region(0.15, 0, 1, 0.9)
