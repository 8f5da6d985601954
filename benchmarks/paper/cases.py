"""The paper's four tables: the targets, the methods run on each, and the W2 that it reports.

The paper gives no trajectory lengths, so they are those of the authors' scripts. Their code runs
that length in each half of a repelling-attracting trajectory, so ours are twice theirs.
"""

from functools import partial
from typing import NamedTuple

from benchmarks.paper.hmc import hmc
from benchmarks.paper.pseudo_extended import pseudo_extended
from benchmarks.paper.ram import ram
from benchmarks.paper.runs import Method, Size, exact, rahmc
from benchmarks.paper.targets import Target
from benchmarks.paper.wormhole import wormhole

EXACT, DEFAULT, PAPER = "exact draws", "default", "RAHMC"
HMC, RAM, PEHMC, WHMC = "HMC", "RAM", "PEHMC", "WHMC"
LONG_PAPER, LONG_HMC = "RAHMC, 40 steps", "HMC, 40 steps"
METHODS = EXACT, DEFAULT, PAPER, HMC, RAM, PEHMC, WHMC, LONG_PAPER, LONG_HMC

_USUAL = Size(1000, 5000)
# Wider than the 1 or 2 of the authors' scripts, to span the gaps of the targets in the text.
_PLANAR_HOP = 4.0


class Case(NamedTuple):
    label: str
    target: Target
    size: Size
    methods: dict[str, Method]
    published: dict[str, float]
    seeds: int = 3


class Table(NamedTuple):
    title: str
    cases: list[Case]


def _methods(half_length: float, hmc_length: float, accept: float = 0.6) -> dict[str, Method]:
    return {
        EXACT: exact,
        DEFAULT: rahmc,
        PAPER: partial(
            rahmc, tuning="dual_averaging", trajectory_length=2 * half_length, target_accept=accept
        ),
        HMC: partial(hmc, length=hmc_length),
    }


def _bimodal(dim: int, half_length: float, w2: float) -> Case:
    methods = _methods(half_length, half_length, accept=0.65)
    return Case(f"d = {dim}", Target("bimodal", dim=dim), Size(1000, 10_000), methods, {PAPER: w2})


def _compared(
    label: str, target: Target, lengths: tuple[float, float], hop: float, *w2: float | None
) -> Case:
    figures = zip((PAPER, HMC, RAM, PEHMC, WHMC), w2, strict=False)
    others: dict[str, Method] = {
        RAM: partial(ram, scale=hop),
        PEHMC: pseudo_extended,
        WHMC: wormhole,
    }
    published = {name: value for name, value in figures if value}
    return Case(label, target, _USUAL, _methods(*lengths) | others, published)


def _low(label: str, target: Target, lengths: tuple[float, float], *w2: float | None) -> Case:
    return _compared(label, target, lengths, _PLANAR_HOP, *w2)


def _shells(kind: str, dim: int, lengths: tuple[float, float], *w2: float) -> Case:
    return _low(f"{kind}, d = {dim}", Target(f"{kind}_shells", dim=dim), lengths, *w2)


def _anisotropic(dim: int, lengths: tuple[float, float], hop: float, *w2: float) -> Case:
    return _compared(f"d = {dim}", Target("anisotropic", dim=dim), lengths, hop, *w2)


def _largest_anisotropic(correlation: float, *w2: float) -> Case:
    """One short run, as in the authors' script: it costs more than a whole other table."""
    target = Target("anisotropic", dim=100, correlation=correlation)
    case = _compared(f"d = 100, correlation {correlation}", target, (80, 30.5), 0.075, *w2)
    return case._replace(size=Size(1000, 2000), seeds=1)


def _unimodal(dim: int, w2: float, hmc_w2: float) -> Case:
    """The text gives both methods 20 steps; the authors' code gives RAHMC 20 in each half."""
    fixed = partial(rahmc, tuning="fixed", step_size=0.5)
    methods: dict[str, Method] = {
        EXACT: exact,
        DEFAULT: rahmc,
        PAPER: partial(fixed, friction=0.05, steps=20),
        HMC: partial(fixed, friction=0.0, steps=20),
        LONG_PAPER: partial(fixed, friction=0.05, steps=40),
        LONG_HMC: partial(fixed, friction=0.0, steps=40),
    }
    published = {PAPER: w2, HMC: hmc_w2}
    return Case(f"d = {dim}", Target("gaussian", dim=dim), Size(5000, 5000), methods, published)


BIMODAL = Table(
    "Table 1: two round modes",
    [
        _bimodal(3, 15, 0.16),
        _bimodal(10, 20, 0.12),
        _bimodal(50, 30, 0.27),
        _bimodal(100, 50, 0.17),
    ],
)
LOW = Table(
    "Table 2: low dimensions",
    [
        _low("twenty modes", Target("twenty_modes"), (20, 5), 0.011, 0.337, 0.025, 0.152, 0.051),
        _low("funnel", Target("funnel"), (10, 30), 1.519, 26.823, 4.290, None, 27.383),
        _shells("concentric", 2, (9, 9), 0.191, 4.295, 0.407, 4.418, 4.233),
        _shells("concentric", 3, (12, 5), 0.647, 3.781, 1.618, 21.640, 19.696),
        _shells("nested", 2, (12.5, 5), 0.272, 14.088, 0.372, 1.036, 13.742),
        _shells("nested", 3, (40, 55), 1.159, 3.868, 2.089, 64.030, 97.863),
    ],
)
ANISOTROPIC = Table(
    "Table 3: two anisotropic modes",
    [
        _anisotropic(2, (20, 10), 1.5, 0.39, 3.33, 0.26, 0.71),
        _anisotropic(10, (20, 10), 0.5, 0.77, 5.55, 5.46, 3.79),
        _anisotropic(20, (40, 10), 0.12, 1.35, 8.07, 8.12, 6.64),
        _anisotropic(50, (90, 30.5), 0.11, 1.99, 13.11, 13.50, 12.41),
        _largest_anisotropic(0.75, 3.50, 19.56, 20.21, 18.83),
        _largest_anisotropic(0.2),  # the script's, where the text says 0.75
    ],
)
UNIMODAL = Table(
    "Table 4: a standard Gaussian",
    [
        _unimodal(3, 0.19, 0.17),
        _unimodal(10, 3.23, 3.10),
        _unimodal(50, 54.72, 53.41),
        _unimodal(100, 136.05, 133.09),
    ],
)
TABLES = BIMODAL, LOW, ANISOTROPIC, UNIMODAL
