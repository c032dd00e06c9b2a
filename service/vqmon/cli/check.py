"""`vqmon check`."""

import re
import sys

from vqmon.backends.checking import check
from vqmon.backends.choice import choose
from vqmon.base import simd
from vqmon.cli.terminal import Terminal
from vqmon.errors import UsageError

# Below this, some metric has no room for its windows.
_SMALLEST_SIDE, _LARGEST_SIDE = 72, 8192


def main(name: str, size: str) -> int:
    """The exit status."""
    parts = re.fullmatch(r"([0-9]{1,4})x([0-9]{1,4})", size)
    if parts is None or not all(_SMALLEST_SIDE <= int(n) <= _LARGEST_SIDE for n in parts.groups()):
        raise UsageError(
            f"Give the size as WIDTHxHEIGHT, each from {_SMALLEST_SIDE} to {_LARGEST_SIDE}"
        )
    (backend, reason), width, height = choose(name), int(parts[1]), int(parts[2])
    terminal = Terminal(sys.stdout)
    terminal.line(f"Back end: {backend.name} ({reason})")
    terminal.line(f"Instruction set: {simd.kernels().name}")
    if upload_rate := getattr(backend, "upload_rate", None):
        rate = upload_rate(pair_bytes := 2 * width * height)
        terminal.line(f"Uploads: {rate / 1e9:.1f} GB/s, or {rate / pair_bytes:.0f} pairs a second")
    results = list(check(backend, (width, height)))
    rows = [
        [
            result.metric,
            "agrees" if result.agrees else "DIFFERS",
            f"{result.difference:.1e}",
            f"{result.seconds * 1000:.2f}" if result.seconds else "-",
            f"{1 / result.seconds:.1f}" if result.seconds else "-",
        ]
        for result in results
    ]
    headings = ["metric", "with its definition", "difference", f"ms at {size}", "pairs a second"]
    terminal.line()
    terminal.table(headings, rows, words=2)
    return 0 if all(result.agrees for result in results) else 1
