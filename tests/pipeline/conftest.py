import contextlib
import threading

import pytest

from tests.support import clips
from tests.support.clocks import ManualClock
from vqmon import Source
from vqmon.pipeline.background import Background
from vqmon.pipeline.input.stream import Stream
from vqmon.sources.resolve import Opener


@pytest.fixture
def stream(tmp_path):
    """Makes a stream of pictures, which is fed only when the test says so."""
    with contextlib.ExitStack() as streams:

        def make(pictures, **settings):
            path = tmp_path / f"{len(list(tmp_path.iterdir()))}.mkv"
            clips.h264(path, pictures, 0, "ultrafast", rate=25, **settings)
            opener = Opener(Source(str(path)), None, clock=ManualClock())
            own = Stream(
                opener, threading.Event(), counterparts=[], keep_seconds=45, quantisers=False
            )
            return streams.enter_context(contextlib.closing(own))

        yield make


@pytest.fixture
def background():
    with contextlib.closing(Background(threading.Event())) as background:
        yield background
