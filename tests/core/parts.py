"""Small inputs for testing one part of the sampler at a time."""

import numpy as np

from rahmc_core.adaptation.survey import Survey
from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.tempering import Reference
from rahmc_core.modes import shapes
from rahmc_core.modes.optima import Optima
from rahmc_core.modes.partition import Partition
from rahmc_core.runtime.trees import stacked
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.scouting.results import SearchResult
from rahmc_core.spec.job import Job
from rahmc_core.targets import build_model
from tests.core.auto.known import expression, vector


def job_of(log_density="-sum(q**2)", parameters=None, data=None, **fields):
    target = expression(log_density, parameters or vector(2), **data or {})
    return Job.model_validate({"target": target, "seed": 1} | fields)


def evaluator_of(log_density, parameters=None, **data):
    model = build_model(job_of(log_density, parameters, data).target)
    return Evaluator(model, model.declared_periodic())


def two_gaussians(centres, widths, masses=(0.5, 0.5)):
    """In two dimensions. All share one compiled program."""
    return evaluator_of(
        "logsumexp(log(masses) + sum(normal_logpdf(q, centres, widths), axis=1))",
        centres=np.array(centres, float),
        widths=np.ones((2, 2)) * widths,
        masses=masses,
    )


def optima_at(centres, widths=1.0, masses=1.0, **columns):
    """Exact Gaussians, each found often, unless `columns` say otherwise."""
    centres = np.array(centres, float)
    count, dimension = centres.shape
    scale = stacked([shapes.diagonal(own) for own in np.ones_like(centres) * widths])
    log_mass = np.log(np.ones(count) * masses)
    usual = {"misfit": 0.0, "flat": False, "mean_field": False, "hits": 100, "wave": 0}
    return Optima(
        centre=centres,
        scale=scale,
        height=log_mass - scale.log_volume - dimension / 2 * np.log(2 * np.pi),
        log_mass=log_mass,
        circular=np.zeros(centres.shape, bool),
        **{name: np.full(count, value) for name, value in (usual | columns).items()},
    )


def gaussian_points(noise, centre=0.0, widths=1.0):
    """Of a normalised Gaussian, at standard normal `noise`."""
    lp = -(noise**2 / 2 + np.log(np.sqrt(2 * np.pi) * np.array(widths))).sum(-1)
    return Point(centre + noise * widths, lp, -noise / widths)


def autoregressive(correlation, shape, seed=0):
    """Standard normal, and correlated along the first axis."""
    noise = np.random.default_rng(seed).normal(size=shape)
    for row in range(1, len(noise)):
        noise[row] = correlation * noise[row - 1] + np.sqrt(1 - correlation**2) * noise[row]
    return noise


def survey_of(modes, *, complete=True, faulty=False):
    """Each of the `modes` is one optimum."""
    partition, dimension = Partition(modes, np.arange(len(modes.height))), modes.centre.shape[1]
    reference = Reference(np.zeros(dimension), np.full(dimension, 100.0), modes.circular[0])
    search = SearchResult(complete, reference, faulty)
    return Survey(partition, modes, modes, search, cost=1.0, slow_far_out=False)
