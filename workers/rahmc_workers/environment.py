"""What has to be the same for two runs to give the same draws, bit for bit."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path


def describe_environment() -> dict[str, str]:
    libraries = {name: version(name) for name in ("rahmc", "jax", "jaxlib", "numpy", "scipy")}
    return {
        "cpu": _cpu_facts().get("model name") or platform.processor() or platform.machine(),
        "cpu_features": cpu_fingerprint(),
        "python": platform.python_version(),
    } | libraries


def cpu_fingerprint() -> str:
    """Tells apart processors of one name, such as a cloud's, that take different instructions."""
    features = _cpu_facts().get("flags") or _cpu_facts().get("Features", "")
    return hashlib.sha256(f"{platform.machine()} {features}".encode()).hexdigest()[:12]


@cache
def _cpu_facts() -> dict[str, str]:
    try:
        first_cpu = Path("/proc/cpuinfo").read_text().split("\n\n")[0]
    except OSError:
        return {}
    pairs = (line.partition(":") for line in first_cpu.splitlines())
    return {name.strip(): value.strip() for name, _, value in pairs}
