import pytest

from tests.support import channel as channels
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
