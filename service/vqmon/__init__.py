"""Video quality scores for files and live streams, aligned by their content.

`score` takes two arrays, and `compare` takes files or URLs.
"""

import importlib
from typing import TYPE_CHECKING

from vqmon.errors import BackendError, SourceError, UsageError, VqmonError

if TYPE_CHECKING:
    from vqmon._compare import compare
    from vqmon._score import quality_map, score
    from vqmon.media.source import Source
    from vqmon.pipeline.report import Report

__version__ = "0.1.0"
__all__ = [
    "BackendError",
    "Report",
    "Source",
    "SourceError",
    "UsageError",
    "VqmonError",
    "compare",
    "quality_map",
    "score",
]

# Loaded on first use, so that `vqmon --help` waits for neither NumPy nor FFmpeg.
_HOMES = {
    "Report": "vqmon.pipeline.report",
    "Source": "vqmon.media.source",
    "compare": "vqmon._compare",
    "quality_map": "vqmon._score",
    "score": "vqmon._score",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'vqmon' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
