"""Audio records."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    owner = sa.ForeignKey("comparisons.id", ondelete="CASCADE")
    op.create_table(
        "audio",
        sa.Column("comparison", sa.Integer, owner, primary_key=True),
        sa.Column("last_number", sa.BigInteger, primary_key=True),
        sa.Column("last_seq", sa.BigInteger, nullable=False),
        sa.Column("stored_at", sa.Double, nullable=False),
        sa.Column("records", sa.LargeBinary, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_audio_time", "audio", ["comparison", "stored_at"])
    op.add_column(
        "comparisons", sa.Column("last_audio", sa.BigInteger, nullable=False, server_default="0")
    )
