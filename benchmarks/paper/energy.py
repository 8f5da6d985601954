"""The energy along unadjusted trajectories on the paper's bivariate mixture (section 3.2)."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.stats import ttest_1samp

from benchmarks.paper.markdown import markdown_table
from benchmarks.paper.targets import Target
from rahmc_core.kernels.dynamics import Euclidean
from rahmc_core.kernels.integrator import System, conformal_step
from rahmc_core.kernels.phase import Phase, Point
from rahmc_core.kernels.scales import Unit

_STEP_SIZE = 1e-3
_MARKS = 50  # where the energy is recorded, in each half
# The caption draws a "path length" up to 200, which may count steps or time. Between the two lie
# the lengths that section 4 samples with.
_LONGEST = 0.2, 20.0, 200.0


class Drift(NamedTuple):
    longest: float
    gains: np.ndarray  # of energy since the start, by trajectory and evenly spaced time


def energy_drifts(trajectories: int) -> list[Drift]:
    """From exact draws, with uniform lengths and with friction uniform on (0, 1)."""
    target, rng = Target("bivariate_anisotropic"), np.random.default_rng(1)
    positions = target.exact(trajectories, seed=2)
    momenta, (frictions, shares) = rng.normal(size=positions.shape), rng.random((2, trajectories))
    drifts = []
    for longest in _LONGEST:
        halves = np.ceil(shares * longest / _STEP_SIZE / 2).astype(int)
        gains = _gains(target, (positions, momenta, frictions, halves))
        drifts.append(Drift(longest, np.asarray(gains)))
    return drifts


def drift_table(drifts: list[Drift]) -> str:
    header = ["Longest trajectory", "Mean ΔH", "Median size of ΔH", "p of mean 0", "Accepted"]
    rows = [
        [
            f"{longest:g}",
            f"{(ends := gains[:, -1]).mean():.3g}",
            f"{np.median(np.abs(ends)):.2g}",
            f"{ttest_1samp(ends, 0).pvalue:.2g}",
            f"{np.exp(-np.maximum(ends, 0)).mean():.0%}",
        ]
        for longest, gains in drifts
    ]
    return markdown_table("Energy drift", header, rows)


@partial(jax.jit, static_argnums=0)
def _gains(target: Target, rows: Any) -> Any:
    system = System(target.density, Euclidean(), Unit())

    def follow(position: Any, momentum: Any, friction: Any, half: Any) -> Any:
        def step(index: Any, phase: Phase) -> Phase:
            gain = jnp.exp(jnp.where(index < half, 0.5, -0.5) * friction * _STEP_SIZE)
            return conformal_step(system, phase, _STEP_SIZE, gain)[0]

        def leg(phase: Phase, span: Any) -> tuple[Phase, Any]:
            phase = jax.lax.fori_loop(span[0], span[1], step, phase)
            return phase, system.energy(phase)

        point = Point(position, *target.density(position))
        marks = jnp.arange(2 * _MARKS + 1) * half // _MARKS
        spans = jnp.append(0, marks[:-1]), marks
        energies = jax.lax.scan(leg, Phase(point, momentum, point.gradient), spans)[1]
        return energies - energies[0]

    return jax.lax.map(lambda row: follow(*row), rows)
