"""Packets of sound in, metered blocks out."""
