import re
import subprocess

import pytest

from tests.support import needs

pytestmark = [pytest.mark.cuda, pytest.mark.rig]
SOURCES = sorted((needs.ROOT / "cuda_src").glob("*.cu"))


@pytest.mark.parametrize("architecture", [75, 80, 86, 89, 90, 100, 120])
@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.name)
def test_each_file_compiles_alone_with_no_warning_and_no_spill(source, architecture, tmp_path):
    command = [needs.program("nvcc"), "-cubin", f"-arch=sm_{architecture}", "-Xptxas", "-v"]
    done = subprocess.run(
        [*command, source, "-o", tmp_path / "out"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr.lower()
    assert set(re.findall(r"(\d+) bytes (?:stack frame|spill)", done.stderr)) == {"0"}
