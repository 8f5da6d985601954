"""Race rahmc to a right answer with log Z, and print the times as a Markdown table."""

import argparse
import sys
from statistics import geometric_mean

from benchmarks.machine import describe_machine, pin_to_one_core

# A peer that is already behind another cannot be the fastest, but still gets this long, and as
# long as rahmc took.
_LEAST_CAP = 10.0


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.race", description=__doc__)
    parser.add_argument("--seeds", type=int, default=2, help="problems of each family")
    parser.add_argument("--cap", type=float, default=30, help="seconds for one attempt")
    parser.add_argument("--peers", type=int, default=4, help="how many, from the first column on")
    given = parser.parse_args()
    pin_to_one_core()
    from benchmarks.race.families import FAMILIES
    from benchmarks.race.rules import seconds_to_answer
    from benchmarks.race.samplers import OURS, PEERS
    from benchmarks.service.harness import print_table

    rows, ratios, peers = [], [], dict(list(PEERS.items())[: given.peers])
    for name, family in FAMILIES.items():
        for seed in range(1, given.seeds + 1):
            split, best = family(seed), given.cap
            ours = seconds_to_answer(OURS, split, seed, 2 * given.cap)
            cells = [f"{ours:.1f}" if ours else "not right"]
            for peer in peers.values():
                cap = max(best, _LEAST_CAP, ours or 0)
                seconds = seconds_to_answer(peer, split, seed, cap)
                best = min(best, seconds or best)
                cells.append(f"{seconds:.1f}" if seconds else f"> {cap:.0f}")
            ratios.append((ours or 2 * given.cap) / best)
            rows.append(
                [f"{name}, {seed}", *cells, f"{'< ' * (best == given.cap)}{ratios[-1]:.2f}"]
            )
            print(*rows[-1], sep=" | ", file=sys.stderr)
    rows.append(["geometric mean", *[""] * (1 + len(peers)), f"{geometric_mean(ratios):.2f}"])
    print(describe_machine())
    header = ["problem", "rahmc", *peers, "rahmc / fastest peer"]
    print_table("CPU seconds to a right answer with log Z, compilation included", header, rows)


if __name__ == "__main__":
    main()
