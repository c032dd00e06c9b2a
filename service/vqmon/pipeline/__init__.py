"""Runs one comparison: pairs, then scores, then events, then the summary."""
