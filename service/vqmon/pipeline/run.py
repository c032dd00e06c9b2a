"""The one function that the library, the CLI and every worker call."""

from vqmon.pipeline.comparison import run as run
