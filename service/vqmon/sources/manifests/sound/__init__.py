"""Fetches the sound that a manifest lists apart from its video."""
