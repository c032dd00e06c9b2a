"""Stands on PATH as nvcc. It runs the real one, and also builds the same source for the CPU."""

import os
import re
import subprocess
import sys
import zlib
from pathlib import Path


def main(arguments):
    os.environ.pop("LD_PRELOAD", None)
    nvcc = os.environ["RIG_NVCC"]
    status = subprocess.run([nvcc, *arguments]).returncode
    if status or "--cubin" not in arguments:
        return status
    source = Path(arguments[-1]).resolve()
    subprocess.run([nvcc, *("--ptx" if a == "--cubin" else a for a in arguments)], check=True)
    launchers = "".join(
        f'extern "C" int launch_{name}(const char* packed, size_t size, unsigned grid, unsigned n)'
        f"{{ return simt::launch({name}, packed, size, grid, n); }}\n"
        for name in re.findall(r"\.entry (\w+)", source.with_suffix(".ptx").read_text())
    )
    twin = Path(os.environ["RIG"]) / f"{zlib.adler32(source.with_suffix('.cubin').read_bytes())}.so"
    partial = twin.with_suffix(f".{os.getpid()}")
    flags = [*os.environ["RIG_FLAGS"].split(), *(a for a in arguments if a.startswith("-I"))]
    subprocess.run(
        ["g++", *flags, "-x", "c++", "-", "-o", partial],
        input=f'#include "{Path(__file__).with_name("simt.h")}"\n#include "{source}"\n{launchers}',
        text=True,
        check=True,
    )
    partial.replace(twin)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
