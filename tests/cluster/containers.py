"""Stand-ins for the compose file's containers, where there is no Docker engine.

Each has its own network, processes, host name and files, and runs the compose file's command with
its environment. They hang on a switch in a namespace of its own, with no route to anything else.
"""

import contextlib
import ctypes
import os
import re
import secrets
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import yaml

from rahmc_workers import launcher

COMPOSE_FILE = Path(__file__).parents[2] / "docker-compose.yml"
SUBNET = "10.231.0"
HOSTS = ["switch", "api", "ray-head", "worker-1", "worker-2", "worker-3"]

_CLONE_NEWNET = 0x40000000
# The shell stays, to reap orphans as `init: true` does. The command runs as the image's user, but
# may read any file, as Python and the checkout may lie in another's home.
_ENTER = """set -e
hostname "$1"
mount --bind "$2/hosts" /etc/hosts
[ ! -e /etc/resolv.conf ] || mount --bind /dev/null /etc/resolv.conf
mount --bind "$2/$1" "$2"
cd "$2"
shift 2
setpriv --reuid=1000 --regid=1000 --clear-groups --no-new-privs \\
    --inh-caps=-all,+dac_read_search --ambient-caps=+dac_read_search "$@"
exit
"""


def why_no_namespaces():
    name = f"rahmc{os.getpid()}-trial"
    try:
        ip("netns", "add", name)
        try:
            ip("-n", name, "link", "add", "bridge0", "type", "bridge")
            ip("-n", name, "link", "add", "a0", "type", "veth", "peer", "b0")
            subprocess.run([*_isolated(name), "true"], check=True, capture_output=True)
        finally:
            ip("netns", "delete", name)
    except (OSError, subprocess.CalledProcessError) as error:
        return f"needs Linux, root, iproute2 and util-linux to make namespaces ({error})"
    return None


def ip(*arguments):
    subprocess.run(["ip", *arguments], check=True, capture_output=True)


def address_of(host):
    return f"{SUBNET}.{HOSTS.index(host) + 1}"


def _isolated(namespace):
    return [
        *("setpriv", "--pdeathsig", "KILL", "ip", "netns", "exec", namespace),
        *("unshare", "--pid", "--kill-child", "--mount-proc", "--uts"),
    ]


def _interpolate(text, variables):
    def value(match):
        if match[0] == "$$":
            return "$"
        name, operator, fallback = match.groups()
        return variables.get(name, fallback) if operator == ":-" else variables[name]

    return re.sub(r"\$\$|\$\{(\w+)(:[-?])([^}]*)\}", value, text)


class Container:
    def __init__(self, site, host):
        self.site, self.host = site, host
        self.service = site.services[re.sub(r"-\d$", "", host)]
        self.log = site.logs / f"{host}.log"
        self._stopped = threading.Event()
        self._keeper = None
        self.starts = 0
        (site.root / host).mkdir()
        os.chown(site.root / host, 1000, 1000)
        # Every container sees its own directory at `site.root`.
        self.environment = {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "TMPDIR": str(site.root),
            "RAY_TMPDIR": str(site.root),
            "HOME": str(site.root),
            **self.service["environment"],
        }
        if data := self.environment.get("RAHMC_DATA_DIR"):
            self.environment["RAHMC_DATA_DIR"] = f"{site.root}{data}"

    def start(self):
        """Run the command, and again whenever it ends, as the restart policy says."""
        assert self.service["restart"] == "unless-stopped"
        self._stopped.clear()
        self._keeper = threading.Thread(target=self._keep_running, daemon=True)
        self._keeper.start()

    def kill(self):
        """End every process at once, as a power cut would."""
        self._stopped.set()
        if self._keeper:
            self._keeper.join()

    def set_cable(self, plugged_in):
        switch = self.site.namespace("switch")
        port = ["master", "eth0"] if plugged_in else ["nomaster"]
        ip("-n", switch, "link", "set", self.host, *port)

    def run(self, command, **environment):
        return subprocess.run(
            self._inside(command),
            env=self.environment | environment,
            capture_output=True,
            text=True,
            timeout=300,
        )

    def healthy(self):
        kind, *command = self.service["healthcheck"]["test"]
        assert kind == "CMD"
        return self.run(command).returncode == 0

    def attempts_to_leave(self):
        """The kernel's count of connections to addresses off the site, which have no route."""
        read = ["ip", "netns", "exec", self.site.namespace(self.host), "cat", "/proc/net/snmp"]
        names, values = subprocess.check_output(read, text=True).splitlines()[:2]
        return int(values.split()[names.split().index("OutNoRoutes")])

    def _inside(self, command):
        enter = ["sh", "-c", _ENTER, "sh", self.host, str(self.site.root)]
        return [*_isolated(self.site.namespace(self.host)), *enter, *command]

    def _keep_running(self):
        with self.log.open("ab") as log:
            while not self._stopped.is_set():
                self.starts += 1
                command = self._inside(self.service["command"])
                with subprocess.Popen(command, env=self.environment, stdout=log, stderr=log) as run:
                    while run.poll() is None and not self._stopped.wait(0.05):
                        pass
                    run.kill()
                self._stopped.wait(1)


class Site:
    """The network and its containers. While it is built, this thread is on the switch."""

    def __init__(self, logs):
        self.logs, self.token = logs, secrets.token_hex(16)
        variables = {"RAHMC_TOKEN": self.token, "RAY_AUTH_TOKEN": secrets.token_hex(16)}
        self.services = yaml.safe_load(_interpolate(COMPOSE_FILE.read_text(), variables))[
            "services"
        ]

    def namespace(self, host):
        return f"rahmc{os.getpid()}-{host}"

    @contextlib.contextmanager
    def built(self):
        with contextlib.ExitStack() as undo:
            self.root = launcher.make_scratch()
            undo.callback(shutil.rmtree, self.root)
            names = "".join(f"{address_of(host)} {host}\n" for host in HOSTS)
            (self.root / "hosts").write_text(f"127.0.0.1 localhost\n{names}")
            for host in HOSTS:
                ip("netns", "add", self.namespace(host))
                undo.callback(ip, "netns", "delete", self.namespace(host))
                self._wire(host)
            self.containers = {host: Container(self, host) for host in HOSTS[1:]}
            for container in self.containers.values():
                undo.callback(container.kill)
            undo.callback(
                _join_network, undo.enter_context(Path("/proc/thread-self/ns/net").open())
            )
            with Path("/run/netns", self.namespace("switch")).open() as switch:
                _join_network(switch)
            yield self

    def _wire(self, host):
        here, switch = self.namespace(host), self.namespace("switch")
        if host == "switch":
            ip("-n", here, "link", "add", "eth0", "type", "bridge")
        else:
            ip("-n", switch, "link", "add", host, "type", "veth", "peer", "eth0", "netns", here)
            ip("-n", switch, "link", "set", host, "master", "eth0", "up")
        ip("-n", here, "address", "add", f"{address_of(host)}/24", "dev", "eth0")
        for device in ("lo", "eth0"):
            ip("-n", here, "link", "set", device, "up")


def _join_network(namespace):
    libc = ctypes.CDLL(None, use_errno=True)
    if libc.setns(namespace.fileno(), _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), "cannot enter the network namespace")
