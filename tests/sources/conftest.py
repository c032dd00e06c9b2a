import contextlib

import pytest

from tests.support import channel as channels
from tests.support.channel import SIZES, LiveLadder
from tests.support.live import wait_for
from tests.support.scripted_origin import ScriptedOrigin
from tests.support.sharing import made_once


@pytest.fixture(scope="session")
def encodes(channel, tmp_path_factory):
    return made_once(tmp_path_factory, "encodes", lambda to: channels.encodes(to, channel.pictures))


@pytest.fixture(scope="session")
def short(channel, tmp_path_factory):
    """Four seconds of the ladder, as files."""
    made = made_once(
        tmp_path_factory, "short", lambda to: channels.rungs(to, channel.pictures[:100])
    )
    return {name: made[name].path for name in channels.SIZES}


@pytest.fixture
def origin(tmp_path):
    with ScriptedOrigin(tmp_path) as origin:
        yield origin


@pytest.fixture
def watching(server, encodes):
    """Starts a monitor on a scripted ladder. Gives the ladder, the monitor's path and its feed."""
    with contextlib.ExitStack() as stack:

        def start(
            script=(), *, track="all", with_reference=True, listed=SIZES, kind=LiveLadder, **options
        ):
            own = {
                name: options.pop(name) for name in ("delay", "spares", "sound") if name in options
            }
            ladder = stack.enter_context(kind(encodes, script, **own))
            ladder.listed = list(listed)
            reference, metric = (ladder.reference, "psnr") if with_reference else (None, "nrss")
            source = {"source": ladder.master, "track": track}
            path = server.watch("ladder", reference, source, metrics=[metric], **options)
            stack.callback(server.http.delete, path)
            feed = stack.enter_context(server.feed(path))
            wait_for(lambda: server.get(path)["renditions"])
            ladder.start(with_reference=with_reference)
            return ladder, path, feed

        yield start
