"""`as=`, which gives a metric another name in the results."""

import pytest

import vqmon
from tests.support.commands import cli
from tests.support.live import wait_for
from tests.support.oracle import scores

TWO = ["vmaf", "vmaf:model=phone,as=vmaf_phone"]


def test_two_models_share_a_run_and_each_has_its_gates_and_alerts(clip, encode):
    (rendition,) = vqmon.compare(
        clip,
        encode,
        metrics=[*TWO, "psnr:as=psnr_2,every=30"],
        planes="yuv",
        gates=["vmaf_phone.min>=0", "psnr_2_u.of_mean_mse>=99"],
        alerts=[{"metric": "vmaf_phone", "threshold": 100}],
    ).renditions
    assert list(rendition.summary) == ["vmaf", "vmaf_phone", "psnr_2", "psnr_2_u", "psnr_2_v"]
    phone = [frame.scores["vmaf_phone"] for frame in rendition.frames]
    assert phone == scores((clip, encode), "vmaf:model=phone")
    assert [gate.passed for gate in rendition.gates] == [True, False]
    assert [(event.kind, event.metric) for event in rendition.events] == [
        ("quality_low", "vmaf_phone")
    ]
    assert "vmaf_phone uses the model vmaf_v0.6.1, for a phone" in rendition.notes


def test_the_command_line_a_job_and_a_monitor_use_the_name(server, clip, encode):
    done = cli("compare", clip, encode, "-m", TWO[0], "-m", TWO[1], "--format", "csv")
    assert done.stdout.splitlines()[0].endswith("vmaf,vmaf_phone")
    (rendition,) = server.submit(clip, encode, metrics=TWO)["report"]["renditions"]
    assert rendition["summary"]["vmaf_phone"]["mean"] > rendition["summary"]["vmaf"]["mean"]
    path = server.watch("named", str(clip), str(encode), metrics=TWO)
    series = {"vqmon_vmaf", "vqmon_vmaf_phone", "vqmon_vmaf_phone_distribution_count"}
    wait_for(lambda: series <= server.samples(monitor="named").keys())
    server.http.delete(path)


@pytest.mark.parametrize(
    ("metrics", "cause"),
    [
        (["vmaf:as=phone"], "It starts with vmaf_"),
        (["vmaf:as=vmaf_"], "It starts with vmaf_"),
        (["vmaf:as=vmaf_Phone"], "a to z, digits and _"),
        ([f"vmaf:as=vmaf_{'x' * 60}"], "up to 64"),
        (["vmaf:as=vmaf_neg"], "a name for the metric vmaf_neg"),
        (["vmaf:as=vmaf_v1_hd"], "a name for the metric vmaf_v1"),
        (["psnr:as=psnr_u"], "end in _u"),
        (["psnr:as=psnr_distribution_sum"], "end in _distribution_sum"),
        (["vmaf", "vmaf:model=4k"], "vmaf is asked for twice.*as=vmaf_other"),
        (["vmaf:as=vmaf_a", "vmaf:model=4k,as=vmaf_a"], "vmaf_a is asked for twice"),
    ],
)
def test_a_name_that_could_be_mistaken_is_refused(metrics, cause):
    with pytest.raises(vqmon.UsageError, match=cause):
        vqmon.compare("x.mp4", "y.mp4", metrics=metrics)
