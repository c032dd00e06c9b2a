"""Requests in, scores out."""
