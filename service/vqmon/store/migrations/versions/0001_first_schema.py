"""The first schema."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _required(name: str, type_: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, type_, nullable=False, **options)


def _owned_table(name: str, *columns: sa.Column[Any], **options: Any) -> None:
    owner = sa.ForeignKey("comparisons.id", ondelete="CASCADE")
    op.create_table(
        name, sa.Column("comparison", sa.Integer, owner, primary_key=True), *columns, **options
    )


def upgrade() -> None:
    op.create_table(
        "comparisons",
        _required("id", sa.Integer, primary_key=True),
        *(_required(name, sa.Text) for name in ("kind", "name", "state")),
        *(_required(name, sa.JSON) for name in ("spec", "checkpoint")),
        _required("created_at", sa.Double),
        _required("from_config", sa.Boolean),
        _required("last_seq", sa.BigInteger),
        sa.Column("started_at", sa.Double),
        sa.Column("finished_at", sa.Double, index=True),
        sa.Column("error", sa.Text),
        sa.Column("report", sa.JSON),
        sa.Column("idempotency_key", sa.Text, unique=True),
        sa.UniqueConstraint("kind", "name"),
        sqlite_autoincrement=True,
    )
    _owned_table(
        "batches",
        _required("last_seq", sa.BigInteger, primary_key=True),
        _required("stored_at", sa.Double),
        _required("frames", sa.LargeBinary),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_batches_time", "batches", ["comparison", "stored_at"])
    _owned_table(
        "events",
        _required("seq", sa.BigInteger, primary_key=True),
        _required("stored_at", sa.Double),
        *(_required(name, sa.Text) for name in ("type", "record")),
    )
    _owned_table(
        "minutes",
        _required("minute", sa.BigInteger, primary_key=True),
        *(_required(name, sa.Text, primary_key=True) for name in ("rendition", "metric")),
        _required("frames", sa.BigInteger),
        *(_required(name, sa.Double) for name in ("total", "least", "most")),
    )
    _owned_table(
        "evidence",
        _required("id", sa.Text, primary_key=True),
        _required("stored_at", sa.Double),
        _required("record", sa.JSON),
        *(sa.Column(name, sa.LargeBinary) for name in ("reference", "distorted", "heat")),
    )
    op.create_table(
        "deliveries",
        _required("id", sa.Text, primary_key=True),
        *(_required(name, sa.Text) for name in ("url", "body")),
        sa.Column("secret", sa.Text),
        _required("attempts", sa.Integer),
        _required("due_at", sa.Double, index=True),
    )
    op.create_table("owner", _required("token", sa.Text, primary_key=True))
