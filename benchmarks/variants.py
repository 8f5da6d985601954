"""Do reflection and the relativistic, magnetic and non-canonical dynamics help, per gradient?"""

import argparse
from functools import partial
from itertools import islice, product
from typing import Any, NamedTuple

import jax
import numpy as np

from benchmarks.paper.markdown import machine, markdown_table
from benchmarks.paper.targets import Target
from rahmc_core import sample
from rahmc_core.kernels.dynamics import Dynamics, build_dynamics
from rahmc_core.kernels.integrator import IntegratorParameters, System
from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.rahmc import transition
from rahmc_core.kernels.scales import Diagonal
from rahmc_core.spec.sampler import Sampler


class Setting(NamedTuple):
    step_size: float  # in widths of a mode
    half_steps: int
    gain: float  # the friction times half the trajectory's length


class Effort(NamedTuple):
    grid: list[Setting]
    trajectories: int  # for each setting of the grid
    seeds: int
    draws: int


_STEP_SIZES = 0.3, 0.45, 0.7, 1, 1.3, 1.6, 2, 3
_HALF_STEPS = 2, 3, 5, 7, 10, 15, 20, 40, 80
_GAINS = 1, 2, 4, 6, 8, 12, 16
_GRID = [Setting(*values) for values in product(_STEP_SIZES, _HALF_STEPS, _GAINS)]
_FULL = Effort(_GRID, trajectories=200, seeds=5, draws=1000)
_QUICK = Effort([Setting(0.7, 10, 8), Setting(1, 10, 4)], trajectories=50, seeds=2, draws=200)
_FINALISTS, _CLOSER_LOOK = 10, 10

_BIMODAL, _SHELLS = Target("bimodal", dim=10), Target("concentric_shells", dim=2)
# Each with its modes' narrowest standard deviation, which the metric scales to 1.
_SEARCHED = {
    "two modes, d = 10": (_BIMODAL, 10**-0.5),
    "twenty modes": (Target("twenty_modes"), 0.1),
    "shells, d = 2": (_SHELLS, 0.5 / 2**0.5),
    "anisotropic, d = 10": (Target("anisotropic", dim=10), 0.38),
}
_TUNED = {
    "two modes, d = 10": _BIMODAL,
    "shells, d = 2": _SHELLS,
    "Gaussian, d = 10": Target("gaussian", dim=10),
}


def variants(target: Target) -> dict[str, dict[str, Any]]:
    """Each variant's fields of `sampler`. J turns each pair of coordinates by a right angle."""

    def turn(strength: float) -> list[list[float]]:
        return np.kron(np.eye(target.dimension // 2), [[0, strength], [-strength, 0]]).tolist()

    dynamics = {
        "relativistic, speed 1": {"kind": "relativistic", "speed": 1},
        "relativistic, speed 10": {"kind": "relativistic", "speed": 10},
        "magnetic, G = 0.1 J": {"kind": "magnetic", "G": turn(0.1)},
        "magnetic, G = 0.5 J": {"kind": "magnetic", "G": turn(0.5)},
        "non-canonical, E = G = 0.1 J": {"kind": "noncanonical", "E": turn(0.1), "G": turn(0.1)},
    }
    plain: dict[str, dict[str, Any]] = {"none": {}, "reflection": {"reflect": True}}
    return plain | {name: {"dynamics": spec} for name, spec in dynamics.items()}


def best_switching(target: Target, width: float, fields: dict[str, Any], effort: Effort) -> str:
    """Switches of mode per 1000 gradients at the grid's best setting, measured on fresh seeds."""
    sampler = Sampler.model_validate(fields)
    dynamics = build_dynamics(sampler.dynamics, target.dimension)
    metric = Diagonal(np.full(target.dimension, width))

    def batch(setting: Setting, seed: int) -> Any:
        rng, count = np.random.default_rng([seed, 1]), effort.trajectories
        size = setting.step_size * dynamics.time_scale(target.dimension)
        sizes, signs = size * rng.uniform(0.8, 1.2, count), rng.choice([-1.0, 1.0], count)
        frictions = setting.gain / (sizes * setting.half_steps)
        positions = target.exact(count, seed)
        rows = positions, dynamics.momenta(rng, positions.shape), sizes, frictions, signs
        return _switches(target, dynamics, metric, 2 * setting.half_steps, sampler.reflect, rows)

    def rate(setting: Setting, first_seed: int, batches: int) -> float:
        switches, gradients = np.sum([batch(setting, first_seed + n) for n in range(batches)], 0)
        return 1000 * switches / gradients

    finalists = sorted(effort.grid, key=lambda setting: -rate(setting, 0, 1))[:_FINALISTS]
    best = max(finalists, key=lambda setting: rate(setting, 100, _CLOSER_LOOK))
    return _spread([rate(best, 100 * (2 + n), _CLOSER_LOOK) for n in range(effort.seeds)])


@partial(jax.jit, static_argnums=0)
def _switches(
    target: Target, dynamics: Dynamics, metric: Diagonal, steps: Any, reflect: Any, rows: Any
) -> Any:
    """The expected accepted switches of one trajectory from each row, and their gradients."""
    system = System(target.density, dynamics, metric)

    def one(position: Any, momentum: Any, size: Any, friction: Any, sign: Any) -> Any:
        start = Point(position, *target.density(position))
        course = IntegratorParameters(size, friction, steps, sign, reflect)
        proposal, info = transition(system, start, course, momentum, 0.0)
        switched = target.component(proposal.position) != target.component(position)
        return switched * info.acceptance_rate, info.n_steps

    switches, gradients = jax.lax.map(lambda row: one(*row), rows)
    return switches.sum(), gradients.sum()


def tuned_efficiency(target: Target, fields: dict[str, Any], effort: Effort) -> str:
    """The least ESS per 1000 sampling gradients under `auto`, and any runs with a failed check."""
    rates, failures = [], 0
    for seed in range(1, effort.seeds + 1):
        job = {"target": target.spec, "sampler": fields, "seed": seed}
        summary = sample(job | {"warmup": effort.draws, "draws": effort.draws}).summary
        sizes = [
            np.array(size, float).min()
            for variable in summary.variables.values()
            for size in (variable.ess_bulk, variable.ess_tail)
        ]
        rates.append(1000 * np.nanmin(sizes) / summary.gradients.sampling)
        failures += not summary.converged
    return _spread(rates) + (f", {failures} not converged" if failures else "")


def _spread(values: list[float]) -> str:
    """The mean and its standard error."""
    mean, error = np.mean(values), np.std(values, ddof=1) / len(values) ** 0.5
    decimals = 2 if mean < 10 else 1
    return f"{mean:.{decimals}f} ± {error:.{decimals}f}"


def _report(title: str, columns: dict[str, list[str]]) -> None:
    rows = zip(variants(_SHELLS), *columns.values(), strict=True)
    print(markdown_table(title, ["Variant", *columns], rows), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.variants", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one target, to check that it runs")
    parser.add_argument("--only", choices=["fixed", "auto"], help="print this table alone")
    arguments = parser.parse_args()
    effort, count = (_QUICK, 1) if arguments.quick else (_FULL, None)
    print(machine())
    if arguments.only != "auto":
        columns = {
            label: [
                best_switching(target, width, fields, effort)
                for fields in variants(target).values()
            ]
            for label, (target, width) in islice(_SEARCHED.items(), count)
        }
        _report("Mode switches per 1000 gradients, at the best fixed settings", columns)
    if arguments.only != "fixed":
        columns = {
            label: [
                tuned_efficiency(target, fields, effort) for fields in variants(target).values()
            ]
            for label, target in islice(_TUNED.items(), count)
        }
        _report("Least ESS per 1000 gradients, under auto tuning", columns)


if __name__ == "__main__":
    main()
