import pytest

from tests.support.server import vqmon as cli
from vqmon.backends.checking import check
from vqmon.backends.choice import choose
from vqmon.metrics.kernels import Whole

pytestmark = pytest.mark.slow


def test_every_kernel_agrees_and_is_timed():
    done = cli("check", "--backend", "cpu", "--size", "160x90")
    agreeing = [line.split()[0] for line in done.stdout.splitlines() if " agrees " in line]
    assert (done.returncode, done.stderr, len(agreeing)) == (0, "", 20)
    assert {
        "fast_ms_ssim",
        "vmaf",
        "vmaf_v1",
        "cambi",
        "mad",
        "ssimulacra2",
        "delta_e_itp",
        "wpsnr",
    } <= set(agreeing)
    assert cli("check", "--size", "1080p").returncode == 2


def test_a_kernel_that_is_a_little_off_is_named():
    class Off:
        def see(self, *arguments):
            return [own * 1.01 for own in choose("cpu").backend.see(*arguments)]

        def measure(self, x, ys, depth, kernels):
            (row,) = choose("cpu").backend.measure(x, ys, depth, kernels)
            spoilt = (Whole.MOTION, Whole.SQUARED_ERROR)
            return [[v * (1.01 if k in spoilt else 1) for k, v in zip(kernels, row, strict=True)]]

    differing = [result.metric for result in check(Off(), (96, 72)) if not result.agrees]
    assert differing == ["psnr", "vmaf", "vmaf_neg", "vmaf_v1", "ssimulacra2", "delta_e_itp"]
