"""Comparisons that end with a report."""
