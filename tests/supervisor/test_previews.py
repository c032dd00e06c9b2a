import asyncio
import io

import av
import numpy as np
import pytest
from PIL import Image

from tests.support import live
from tests.support.live import wait_for
from vqmon import Source
from vqmon.media.picture import Orientation, format_of, made_planar
from vqmon.media.stills import preview_of
from vqmon.model.records import Preview
from vqmon.supervisor.monitors.previews import Previews

RED, BLUE = (200, 30, 30), (30, 30, 200)


@pytest.mark.parametrize("layout", ["yuv420p", "yuv422p10le", "gbrp"])
@pytest.mark.parametrize(
    ("crop", "pixel_aspect", "turned", "size", "corners"),
    [
        (None, 1, False, (384, 216), (RED, BLUE)),
        (None, 0.75, False, (384, 288), (RED, BLUE)),
        (None, 1, True, (216, 384), (RED, BLUE)),
        ("360x360+900+0", 1, False, (384, 384), (BLUE, BLUE)),
    ],
)
def test_a_preview_has_the_shape_and_colours_that_a_player_shows(
    layout, crop, pixel_aspect, turned, size, corners
):
    rgb = np.empty((720, 1280, 3), np.uint8)
    rgb[:, :640], rgb[:, 640:] = RED, BLUE
    frame = av.VideoFrame.from_ndarray(rgb, "rgb24").reformat(
        format=layout, dst_colorspace="ITU709", dst_color_range="MPEG"
    )
    format_ = format_of(frame, Source("a", crop=crop), pixel_aspect, Orientation(turned))
    image = Image.open(io.BytesIO(preview_of(made_planar(frame, format_), format_)))
    found = [image.getpixel(at) for at in ((4, 4), (size[0] - 4, size[1] - 4))]
    assert (image.size, np.ravel(found)) == (size, pytest.approx(np.ravel(corners), abs=6))


def test_a_worker_is_asked_only_while_someone_watches_and_once_for_all():
    async def watch():
        previews, asked = Previews(), []
        previews.connect(asked.append)
        assert asked == []
        viewers = asyncio.gather(*(previews.picture("main") for _ in range(5)))
        await asyncio.sleep(0)
        previews.see(Preview("main", b"jpeg"))
        return await viewers, asked

    assert asyncio.run(watch()) == ([b"jpeg"] * 5, ["main"])


def test_a_monitor_gives_the_latest_picture_of_each_stream_that_is_up(server, channel):
    down = f"udp://127.0.0.1:{live.free_udp_port()}"
    ladder = {"up": str(channel.rendition), "down": down}
    path = server.watch("pictures", str(channel.reference), ladder)

    def picture(**query):
        return server.http.get(f"{path}/picture", params=query)

    try:
        first = wait_for(lambda: (answer := picture()).is_success and answer.content)
        assert Image.open(io.BytesIO(first)).format == "JPEG"
        wait_for(lambda: picture(rendition="up").content != first)
        assert picture(rendition="reference").headers["content-type"] == "image/jpeg"
        assert picture(rendition="down").json()["detail"] == "The stream gives no picture just now"
        assert "It has up, down, reference" in picture(rendition="other").json()["detail"]
    finally:
        server.http.delete(path)
