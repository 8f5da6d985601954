"""Print what jobs and gradients cost as Markdown tables."""

import argparse

from benchmarks.machine import describe_machine, in_new_process
from benchmarks.speed import PARTS, run_part


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check that it runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(PARTS):
        parser.error(f"no part is named {min(unknown)}: choose from {', '.join(PARTS)}")
    print(describe_machine(), flush=True)
    for name in arguments.names or PARTS:
        in_new_process(run_part, name, arguments.quick)


if __name__ == "__main__":
    main()
