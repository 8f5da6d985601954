"""Models fitted to simulated data. Linear parameters are integrated out, and the rest gridded."""

import itertools

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.special import logsumexp, softmax

from benchmarks.reliability.answers import Axis, Law, Problem, integral, log_marginal, regression
from rahmc_client import expression

TURN = 2 * np.pi


def variable_star(rng: Generator) -> Problem:
    """A period from two dozen nights in three seasons: hundreds of aliases, and a phase."""
    day = rng.integers(0, 90, 24) + 360 * rng.integers(0, 3, 24) + rng.uniform(0, 0.15, 24)
    y = rng.uniform(0.9, 1.6) * np.cos(TURN * (rng.uniform(0.05, 0.9) * day + rng.random()))
    y += rng.normal(0, 0.7, 24)
    rate = Axis(0.01, 1, 100_000)
    angles = TURN * rate.points[:, None] * day
    table = regression(2 * np.stack([np.cos(angles), np.sin(angles)], 1), y, 0.7) - rate.log_length
    target = expression(
        "sum(normal_logpdf(y, size * cos(2 * pi * rate * day - phase), 0.7))"
        " + log(size / 4) - size**2 / 8 - log(2 * pi * 0.99)",
        {"rate": rate.bounds, "size": {"lower": 0}, "phase": {"lower": 0, "upper": TURN}},
        {"day": day, "y": y},
    )
    return Problem(target, {("rate", 0): rate.law(table)}, integral(table, rate))


def echo(rng: Generator) -> Problem:
    """When a faint ringing pulse came: a comb of side lobes, and noise that mimics it."""
    t, when = np.arange(200.0), Axis(0, 200, 20_000)

    def pulse(centres: np.ndarray) -> np.ndarray:
        lag = t - centres[:, None]
        return np.exp(-(lag**2) / 72) * np.cos(1.3 * lag)

    y = rng.uniform(1.3, 2.5) * pulse(rng.uniform(20, 180, 1))[0] + rng.normal(size=200)
    table = regression(2 * pulse(when.points)[:, None], y, 1) - when.log_length
    target = expression(
        "sum(normal_logpdf(y, gain * exp(-(t - when)**2 / 72) * cos(1.3 * (t - when)), 1))"
        " + normal_logpdf(gain, 0, 2) - log(200)",
        {"when": when.bounds, "gain": {}},
        {"t": t, "y": y},
    )
    return Problem(target, {("when", 0): when.law(table)}, integral(table, when))


def two_decays(rng: Generator) -> Problem:
    """A sum of two exponentials: bent ridges that swap places."""
    t, rate = np.geomspace(0.05, 20, 16), Axis(-4, 3, 500)
    y = [1, 0.7] @ np.exp(-np.exp(rng.uniform([-2.5, 0], [-1, 1.5]))[:, None] * t)
    y += rng.normal(0, 0.05, 16)
    curves = np.exp(-np.exp(rate.points)[:, None] * t)
    pairs = np.stack(np.broadcast_arrays(curves[:, None], curves), axis=2)
    table = regression(pairs, y, 0.05) - 2 * rate.log_length
    target = expression(
        "sum(normal_logpdf(y, size @ exp(-exp(log_rate)[:, None] * t), 0.05))"
        " + sum(normal_logpdf(size, 0, 1)) - 2 * log(7)",
        {"log_rate": rate.bounds | {"shape": [2]}, "size": {"shape": [2]}},
        {"t": t, "y": y},
    )
    return Problem(target, {("log_rate", 0): rate.law(table)}, integral(table, rate, rate))


def sparse_regression(rng: Generator) -> Problem:
    """Spike and slab on nine predictors that share three factors: 512 modes."""
    x = np.repeat(rng.normal(size=(3, 30)), 3, axis=0) + 0.35 * rng.normal(size=(9, 30))
    y = 0.9 * x[0] - 0.7 * x[4] + rng.normal(size=30)
    sds = np.array(list(itertools.product([0.02, 1.0], repeat=9)))
    table = regression(sds[..., None] * x, y, 1) + np.log(np.where(sds == 1, 0.3, 0.7)).sum(1)
    covariances = np.linalg.inv(x @ x.T + np.eye(9) * sds[..., None] ** -2)
    means, points = covariances @ x @ y, np.linspace(-1.2, 1.2, 41)
    chances = stats.norm.cdf(points[:, None, None], means, np.einsum("kii->ki", covariances) ** 0.5)
    laws = {("b", j): Law(points, chances[..., j] @ softmax(table)) for j in range(9)}
    target = expression(
        "sum(normal_logpdf(y, b @ x, 1)) + sum(logaddexp(normal_logpdf(b, 0, 0.02) + log(0.7),"
        " normal_logpdf(b, 0, 1) + log(0.3)))",
        {"b": {"shape": [9]}},
        {"x": x, "y": y},
    )
    return Problem(target, laws, integral(table))


def clusters(rng: Generator) -> Problem:
    """Three means with known, unequal weights: six labellings that are not equally good."""
    weights, mean = np.array([0.26, 0.33, 0.41]), Axis(-9, 9, 180)
    y = rng.normal(rng.choice(np.array([-4.5, 0, 4.5]) + rng.normal(0, 0.5, 3), 24), 1)
    grid = np.ix_(*[mean.points] * 3)
    table = stats.norm.logpdf(np.broadcast_arrays(*grid), 0, 4).sum(0)
    for value in y:
        parts = (w * stats.norm.pdf(value, c) for w, c in zip(weights, grid, strict=True))
        table = table + np.log(sum(parts))
    target = expression(
        "sum(logsumexp(normal_logpdf(y[:, None], mean_, 1) + log(weights), axis=1))"
        " + sum(normal_logpdf(mean_, 0, 4))",
        {"mean_": {"shape": [3]}},
        {"y": y, "weights": weights},
    )
    laws = {("mean_", j): mean.law(table, j) for j in range(3)}
    return Problem(target, laws, integral(table, mean, mean, mean))


def laboratories(rng: Generator) -> Problem:
    """Six laboratories' means around a common one, in centred form: a funnel."""
    errors, spread = rng.uniform(0.5, 1.5, 6), Axis(-12, 4, 1600)
    y = rng.normal(1, np.hypot(errors, 0.6))
    variances = errors**2 + np.exp(2 * spread.points)[:, None]
    table = np.array([stats.multivariate_normal.logpdf(y, cov=np.diag(v) + 9) for v in variances])
    table += spread.points - np.exp(spread.points)
    target = expression(
        "sum(normal_logpdf(y, own, errors)) + sum(normal_logpdf(own, common, spread))"
        " + normal_logpdf(common, 0, 3) - spread",
        {"common": {}, "spread": {"lower": 0}, "own": {"shape": [6]}},
        {"y": y, "errors": errors},
        {"log_spread": "log(spread)"},
    )
    return Problem(target, {("log_spread", 0): spread.law(table)}, integral(table, spread))


def beacons(rng: Generator) -> Problem:
    """Four receivers, each placed by its ranges to three beacons nearly in line: mirror images."""
    anchors = np.column_stack([[-2, 0, 2], rng.normal(0, 0.06, 3)])
    truth, side = rng.uniform(-3, 3, (4, 1, 2)), Axis(-5, 5, 700)
    ranges = np.linalg.norm(truth - anchors, axis=-1) + rng.normal(0, 0.1, (4, 3))
    east, north = side.points[:, None, None], side.points[:, None]
    distances = np.hypot(east - anchors[:, 0], north - anchors[:, 1])
    tables = [stats.norm.logpdf(own, distances, 0.1).sum(-1) - np.log(100) for own in ranges]
    target = expression(
        "sum(normal_logpdf(ranges, sqrt(sum((place[:, None] - anchors)**2, axis=2)), 0.1))"
        " - 4 * log(100)",
        {"place": side.bounds | {"shape": [4, 2]}},
        {"ranges": ranges, "anchors": anchors},
    )
    laws = {("place", 2 * i + j): side.law(t, j) for i, t in enumerate(tables) for j in range(2)}
    return Problem(target, laws, sum(integral(table, side, side) for table in tables))


def step_in_level(rng: Generator) -> Problem:
    """When a series' level changed. The density has no gradient in that time."""
    t, when = np.arange(1.0, 60), Axis(0, 60, 600)
    y = rng.normal(rng.uniform(0.6, 1.2) * (t > rng.uniform(10, 50)), 1)
    after = 1.0 * (t > when.points[:, None])
    table = regression(2 * np.stack([1 - after, after], 1), y, 1) - when.log_length
    target = expression(
        "sum(normal_logpdf(y, where(t > when, level[1], level[0]), 1))"
        " + sum(normal_logpdf(level, 0, 2)) - log(60)",
        {"when": when.bounds, "level": {"shape": [2]}},
        {"t": t, "y": y},
    )
    return Problem(target, {("when", 0): when.law(table)}, integral(table, when))


def robust_line(rng: Generator) -> Problem:
    """One line with Cauchy errors, through points from two."""
    x, axis = rng.uniform(-2, 2, 12), Axis(-6, 6, 900)
    lines = rng.uniform(-2, 2, (2, 2))[np.arange(12) % 2]
    y = lines[:, 0] + lines[:, 1] * x + rng.normal(0, 0.1, 12)
    level, slope = np.ix_(axis.points, axis.points)
    terms = [stats.cauchy.logpdf(b, level + slope * a, 0.1) for a, b in zip(x, y, strict=True)]
    table = np.sum(terms, axis=0) - 2 * axis.log_length
    target = expression(
        "sum(cauchy_logpdf(y, line[0] + line[1] * x, 0.1)) - 2 * log(12)",
        {"line": axis.bounds | {"shape": [2]}},
        {"x": x, "y": y},
    )
    laws = {("line", j): axis.law(table, j) for j in range(2)}
    return Problem(target, laws, integral(table, axis, axis))


def wiggle_or_noise(rng: Generator) -> Problem:
    """A Gaussian process's length and noise: short and exact, or long and rough."""
    x, axis = np.sort(rng.uniform(0, 10, 12)), Axis(-3, 3, 240)
    y = 0.8 * np.sin(0.4 * x) + 0.5 * np.sin(3 * x + rng.uniform(0, TURN)) + rng.normal(0, 0.1, 12)
    squares = (x[:, None] - x) ** 2
    values, vectors = np.linalg.eigh(np.exp(-squares / np.exp(2 * axis.points)[:, None, None] / 2))
    sds = np.sqrt(values[:, None] + np.exp(2 * axis.points)[:, None])
    table = stats.norm.logpdf((y @ vectors)[:, None], 0, sds).sum(-1) - 2 * axis.log_length
    target = expression(
        "multi_normal_logpdf(y, 0 * y, exp(-squares / exp(2 * logs[0]) / 2)"
        " + exp(2 * logs[1]) * eye(12)) - 2 * log(6)",
        {"logs": axis.bounds | {"shape": [2]}},
        {"squares": squares, "y": y},
    )
    laws = {("logs", j): axis.law(table, j) for j in range(2)}
    return Problem(target, laws, integral(table, axis, axis))


def two_tones(rng: Generator) -> Problem:
    """Two frequencies in a short record, the second hardly above the noise."""
    t, rate = np.sort(rng.uniform(-10, 10, 30)), Axis(0.3, 4, 1000)
    y = [1.4, 0.7] @ np.sin(rng.uniform(0.5, 3.8, (2, 1)) * t) + rng.normal(0, 0.7, 30)
    waves = np.sin(rate.points[:, None] * t)
    pairs = np.stack(np.meshgrid(*[np.arange(1000)] * 2, indexing="ij"), axis=-1)
    gram = (waves @ waves.T)[pairs[..., None], pairs[..., None, :]]
    table = log_marginal(gram, (waves @ y)[pairs], y, 0.7) - 2 * rate.log_length
    target = expression(
        "sum(normal_logpdf(y, size @ sin(rate[:, None] * t), 0.7))"
        " + sum(normal_logpdf(size, 0, 1)) - 2 * log(3.7)",
        {"rate": rate.bounds | {"shape": [2]}, "size": {"shape": [2]}},
        {"t": t, "y": y},
    )
    marginal = logsumexp(table, axis=1)
    return Problem(target, {("rate", 0): rate.law(marginal)}, integral(table, rate, rate))


FAMILIES = [
    variable_star,
    echo,
    two_tones,
    two_decays,
    sparse_regression,
    clusters,
    laboratories,
    beacons,
    step_in_level,
    robust_line,
    wiggle_or_noise,
]
