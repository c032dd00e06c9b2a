import io

import numpy as np
import pytest
from PIL import Image

from tests.support import clips
from tests.support.commands import cli


@pytest.fixture
def spoilt(tmp_path):
    """Noise in the top-left corner of frames 10, 11 and 70, strongest in 70."""
    pictures = list(clips.moving_pictures(100))
    master = clips.write(tmp_path / "master.mkv", pictures)
    for number, strength in ((10, 20), (11, 40), (70, 80)):
        noise = np.random.default_rng(number).integers(-strength, strength, (40, 40))
        pictures[number][:40, :40] = (pictures[number][:40, :40] + noise).clip(16, 235)
    return master, clips.write(tmp_path / "spoilt.mkv", pictures), pictures


def test_a_job_keeps_its_worst_frames_from_different_moments(server, spoilt):
    master, distorted, pictures = spoilt
    path = f"/v1/jobs/{server.submit(master, distorted, worst_frames=2)['id']}/evidence"
    items = server.get(path)["items"]
    assert [item["frame"] for item in items] == [70, 11]

    def picture(name):
        return Image.open(io.BytesIO(server.http.get(f"{path}/{items[0]['id']}/{name}").content))

    for name, corner_is_right in (("distorted", True), ("reference", False)):
        error = np.abs(np.array(picture(name).convert("L")) - (pictures[70] - 16.0) * 255 / 219)
        assert error[50:].mean() < 3
        assert (error[:40, :40].mean() < 4) == corner_is_right
    opacity = np.array(picture("heat"))[..., 3]
    assert opacity[:8, :8].mean() > 150
    assert not opacity[11:].any()


def test_the_cli_writes_the_worst_frames(spoilt, tmp_path):
    assert (
        cli(
            "compare", *spoilt[:2], "--worst-frames", tmp_path / "out", "--worst-count", 1
        ).returncode
        == 0
    )
    names = sorted(path.name for path in (tmp_path / "out").iterdir())
    assert names == [
        f"main-000070-{name}" for name in ("distorted.jpg", "heat.png", "reference.jpg")
    ]
