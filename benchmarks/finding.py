"""How often the default sampler finds both of two modes, when nothing hints at their places."""

from itertools import product

import numpy as np

from benchmarks.peers.samplers.rahmc import LocalJob
from benchmarks.service.harness import print_table
from rahmc_client import builtin

_DIMENSIONS = (2, 5, 10, 30)
_RATIOS = (1, 1.5, 2, 4)
_SCOUTING = (1, 10)
_TARGETS = 20
_APART, _FROM_ORIGIN = 30, 1000  # in the wider mode's standard deviations


def main() -> None:
    rows = [
        [dimension, scouting, *(_found(dimension, ratio, scouting) for ratio in _RATIOS)]
        for dimension, scouting in product(_DIMENSIONS, _SCOUTING)
    ]
    header = ["dimension", "`scouting`", *(f"widths 1 : {ratio}" for ratio in _RATIOS)]
    print_table(f"Targets, of {_TARGETS}, in which both modes were found", header, rows)


def _found(dimension: int, ratio: float, scouting: float) -> int:
    found = 0
    for seed in range(_TARGETS):
        directions = np.random.default_rng(seed).standard_normal((2, dimension))
        outward, across = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        means = _FROM_ORIGIN * outward + np.outer([0, _APART], across)
        target = builtin("gaussian_mixture", means=means, covariances=[1, ratio**-2])
        draws = LocalJob(target, sampler={"scouting": scouting}).run(seed, draws=100).draws()["q"]
        beyond = (draws - means[0]) @ across > _APART / 2
        found += int(beyond.any() and not beyond.all())
    return found


if __name__ == "__main__":
    main()
