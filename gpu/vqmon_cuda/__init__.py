"""The PyCUDA back end. Importing this package needs nothing of CUDA."""

from vqmon.backends.interface import Backend
from vqmon.errors import BackendError


def open_backend(cpu: Backend) -> tuple[Backend, str]:
    """The back end and its device's name. `cpu` runs the kernels that have no CUDA form."""
    try:
        from vqmon_cuda.backend import CudaBackend
    except ModuleNotFoundError:
        raise BackendError(
            'PyCUDA is not installed. On a machine with an NVIDIA GPU: pip install ".[cuda]"'
        ) from None
    except ImportError as error:
        raise BackendError(f"the NVIDIA driver did not load ({error}). Install it") from None
    backend = CudaBackend(cpu)
    return backend, backend.device.name
