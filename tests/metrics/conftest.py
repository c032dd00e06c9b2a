import pytest

from vqmon import _native
from vqmon.backends.choice import choose
from vqmon.backends.cpu import CpuBackend

TABLES = {table.name: table for table in _native.supported()}


@pytest.fixture(scope="session", params=[*TABLES, pytest.param("cuda", marks=pytest.mark.cuda)])
def backend(request):
    """Each instruction set that this machine has, and CUDA."""
    return choose("cuda").backend if request.param == "cuda" else CpuBackend(TABLES[request.param])
