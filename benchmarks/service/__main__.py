"""Print the service's figures as Markdown tables."""

import argparse
import os

from benchmarks.service import cancelling, crowd, memory, scaling, segments
from rahmc_workers.environment import describe_environment

PARTS = {
    "scaling": scaling,
    "crowd": crowd,
    "cancelling": cancelling,
    "segments": segments,
    "memory": memory,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.service", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check that it runs")
    parser.add_argument("--only", choices=PARTS, action="append", help="run this part; may repeat")
    arguments = parser.parse_args()
    facts = describe_environment()
    print(f"{facts['cpu']}, {os.cpu_count()} CPUs, Python {facts['python']}, JAX {facts['jax']}")
    for name in arguments.only or PARTS:
        PARTS[name].report(arguments.quick)


if __name__ == "__main__":
    main()
