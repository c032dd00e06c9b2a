"""The built-in page, and the report file that is made of the same parts."""

from pathlib import Path

STATIC = Path(__file__).with_name("static")
