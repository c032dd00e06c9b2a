"""Files that are made once for a run of pytest, however many workers it has."""

import fcntl
import os
import pickle
import shutil


def run_folder(tmp_path_factory):
    """It holds the shared files, and every test's own. Servers take it as their media root."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


def made_once(tmp_path_factory, name, make):
    """What `make(folder)` returns, which must pickle. No test may change the files."""
    folder = run_folder(tmp_path_factory) / f"shared-{name}"
    result = folder.with_name(f"{folder.name}.pickle")
    with folder.with_name(f"{folder.name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not result.exists():
            # Another worker may have failed halfway.
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            result.write_bytes(pickle.dumps(make(folder)))
        return pickle.loads(result.read_bytes())
