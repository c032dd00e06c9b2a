import json

import numpy as np
import pytest
from PIL import Image

from tests.support import needs
from tests.support.commands import cli
from vqmon import UsageError
from vqmon.cli.opinions import read_opinions
from vqmon.metrics.agreement import agreement

CLEAN = "reference,distorted,score,group\n" + "".join(
    f"0.png,{n}.png,{10 * n}.5,{'ab'[n % 2]}\n" for n in range(1, 9)
)
# SROCC and linear correlation with LIVE's DMOS, from an independent float64 implementation.
ON_LIVE = {
    "psnr": (0.8334, 0.8058),
    "ssim": (0.9230, 0.8839),
    "ms_ssim": (0.9683, 0.8761),
    "box_ssim": (0.9403, 0.9044),
    "strip_ssim": (0.9408, 0.9046),
    "strip_ms_ssim": (0.9629, 0.9445),
    "fast_ssim": (0.9124, 0.8817),
    "fast_ms_ssim": (0.9577, 0.8438),
    "fast_ms_ssim:window=gaussian": (0.9640, 0.8639),
    "nrss": (0.8903, 0.8578),
}


@pytest.fixture
def table(pictures, tmp_path):
    for n in range(9):
        Image.fromarray(pictures[0] + n).save(tmp_path / f"{n}.png")
    (tmp_path / "scores.csv").write_text(CLEAN)
    return tmp_path / "scores.csv"


def test_each_metric_has_a_row_overall_and_for_each_group(table):
    rows = json.loads(
        cli("evaluate", table, "-m", "psnr", "-m", "psnr:every=2", "--format", "json").stdout
    )["results"]
    assert [(r["metric"], r["group"], r["pairs"]) for r in rows[:4]] == [
        ("psnr", None, 8),
        ("psnr", "b", 4),
        ("psnr", "a", 4),
        ("psnr:every=2", None, 8),
    ]
    linear = np.corrcoef(np.log(np.arange(1, 9)), np.arange(8))[0, 1]
    assert (rows[0]["srocc"], rows[0]["linear"], rows[1]["lcc"]) == (
        pytest.approx(1),
        pytest.approx(linear),
        None,
    )
    assert "1.0000" in cli("evaluate", table, "-m", "psnr").stdout


def test_the_fit_recovers_a_logistic():
    x = np.linspace(0.5, 1, 40)
    found = agreement(x, 60 * (0.5 - 1 / (1 + np.exp(25 * (x - 0.9)))) + 8 * x + 3)
    assert (found.lcc, found.rmse) == pytest.approx((1, 0), abs=1e-5)
    assert found.linear < 0.95


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".5", ",5").encode(),
        CLEAN.replace("reference,distorted,score", "Reference, DISTORTED , Score").encode(),
        f"Study 4\n\n{CLEAN},,,\n".encode(),
    ],
)
def test_a_csv_is_read_as_people_save_it(table, saved):
    clean = [opinion[1:] for opinion in read_opinions(table)]
    table.write_bytes(saved)
    assert [opinion[1:] for opinion in read_opinions(table)] == clean


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("20.5", "20,5", "line 3: more cells than the header"),
        ("20.5", '"20,5"', "line 3: scores have both"),
        ("20.5", "n/a", "line 3: the score 'n/a'"),
        ("2.png", "x.png", "line 3: x.png: no such file"),
        ("score", "mos", "no header"),
    ],
)
def test_a_bad_csv_names_the_line_and_the_cause(table, old, new, said):
    table.write_text(CLEAN.replace(old, new))
    with pytest.raises(UsageError, match=said):
        read_opinions(table)


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_agreement_with_the_viewers_of_live():
    done = cli(
        "evaluate", needs.data("live/scores.csv"), "--format", "json", *(f"-m{m}" for m in ON_LIVE)
    )
    rows = {(row["metric"], row["group"]): row for row in json.loads(done.stdout)["results"]}
    for metric, expected in ON_LIVE.items():
        row = rows[metric, "blur" if metric == "nrss" else None]
        assert (row["srocc"], row["linear"]) == pytest.approx(expected, abs=0.001), metric
