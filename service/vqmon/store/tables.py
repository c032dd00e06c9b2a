"""The schema as the code uses it. A test holds it equal to what the migrations build.

Times are seconds since 1970.
"""

from typing import Any

import sqlalchemy as sa

metadata = sa.MetaData()


def _comparison() -> sa.Column[Any]:
    key = sa.ForeignKey("comparisons.id", ondelete="CASCADE")
    return sa.Column("comparison", sa.Integer, key, primary_key=True)


comparisons = sa.Table(
    "comparisons",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("spec", sa.JSON, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("started_at", sa.Double),
    sa.Column("finished_at", sa.Double, index=True),
    sa.Column("error", sa.Text),
    sa.Column("report", sa.JSON(none_as_null=True)),
    sa.Column("idempotency_key", sa.Text, unique=True),
    sa.Column("from_config", sa.Boolean, nullable=False),
    sa.Column("last_seq", sa.BigInteger, nullable=False),
    # The number of its last audio record.
    sa.Column("last_audio", sa.BigInteger, nullable=False, server_default="0"),
    # How far each stream of a monitor has come, or that a job is live.
    sa.Column("checkpoint", sa.JSON, nullable=False),
    sa.UniqueConstraint("kind", "name"),
    sqlite_autoincrement=True,
)

# About half a second of frame records, as compressed lines of JSON.
batches = sa.Table(
    "batches",
    metadata,
    _comparison(),
    sa.Column("last_seq", sa.BigInteger, primary_key=True),
    sa.Column("stored_at", sa.Double, nullable=False),
    sa.Column("frames", sa.LargeBinary, nullable=False),
    sa.Index("ix_batches_time", "comparison", "stored_at"),
    sqlite_with_rowid=False,
)

# Audio records, in batches as frames are. They have no `seq` of their own, and so have numbers.
audio = sa.Table(
    "audio",
    metadata,
    _comparison(),
    sa.Column("last_number", sa.BigInteger, primary_key=True),
    sa.Column("last_seq", sa.BigInteger, nullable=False),
    sa.Column("stored_at", sa.Double, nullable=False),
    sa.Column("records", sa.LargeBinary, nullable=False),
    sa.Index("ix_audio_time", "comparison", "stored_at"),
    sqlite_with_rowid=False,
)

# Event and state records.
events = sa.Table(
    "events",
    metadata,
    _comparison(),
    sa.Column("seq", sa.BigInteger, primary_key=True),
    sa.Column("type", sa.Text, nullable=False),
    sa.Column("stored_at", sa.Double, nullable=False),
    sa.Column("record", sa.Text, nullable=False),
    sa.Index("ix_events_time", "comparison", "stored_at"),
)

# A monitor's scores and sound by the minute, so that long ranges need no records.
minutes = sa.Table(
    "minutes",
    metadata,
    _comparison(),
    sa.Column("minute", sa.BigInteger, primary_key=True),
    sa.Column("rendition", sa.Text, primary_key=True),
    sa.Column("metric", sa.Text, primary_key=True),
    sa.Column("frames", sa.BigInteger, nullable=False),
    sa.Column("total", sa.Double, nullable=False),
    sa.Column("least", sa.Double, nullable=False),
    sa.Column("most", sa.Double, nullable=False),
)

evidence = sa.Table(
    "evidence",
    metadata,
    _comparison(),
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("stored_at", sa.Double, nullable=False),
    sa.Column("record", sa.JSON, nullable=False),
    sa.Column("reference", sa.LargeBinary),
    sa.Column("distorted", sa.LargeBinary),
    sa.Column("heat", sa.LargeBinary),
)

# Webhooks that have not been delivered yet.
deliveries = sa.Table(
    "deliveries",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("url", sa.Text, nullable=False),
    sa.Column("secret", sa.Text),
    sa.Column("body", sa.Text, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("due_at", sa.Double, nullable=False, index=True),
    sa.Column("of_job", sa.Boolean, nullable=False, server_default=sa.false()),
    # A newer message on the same topic replaces one that still waits.
    sa.Column("topic", sa.Text),
)

alarms = sa.Table(
    "alarms",
    metadata,
    _comparison(),
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("since", sa.Double, nullable=False),
    # Null while it lasts.
    sa.Column("until", sa.Double),
    sa.Column("record", sa.Text, nullable=False),
    sa.Column("told", sa.Boolean, nullable=False, server_default=sa.true()),
    # As in the record, which availability has no time to read.
    sa.Column("kind", sa.Text),
    sa.Column("severity", sa.Text),
    sa.Index("ix_alarms_id", "id"),
    sa.Index("ix_alarms_time", "since"),
)

silences = sa.Table(
    "silences",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("since", sa.Double, nullable=False),
    sa.Column("until", sa.Double, nullable=False),
    sa.Column("record", sa.Text, nullable=False),
)

# The spans in which a worker has watched a monitor.
watches = sa.Table(
    "watches",
    metadata,
    _comparison(),
    # Its first `since`, in milliseconds. Retention moves `since` itself on.
    sa.Column("id", sa.BigInteger, primary_key=True),
    sa.Column("since", sa.Double, nullable=False),
    sa.Column("until", sa.Double, nullable=False),
)

stills = sa.Table(
    "stills",
    metadata,
    _comparison(),
    sa.Column("stream", sa.Text, primary_key=True),
    sa.Column("at", sa.Double, primary_key=True),
    sa.Column("jpeg", sa.LargeBinary, nullable=False),
    sa.Index("ix_stills_time", "at"),
)

# The files of alarms, in parts. The data comes last, so that SQLite can read the rest without it.
recordings = sa.Table(
    "recordings",
    metadata,
    _comparison(),
    sa.Column("alarm", sa.Text, primary_key=True),
    sa.Column("stream", sa.Text, primary_key=True),
    sa.Column("part", sa.Integer, primary_key=True),
    sa.Column("stored_at", sa.Double, nullable=False),
    sa.Column("size", sa.Integer, nullable=False),
    sa.Column("suffix", sa.Text),
    sa.Column("data", sa.LargeBinary, nullable=False),
    sa.Index("ix_recordings_alarm", "alarm"),
    sa.Index("ix_recordings_time", "stored_at"),
)

# In PostgreSQL, the id of the server that started last. Only that one may reconnect and write.
owner = sa.Table("owner", metadata, sa.Column("token", sa.Text, primary_key=True))
