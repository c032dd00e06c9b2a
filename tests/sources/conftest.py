import pytest

from tests.support import channel as channels
from tests.support.scripted_origin import ScriptedOrigin


@pytest.fixture(scope="session")
def encodes(channel, tmp_path_factory):
    return channels.encodes(tmp_path_factory.mktemp("encodes"), channel.pictures)


@pytest.fixture(scope="session")
def short(channel, tmp_path_factory):
    """Four seconds of the ladder, as files."""
    made = channels.rungs(tmp_path_factory.mktemp("short"), channel.pictures[:100])
    return {name: made[name].path for name in channels.SIZES}


@pytest.fixture
def origin(tmp_path):
    with ScriptedOrigin(tmp_path) as origin:
        yield origin
