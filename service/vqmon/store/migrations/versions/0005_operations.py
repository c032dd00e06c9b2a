"""Silences, the times at which monitors were watched, and their pictures and recordings."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def _owner() -> sa.Column[Any]:
    key = sa.ForeignKey("comparisons.id", ondelete="CASCADE")
    return sa.Column("comparison", sa.Integer, key, primary_key=True)


def upgrade() -> None:
    op.add_column("alarms", sa.Column("told", sa.Boolean, nullable=False, server_default=sa.true()))
    op.add_column("alarms", sa.Column("kind", sa.Text))
    op.add_column("alarms", sa.Column("severity", sa.Text))
    alarms = sa.table(
        "alarms", *(sa.column(name, sa.Text) for name in ("record", "kind", "severity"))
    )
    is_sqlite = op.get_bind().dialect.name == "sqlite"
    record = (sa.type_coerce if is_sqlite else sa.cast)(alarms.c.record, sa.JSON)
    op.execute(alarms.update().values({n: record[n].as_string() for n in ("kind", "severity")}))
    op.create_index("ix_alarms_id", "alarms", ["id"])
    op.create_index("ix_alarms_time", "alarms", ["since"])
    op.create_table(
        "silences",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("since", sa.Double, nullable=False),
        sa.Column("until", sa.Double, nullable=False),
        sa.Column("record", sa.Text, nullable=False),
    )
    op.create_table(
        "watches",
        _owner(),
        sa.Column("id", sa.BigInteger, primary_key=True),
        sa.Column("since", sa.Double, nullable=False),
        sa.Column("until", sa.Double, nullable=False),
    )
    op.create_table(
        "stills",
        _owner(),
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("at", sa.Double, primary_key=True),
        sa.Column("jpeg", sa.LargeBinary, nullable=False),
    )
    op.create_index("ix_stills_time", "stills", ["at"])
    op.create_table(
        "recordings",
        _owner(),
        sa.Column("alarm", sa.Text, primary_key=True),
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("part", sa.Integer, primary_key=True),
        sa.Column("stored_at", sa.Double, nullable=False),
        sa.Column("size", sa.Integer, nullable=False),
        sa.Column("suffix", sa.Text),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_index("ix_recordings_alarm", "recordings", ["alarm"])
    op.create_index("ix_recordings_time", "recordings", ["stored_at"])
