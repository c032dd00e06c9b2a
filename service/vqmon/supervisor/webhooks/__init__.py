"""Tells other services what has happened."""
