from types import SimpleNamespace

import pytest

from tests.support import clips, live
from tests.support.postgres import Postgres
from tests.support.server import Server


@pytest.fixture(scope="session")
def pictures():
    """60 luma planes of moving video."""
    return list(clips.moving_pictures(60))


@pytest.fixture(scope="session")
def clip(pictures, tmp_path_factory):
    """The pictures, without loss, at 30000/1001 frames a second."""
    path = tmp_path_factory.mktemp("clip") / "clip.mov"
    return clips.h264(path, pictures, crf=0)


@pytest.fixture(scope="session")
def encode(pictures, tmp_path_factory):
    """The pictures as an ordinary lossy encode."""
    return clips.h264(tmp_path_factory.mktemp("encode") / "encode.mp4", pictures, crf=30)


@pytest.fixture(scope="session")
def channel(tmp_path_factory):
    """A minute of pictures, and as a live reference and a smaller rendition with its own clock."""
    folder = tmp_path_factory.mktemp("channel")
    pictures = list(clips.moving_pictures(60 * live.RATE, 256, 144, speed=1))
    return SimpleNamespace(
        pictures=pictures,
        reference=live.transport_stream(folder / "reference.ts", pictures, 12),
        rendition=live.transport_stream(
            folder / "rendition.ts", pictures, 28, 777_777, size=(192, 108)
        ),
    )


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Shared by the tests that need no settings of their own. It reads every test's files."""
    with Server(
        tmp_path_factory.mktemp("server"), "--media-root", tmp_path_factory.getbasetemp()
    ) as server:
        yield server


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as postgres:
        yield postgres


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.cluster)])
def database_url(request):
    """Of an empty database of each kind. SQLite has none."""
    return None if request.param == "sqlite" else request.getfixturevalue("postgres").new_database()


@pytest.fixture
def own_server(tmp_path, tmp_path_factory):
    def make(*flags, **settings):
        return Server(
            tmp_path / "server", "--media-root", tmp_path_factory.getbasetemp(), *flags, **settings
        )

    return make
