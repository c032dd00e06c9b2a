import contextlib

import pytest

from tests.support.stores import Store
from vqmon.store.database import Database


@pytest.fixture
def store(tmp_path, database_url):
    with contextlib.closing(Database(tmp_path, database_url)) as database:
        yield Store(database)
