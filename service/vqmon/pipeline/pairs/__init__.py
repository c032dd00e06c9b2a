"""Frames in, finished pairs out."""
