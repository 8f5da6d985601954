"""The results as Markdown. They come by sampler, then by target."""

from collections.abc import Callable
from statistics import geometric_mean
from typing import Any

import numpy as np

from benchmarks.peers.race import TOLERANCE
from benchmarks.service.harness import print_table

Results = dict[str, dict[str, Any]]
TITLES = {
    "rahmc": "rahmc",
    "tempering": "parallel tempering",
    "smc": "BlackJAX SMC",
    "emcee": "emcee",
    "numpyro": "NumPyro",
    "numpyro_dense": "NumPyro, dense",
    "nutpie": "nutpie",
}
# By whether rahmc and the best peer finished.
_BOUNDS = {(True, False): "< ", (False, True): "> ", (False, False): "about "}


def print_mixtures(results: Results) -> None:
    title = f"CPU seconds until every mode's weight is within {TOLERANCE}"
    _print_times(f"{title}, compilation aside", results, compiling=False)
    _print_times(f"{title}, with compilation", results, compiling=True)
    rows = []
    for target, ours in results["rahmc"].items():
        defaults = ours["defaults"]
        seconds, error = _figure(defaults["seconds"]), f"{defaults['error']:.3f}"
        rows.append([target, ours["size"] if ours["seconds"] else "", seconds, error])
    header = ["target", "`draws` needed", "CPU seconds at the defaults", "worst error there"]
    print_table("rahmc's run sizes", header, rows)


def _print_times(title: str, results: Results, compiling: bool) -> None:
    def seconds(found: dict[str, Any]) -> float:
        return (found["seconds"] or found["cap"]) + compiling * found["compiling"]

    def cell(found: dict[str, Any]) -> str:
        if found["seconds"]:
            return _figure(seconds(found))
        return f"> {_figure(seconds(found))}" + ("" if compiling else f" ({found['error']:.2f})")

    rows, ratios, contested = [], [], []
    for target in results["rahmc"]:
        ours, *peers = (found[target] for found in results.values())
        # Whoever was given up on counts at the cap, which makes the ratio a bound.
        best = min(peers or [ours], key=seconds)
        ratios.append(seconds(ours) / seconds(best))
        contested += ratios[-1:] if best["seconds"] else []
        mark = _BOUNDS.get((bool(ours["seconds"]), bool(best["seconds"])), "")
        rows.append([target, *map(cell, [ours, *peers]), mark + _figure(ratios[-1])])
    print_table(title, ["target", *_titles(results), "rahmc / best peer"], rows)
    print(f"\nGeometric mean of the last column: {_figure(geometric_mean(ratios))}.")
    if 0 < len(contested) < len(ratios):
        mean = _figure(geometric_mean(contested))
        print(f"Over the {len(contested)} whose best peer finished: {mean}.")


def print_posteriors(results: Results) -> None:
    title = "Least ESS per CPU second"
    _print_rates(f"{title}, compilation aside", results, lambda found: found["seconds"])
    _print_rates(f"{title}, with compilation", results, lambda f: f["seconds"] + f["compiling"])
    gap = max(
        (abs(np.subtract(found[target]["mean"], ours["mean"])) / ours["sd"]).max()
        for target, ours in results["rahmc"].items()
        for found in results.values()
    )
    print(f"\nNo peer's posterior mean is more than {gap:.2f} standard deviations from rahmc's.")


def _print_rates(title: str, results: Results, seconds: Callable[[Any], float]) -> None:
    targets = results["rahmc"]
    rates = np.array([[r[t]["ess"] / seconds(r[t]) for r in results.values()] for t in targets])
    rows = [[target, *map(_figure, row)] for target, row in zip(targets, rates, strict=True)]
    ratios = [_figure(geometric_mean(rates[:, 0] / column)) for column in rates.T[1:]]
    rows.append(["rahmc / peer, geometric mean", "", *ratios])
    leads = rates[:, 0] / rates[:, 1:].max(1, initial=1e-300)
    rows = [
        [*row, _figure(n)] for row, n in zip(rows, [*leads, geometric_mean(leads)], strict=True)
    ]
    print_table(title, ["posterior", *_titles(results), "rahmc / best peer"], rows)


def _titles(results: Results) -> list[str]:
    return [TITLES[sampler] for sampler in results]


def _figure(value: float) -> str:
    """Two significant digits, which is all that the timings bear."""
    return f"{float(f'{value:.2g}'):,g}"
