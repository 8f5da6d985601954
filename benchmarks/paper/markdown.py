"""The pieces of a benchmark's report."""

import os
from collections.abc import Iterable, Sequence

from rahmc_workers.environment import describe_environment


def machine() -> str:
    facts = describe_environment()
    return f"{facts['cpu']}, {os.cpu_count()} CPUs, Python {facts['python']}, JAX {facts['jax']}\n"


def markdown_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
    return "\n".join([f"### {title}", "", *lines, ""])
