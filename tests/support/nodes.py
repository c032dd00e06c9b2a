"""A real Ray cluster that stays on loopback.

Left to itself Ray does not. It listens on the machine's outward address. And even with usage
statistics and the dashboard off, its head asks the clouds' metadata services where it runs.
"""

import contextlib
import os
import tempfile
from pathlib import Path
from unittest import mock

import psutil

from tests.support import origins


class Nodes:
    def __init__(self, trap):
        """Every process of the cluster takes `trap` for its HTTP proxy."""
        from ray.cluster_utils import Cluster

        self.trap, self._cluster, self._named = trap, Cluster(), {}
        quick = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500}
        self.add("head", num_cpus=0, include_dashboard=False, no_monitor=True, _system_config=quick)
        self.address = self._cluster.address

    def add(self, name, **options):
        self._named[name] = self._cluster.add_node(
            node_name=name, node_ip_address="127.0.0.1", include_log_monitor=False, **options
        )

    def kill(self, name):
        """As a power cut would: nothing on it has time to say goodbye."""
        for process in [*self.actors(name), self._raylet(name)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self._cluster.remove_node(self._named.pop(name), allow_graceful=False)

    def actors(self, name=None):
        found = []
        for node in [name] if name else self._named:
            for child in self._raylet(node).children():
                with contextlib.suppress(psutil.NoSuchProcess):
                    found += [child] if "ray::Actor" in "".join(child.cmdline()) else []
        return found

    def close(self):
        self._cluster.shutdown()

    def _raylet(self, name):
        return psutil.Process(self._named[name].all_processes["raylet"][0].process.pid)


@contextlib.contextmanager
def ray_cluster():
    """A head with no CPUs. Servers that start meanwhile inherit its settings and its token."""
    # Ray's sockets need a short path.
    with tempfile.TemporaryDirectory(prefix="ray") as home, origins.Origin(home) as trap:
        # A head that finds this file takes the cloud's name from it.
        Path(home, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        settings = {
            "HOME": home,
            "RAY_TMPDIR": home,
            "RAY_USAGE_STATS_ENABLED": "0",
            # As on a laptop, every part then takes 127.0.0.1 for its address.
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "http_proxy": trap.url,
            "https_proxy": trap.url,
            "no_proxy": "127.0.0.1,localhost",
        }
        with mock.patch.dict(os.environ, settings), contextlib.closing(Nodes(trap)) as nodes:
            yield nodes
