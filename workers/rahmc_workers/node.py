"""`python -m rahmc_workers.node`: Ray's `ray start`, speaking to nothing but its own cluster.

It takes the arguments of `ray start`, and waits for a head that is not up yet.
"""

import argparse
import contextlib
import os
import shutil
import socket
import sys
import time
from pathlib import Path

import loky

from rahmc_workers import launcher
from rahmc_workers.errors import RayUnavailable

_RETRY_SECONDS = 1.0


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m rahmc_workers.node",
        description="Start a node of a Ray cluster. Other arguments go to `ray start`.",
        allow_abbrev=False,
    )
    role = parser.add_mutually_exclusive_group(required=True)
    role.add_argument("--head", action="store_true", help="start a cluster")
    role.add_argument("--address", metavar="HOST:PORT", help="join the cluster of this head")
    parser.add_argument("--node-ip-address", metavar="IP", help="where other nodes reach this one")
    given, others = parser.parse_known_args()
    os.environ.update(launcher.KEEP_QUIET)
    try:
        if given.head:
            _lead(given.node_ip_address or socket.gethostbyname(socket.gethostname()), others)
        else:
            own_ip = _wait_for_head(given.address)
            _start(given.node_ip_address or own_ip, [f"--address={given.address}", *others])
    except socket.gaierror:
        parser.error("this machine's name has no address: give --node-ip-address")
    except RayUnavailable as error:
        parser.error(str(error))


def _lead(own_ip: str, arguments: list[str]) -> None:
    # What lies in the real home has to be found without it.
    os.environ.setdefault("XDG_CACHE_HOME", str(Path.home() / ".cache"))
    if (token := Path.home() / ".ray" / "auth_token").exists():
        os.environ.setdefault("RAY_AUTH_TOKEN_PATH", str(token))
    home = launcher.make_scratch()
    try:
        os.environ.update(launcher.private_home(home))
        _start(own_ip, ["--head", "--block", "--include-dashboard=false", *arguments])
    finally:
        shutil.rmtree(home)


def _wait_for_head(address: str) -> str:
    with contextlib.suppress(OSError):
        return launcher.own_ip_towards(address)
    print(f"Waiting for the head at {address}", file=sys.stderr, flush=True)
    while True:
        time.sleep(_RETRY_SECONDS)
        with contextlib.suppress(OSError):
            return launcher.own_ip_towards(address)


def _start(own_ip: str, arguments: list[str]) -> None:
    from ray._private import ray_constants, services
    from ray.scripts.scripts import start

    # Even when given its address, Ray looks up its route to a public DNS server. The variable
    # that stops this in its other processes also forbids joining, so it is overruled here alone.
    ray_constants.ENABLE_RAY_CLUSTER = True
    services.node_ip_address_from_perspective = lambda address=None: own_ip
    launcher.omit_helpers("log_monitor", "api_server")
    # Ray's own count ignores affinity. A later argument replaces this one.
    own = [f"--node-ip-address={own_ip}", f"--num-cpus={loky.cpu_count()}"]
    start.main([*own, *arguments], prog_name="ray start")


if __name__ == "__main__":
    main()
