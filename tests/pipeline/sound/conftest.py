import pytest

from tests.pipeline.sound.title import AAC, Title
from tests.support.sharing import made_once
from tests.support.sounds import muxed


@pytest.fixture(scope="session")
def title(tmp_path_factory):
    return made_once(tmp_path_factory, "title-with-sound", Title)


@pytest.fixture
def encoded(title, tmp_path):
    def encode(sound, options=AAC, name="y.mp4", **more):
        return muxed(tmp_path / name, title.video, sound, options, **more)

    return encode
