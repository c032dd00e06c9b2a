"""What differs between the kinds of database."""

from typing import Protocol

import sqlalchemy as sa


class Engines(Protocol):
    # The writer is used by one thread, and keeps other servers out.
    writer: sa.Engine
    reader: sa.Engine

    def claim(self, connection: sa.Connection) -> None:
        """Marks the database as this server's, once its schema is up to date."""

    def used_bytes(self, connection: sa.Connection) -> int:
        """Goes down as soon as rows are removed."""

    def keep_reserve(self) -> None:
        """Sets a little of the disk aside, if it can, as even removing rows needs room."""

    def release_reserve(self) -> None:
        """Gives that back."""

    def shrink(self, connection: sa.Connection) -> None:
        """Gives the room of removed rows back to the disk."""
