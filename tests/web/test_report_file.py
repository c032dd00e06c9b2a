"""The HTML report: its opening table, and its size."""

import json
import re

import numpy as np
import pytest

import vqmon
from tests.support import clips, needs
from tests.support.browser import photograph
from vqmon.library.comparing import spec_of
from vqmon.model.defects import Defect
from vqmon.model.records import Event, EvidenceRecord, Frame
from vqmon.model.sound import AudioRecord
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.run import run
from vqmon.web.report_file import report_as_html

HOUR = 3600 * 25
DIPS = {12_345: 20.0, 61_000: 35.5, HOUR - 1: 41.0}


@pytest.fixture(scope="module")
def full_hd_evidence(tmp_path_factory):
    folder, pictures = tmp_path_factory.mktemp("hd"), list(clips.moving_pictures(1, 1920, 1080))
    files = (clips.h264(folder / f"{crf}.mp4", pictures, crf, "ultrafast") for crf in (5, 35))
    records = run(spec_of(*files, metrics=["psnr"]), RunOptions(worst_frames=1))
    (item,) = (record for record in records if isinstance(record, EvidenceRecord))
    return item


def hour_of(clip, rungs):
    """With three dips of one frame, thousands of drops and, last of all, a freeze."""
    report = vqmon.compare(clip, clip, metrics=["psnr", "ssim"])
    noise = np.random.default_rng(0).random(HOUR).tolist()
    frames = [
        Frame(
            frame=n,
            reference_frame=n,
            time=n / 25,
            scores={"psnr": DIPS.get(n, 50 + x), "ssim": 1 - x / 10},
        )
        for n, x in enumerate(noise)
    ]
    events = [Event(kind="frames_dropped", frame=25 * n, time=n, count=1) for n in range(3000)]
    events.append(Event(kind="freeze", frame=89_000, time=3560, duration_seconds=2))
    defects = [Defect(kind=e.kind, time=e.time, detail="as its event says") for e in events]
    fields = {"frames": frames, "events": events, "defects": defects, "intact": False}
    own = report.renditions[0]
    report.renditions = [own.model_copy(update=fields | {"name": f"r{n}"}) for n in range(rungs)]
    return report


@pytest.mark.slow
@pytest.mark.parametrize(("rungs", "least_pictures"), [(1, 5), (6, 30), (32, 24)])
def test_an_hour_stays_under_3_mb_and_keeps_its_dips(
    rungs, least_pictures, clip, full_hd_evidence, page, tmp_path
):
    evidence = [
        full_hd_evidence.model_copy(update={"rendition": f"r{n}"})
        for n in range(rungs)
        for _ in range(5)
    ]
    audio = [
        AudioRecord(
            rendition=f"r{n}", time=t, loudness_lufs=-120 if t == 99 else -23.5, true_peak_dbtp=-3
        )
        for n in range(rungs)
        for t in range(3600)
    ]
    html = report_as_html(hour_of(clip, rungs), evidence, audio)
    assert len(html.encode()) < 3_000_000
    report = json.loads(re.search(r"(?m)^const report = (.*);$", html)[1])
    silences = [point[0] for own in report["sound"] for point in own["points"] if -120 in point]
    assert silences == [99] * rungs
    for own in report["renditions"]:
        dips = [(point[0], point[2]) for point in own["series"]["psnr"] if point[2] < 50]
        assert dips == [(n / 25, score) for n, score in DIPS.items()]
    (tmp_path / "a.html").write_text(html)
    page.goto((tmp_path / "a.html").as_uri())
    row = page.locator(".verdict tbody tr").first.inner_text()
    assert "frames dropped ×3000, first at 00:00:00.000\nfreeze at 00:59:20.000" in row  # noqa: RUF001
    page.wait_for_function("() => [...document.images].every(image => image.naturalWidth)")
    assert page.locator(".stills img").count() >= least_pictures
    page.locator(".chart .tick").get_by_text("20", exact=True).wait_for()
    page.screenshot(path=needs.ROOT / "build" / "screenshots" / f"hour-{rungs}.png")
    assert page.errors == []


@pytest.mark.slow
def test_the_file_and_the_page_open_with_the_ladder(page, server, clip, encode, pictures, tmp_path):
    frozen = [pictures[29 if 30 <= n < 45 else n] for n in range(60)]
    (tmp_path / "junk.mp4").write_text("no video")
    ladder = {
        "good": str(encode),
        "frozen": str(clips.h264(tmp_path / "frozen.mp4", frozen)),
        "junk": str(tmp_path / "junk.mp4"),
    }
    job = server.submit(clip, ladder, metrics=["psnr"], gates=["intact", "width>=100"])
    for path in (f"/v1/jobs/{job['id']}/report.html", f"/#/jobs/{job['id']}"):
        page.goto(server.url + path)
        page.get_by_text("1 of 3 renditions could not be read.").wait_for()
        rows = page.locator("main table").first.locator("tbody tr").all()
        cells = [row.locator("td").all_inner_texts() for row in rows]
        assert [(row[0], *row[-3:]) for row in cells] == [
            ("good", "passed", "intact", "none"),
            ("frozen", "1 of 2 failed", "not intact", "freeze at 00:00:01.001"),
            ("junk", "2 of 2 failed", "unreadable", "incomplete"),
        ]
        assert page.get_by_text("width>=100: passed, with 192").count() == 2
        page.locator(".chart .line").first.wait_for(state="attached")
    photograph(page, "broken-ladder")
    assert page.errors == []
