import subprocess

import pytest

from tests.support import needs, origins


@pytest.fixture
def small_disk(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    mount = [needs.program("mount"), "-t", "tmpfs", "-o", "size=8m", "tmpfs", folder]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs the right to mount a tmpfs")
    yield folder
    needs.run("umount", "--lazy", folder)


@pytest.fixture
def receiver(tmp_path):
    with origins.Origin(tmp_path) as receiver:
        yield receiver
