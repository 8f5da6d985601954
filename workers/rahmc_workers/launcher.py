"""The one place that starts Ray or joins a cluster, and the environment that this needs.

Left alone, a local Ray listens on the LAN, queries cloud metadata addresses and reports its use.
"""

import contextlib
import ipaddress
import os
import secrets
import site
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

from rahmc_workers.errors import RayUnavailable
from rahmc_workers.options import PoolOptions

# XLA and BLAS split sums by their number of threads, which would change the draws.
WORKER_ENVIRONMENT = {
    "JAX_PLATFORMS": "cpu",
    "PJRT_NPROC": "1",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
}
KEEP_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # `ray start` posts one report even when statistics are off.
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # A node that is given no address takes loopback, and not its route to a public DNS server.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
}
# Below the service, whose replies must be prompt. At Ray's own 15, any busy program starves them.
_PRIORITY = {"RAY_worker_niceness": "5"}
# Ray's sockets lie 70 bytes below its directory, and macOS allows a socket's path 103.
_LONGEST_TEMP_ROOT = 18


def make_scratch() -> Path:
    """A private directory for Ray's home, sockets and logs."""
    root = tempfile.gettempdir()
    if len(os.fsencode(root)) > _LONGEST_TEMP_ROOT:
        root = "/tmp"
    return Path(tempfile.mkdtemp(prefix="rahmc", dir=root))


def private_home(home: Path) -> dict[str, str]:
    """Variables that keep a Ray head from reaching out, with `home` made ready for them."""
    # A head that finds this file does not ask cloud metadata addresses where it is.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    return KEEP_QUIET | {"HOME": str(home), "PYTHONUSERBASE": site.getuserbase()}


def driver_environment(address: str | None, scratch: Path) -> dict[str, str]:
    """For the process that calls `connect`. Ray reads some of these as it is imported."""
    environment = _PRIORITY | os.environ | KEEP_QUIET
    if paths := environment.get("PYTHONPATH"):
        absolute = (str(Path(path).absolute()) for path in paths.split(os.pathsep))
        environment["PYTHONPATH"] = os.pathsep.join(absolute)
    if address is None:
        token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
        return environment | private_home(scratch) | token | WORKER_ENVIRONMENT
    if address != "auto":
        _split(address)  # to refuse a bad one at once
    return environment


def connect(options: PoolOptions, scratch: Path) -> None:
    """Call on the main thread: Ray dies with the thread that started it."""
    import loky
    import ray

    address = options.ray_address
    if address is None:
        omit_helpers("monitor", "log_monitor", "api_server")
        ray.init(
            address="local",
            num_cpus=options.workers or loky.cpu_count(),  # Ray's own count ignores affinity
            num_gpus=0,
            include_dashboard=False,
            log_to_driver=False,
            _temp_dir=str(scratch),
        )
    # Reaching the head finds one that is down, which Ray would try for minutes without a word.
    elif address == "auto" or ipaddress.ip_address(own_ip_towards(address)).is_loopback:
        ray.init(address=address, log_to_driver=False)
    else:
        _start_relay_node(address, scratch)
        ray.init(address=address, log_to_driver=False, _temp_dir=str(scratch))


def omit_helpers(*names: str) -> None:
    """Keep Ray from starting these processes, which take most of its time to start.

    It has no setting for this. Should it rename one, that one is merely started again.
    """
    from ray._private.node import Node

    for name in names:
        setattr(Node, f"start_{name}", lambda *arguments, **options: None)


def own_ip_towards(address: str) -> str:
    """This machine's address as the head sees it. Raises OSError if the head is out of reach."""
    with socket.create_connection(_split(address), timeout=5) as connection:
        return connection.getsockname()[0]


def _start_relay_node(address: str, scratch: Path) -> None:
    """A driver needs a Ray node on its own machine. This one offers no CPU."""
    node = [sys.executable, "-m", "rahmc_workers.node", f"--address={address}"]
    subprocess.run([*node, "--num-cpus=0", "--num-gpus=0", f"--temp-dir={scratch}"], check=True)


def _split(address: str) -> tuple[str, int]:
    with contextlib.suppress(ValueError):
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port and not parts.path:
            return parts.hostname, parts.port
    raise RayUnavailable(
        f"the Ray address {address!r} is not usable: give the head's HOST:PORT, such as "
        "ray-head:6379, or 'auto' on a machine that is one of the cluster's nodes"
    )
