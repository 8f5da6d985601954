"""Race rahmc against other samplers, and print the results as Markdown tables."""

import argparse
import json
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks.machine import describe_machine, pin_to_one_core

SAMPLERS = ["rahmc", "tempering", "smc", "emcee", "numpyro", "numpyro_dense", "nutpie"]
PARTS = ["mixtures", "posteriors"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="one target of each part, to check that it runs")
    add("--only", choices=SAMPLERS, nargs="*", help="run these, and show the others' saved results")
    add("--part", choices=PARTS, help="run this part alone")
    add("--cap", type=float, default=15, help="seconds after which a sampler is given up on")
    add("--out", type=Path, help="for results and the picture; build/peers by default")
    arguments = parser.parse_args()
    out = arguments.out or Path("build", "peers-quick" if arguments.quick else "peers")
    out.mkdir(parents=True, exist_ok=True)
    pin_to_one_core()
    from benchmarks.peers import picture, race, tables

    rules = race.Rules(1, 0.1) if arguments.quick else race.Rules(3, arguments.cap)
    for part in [arguments.part] if arguments.part else PARTS:
        for sampler in SAMPLERS if arguments.only is None else arguments.only:
            if found := measure(part, sampler, rules, arguments.quick):
                (out / f"{part}-{sampler}.json").write_text(json.dumps(found))
    print(describe_machine())
    mixtures, posteriors = (saved(out, part) for part in PARTS)
    if "rahmc" in mixtures:
        tables.print_mixtures(mixtures)
        picture.draw(mixtures, out / "peers.png")
    if "rahmc" in posteriors:
        tables.print_posteriors(posteriors)


def measure(part: str, name: str, rules: Any, quick: bool) -> dict[str, Any]:
    """By target; empty if the sampler is not in this part."""
    import jax

    from benchmarks.peers import race
    from benchmarks.peers.mixtures import MIXTURES
    from benchmarks.peers.posteriors import POSTERIORS

    sampler, results = import_module(f"benchmarks.peers.samplers.{name}"), {}
    contests: dict[str, tuple[str, Any, Any]] = {
        "mixtures": ("for_mixture", race.time_to_weights, MIXTURES),
        "posteriors": ("for_posterior", race.efficiency, POSTERIORS),
    }
    entry, judge, targets = contests[part]
    if not hasattr(sampler, entry):
        return {}
    for title, make in list(targets.items())[: 1 if quick else None]:
        print(f"{name}: {title}", file=sys.stderr)
        jax.clear_caches()
        target = make()
        results[title] = judge(getattr(sampler, entry), target, rules)
        if (name, part) == ("rahmc", "mixtures"):
            results[title]["defaults"] = race.at_defaults(sampler.for_job(target), target, rules)
    return results


def saved(out: Path, part: str) -> dict[str, Any]:
    files = {sampler: out / f"{part}-{sampler}.json" for sampler in SAMPLERS}
    return {name: json.loads(file.read_text()) for name, file in files.items() if file.exists()}


if __name__ == "__main__":
    main()
