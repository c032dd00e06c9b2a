"""Events are found by their time."""

from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_index("ix_events_time", "events", ["comparison", "stored_at"])
