"""Webhooks that wait to be delivered."""

import time
import uuid
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, field

import sqlalchemy as sa

from vqmon.store.tables import deliveries


@dataclass
class Delivery:
    url: str
    secret: str | None
    body: str
    of_job: bool = False
    topic: str | None = None
    id: str = field(default_factory=lambda: f"msg_{uuid.uuid4().hex}")
    attempts: int = 0
    due_at: float = field(default_factory=time.time)


def add(connection: sa.Connection, new: Sequence[Delivery]) -> None:
    """Safe to repeat. Each replaces any that waits on its topic."""
    if new:
        latest = {delivery.topic or delivery.id: delivery for delivery in new}
        keys = list(latest)
        replaced = deliveries.c.id.in_(keys) | deliveries.c.topic.in_(keys)
        connection.execute(deliveries.delete().where(replaced))
        connection.execute(deliveries.insert(), [asdict(one) for one in latest.values()])


def counts(connection: sa.Connection) -> dict[str, int]:
    """By URL."""
    query = sa.select(deliveries.c.url, sa.func.count()).group_by(deliveries.c.url)
    return {row[0]: row[1] for row in connection.execute(query)}


def due(
    connection: sa.Connection,
    busy_urls: Collection[str],
    limit: int,
    busy_prefixes: Collection[str] = (),
) -> list[Delivery]:
    query = deliveries.select().where(
        deliveries.c.due_at <= time.time(),
        deliveries.c.url.not_in(busy_urls),
        *(~deliveries.c.url.startswith(prefix, autoescape=True) for prefix in busy_prefixes),
    )
    rows = connection.execute(query.order_by(deliveries.c.due_at).limit(limit))
    return [Delivery(**row) for row in rows.mappings()]


def postpone(connection: sa.Connection, delivery: Delivery, seconds: float) -> None:
    values = {"attempts": delivery.attempts + 1, "due_at": time.time() + seconds}
    connection.execute(deliveries.update().where(deliveries.c.id == delivery.id).values(values))


def remove(connection: sa.Connection, delivery: Delivery) -> None:
    connection.execute(deliveries.delete().where(deliveries.c.id == delivery.id))


def trim(connection: sa.Connection, url: str, most: int) -> int:
    """Removes all but the newest of the monitors' deliveries to a URL. How many that was.

    A job has only one, which somebody may be waiting for.
    """
    of_monitors = (deliveries.c.url == url) & ~deliveries.c.of_job
    # Each delay before a retry is longer than the last, so the oldest have had the most attempts.
    newest_first = deliveries.c.attempts, deliveries.c.due_at.desc()
    surplus = sa.select(deliveries.c.id).where(of_monitors).order_by(*newest_first).offset(most)
    return connection.execute(deliveries.delete().where(deliveries.c.id.in_(surplus))).rowcount
