"""Comparisons that never end."""
