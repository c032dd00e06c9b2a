import gc
from types import SimpleNamespace

import pytest

from tests.support import clips, live
from tests.support.postgres import Postgres
from tests.support.server import Server
from tests.support.sharing import made_once, run_folder


def pytest_collection_finish():
    # The modules and the tests stay to the end, so garbage collections need not walk through them.
    gc.freeze()


@pytest.fixture(scope="session")
def pictures():
    """60 luma planes of moving video."""
    return list(clips.moving_pictures(60))


@pytest.fixture(scope="session")
def clip(pictures, tmp_path_factory):
    """The pictures, without loss, at 30000/1001 frames a second."""
    return made_once(
        tmp_path_factory, "clip", lambda to: clips.h264(to / "clip.mov", pictures, crf=0)
    )


@pytest.fixture(scope="session")
def encode(pictures, tmp_path_factory):
    """The pictures as an ordinary lossy encode."""
    return made_once(
        tmp_path_factory, "encode", lambda to: clips.h264(to / "encode.mp4", pictures, crf=30)
    )


@pytest.fixture(scope="session")
def channel(tmp_path_factory):
    """A minute of pictures, and as a live reference and a smaller rendition with its own clock."""
    pictures = list(clips.moving_pictures(60 * live.RATE, 256, 144, speed=1))

    def make(folder):
        return {
            "reference": live.transport_stream(folder / "reference.ts", pictures, 12),
            "rendition": live.transport_stream(
                folder / "rendition.ts", pictures, 28, 777_777, size=(192, 108)
            ),
        }

    return SimpleNamespace(pictures=pictures, **made_once(tmp_path_factory, "channel", make))


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Shared by the tests that need no settings of their own. It reads every test's files."""
    with Server(
        tmp_path_factory.mktemp("server"), "--media-root", run_folder(tmp_path_factory)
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
            tmp_path / "server", "--media-root", run_folder(tmp_path_factory), *flags, **settings
        )

    return make
