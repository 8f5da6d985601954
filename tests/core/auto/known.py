"""Targets whose answers are known, written as users would write them."""

from typing import NamedTuple

import numpy as np
from scipy import stats


class Mixture(NamedTuple):
    target: dict
    weights: np.ndarray

    def error(self, draws):
        """The total variation between the draws' shares of the components and the weights."""
        counts = np.bincount(draws["part"].astype(int).ravel(), minlength=len(self.weights))
        return abs(counts / counts.sum() - self.weights).sum() / 2


def expression(log_density, parameters, derived=None, **data):
    return {
        "kind": "expression",
        "parameters": parameters,
        "log_density": log_density,
        "derived": derived or {},
        "data": {name: np.asarray(values).tolist() for name, values in data.items()},
    }


def vector(length, **bounds):
    return {"q": {"shape": [length], **bounds}}


def mixture(components, weights, parameters, **data):
    """`components` gives the normalised log density of each."""
    derived = {"_terms": f"log(w) + {components}", "part": "argmax(_terms)"}
    target = expression("logsumexp(_terms)", parameters, derived, w=weights, **data)
    return Mixture(target, np.array(weights))


def students(scale=1.0, shift=0.0, turn=None):
    """Three heavy-tailed modes of unlike widths. Any units and axes share one compiled program."""
    return mixture(
        "sum(student_t_logpdf(turn @ ((q - shift) / scale), 5, centres, widths), axis=1)",
        [0.5, 0.2, 0.3],
        vector(4),
        centres=[[-20.0, -20, 5, 0], [15, 15, 15, 15], [20, -20, 0, -20]],
        widths=[[1.0], [0.4], [2]],
        scale=np.ones(4) * scale,
        shift=np.ones(4) * shift,
        turn=np.eye(4) if turn is None else stats.ortho_group.rvs(4, random_state=turn),
    )


def two_normals(apart, dimension=2, weights=(0.5, 0.5)):
    centres = np.outer([-0.5, 0.5], np.full(dimension, apart))
    components = "sum(normal_logpdf(q, centres, 1), axis=1)"
    return mixture(components, list(weights), vector(dimension), centres=centres)


def rings():
    """A ring's mass is in proportion to its radius."""
    derived = {"_terms": "-(sqrt(sum(q**2)) - radii)**2 / 0.18", "part": "argmax(_terms)"}
    target = expression("logsumexp(_terms)", vector(2), derived, radii=[3.0, 7.0])
    return Mixture(target, np.array([0.3, 0.7]))


def centred_eight_schools():
    """Rubin's (1981) coaching effects, in the form that has a funnel."""
    return expression(
        "sum(normal_logpdf(theta, mu, tau) + normal_logpdf(y, theta, se))"
        " + normal_logpdf(mu, 0, 5) + cauchy_logpdf(tau, 0, 5)",
        {"theta": {"shape": [8]}, "mu": {}, "tau": {"lower": 0}},
        y=[28, 8, -3, 7, -1, 1, 18, 12],
        se=[15, 10, 16, 11, 9, 11, 10, 18],
    )


def codes(summary):
    return {warning.code for warning in summary.warnings}
