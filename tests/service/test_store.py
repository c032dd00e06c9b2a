import contextlib
import sqlite3

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from vqmon import UsageError
from vqmon.store.database import Database
from vqmon.store.tables import metadata


def test_the_migrations_build_the_schema_that_the_code_uses(tmp_path):
    with (
        contextlib.closing(Database(tmp_path)) as database,
        database.engine.connect() as connection,
    ):
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"


def test_a_database_from_a_newer_version_is_refused(tmp_path):
    Database(tmp_path).close()
    with contextlib.closing(sqlite3.connect(tmp_path / "vqmon.db", isolation_level=None)) as raw:
        raw.execute("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(UsageError, match="a newer vqmon wrote this database"):
        Database(tmp_path)


def test_a_file_that_is_no_database_is_refused_and_left_alone(tmp_path):
    (tmp_path / "vqmon.db").write_text("notes " * 99)
    with pytest.raises(UsageError, match="not a database"):
        Database(tmp_path)
    assert (tmp_path / "vqmon.db").read_text() == "notes " * 99
