"""Whether a PyMC model's density integrates to its marginal likelihood, and what it lacks.

Only what is known to be normalised is trusted. The known shortfalls are worked out.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.distribution import SymbolicRandomVariable, support_point
from pymc.logprob.abstract import MeasurableOp, _logprob
from pytensor.graph import ancestors
from scipy import special

from rahmc_client.exporters.description import Normalisation
from rahmc_client.exporters.pymc_graphs import interpreted, kind_of

# By the names of their operations' classes, less "RV".
_NORMALISED = {
    "AsymmetricLaplace", "AutoRegressive", "Bernoulli", "Beta", "BetaBinomial", "BetaClipped",
    "Binomial", "Categorical", "Cauchy", "Dirichlet", "DirichletMultinomial", "DiscreteUniform",
    "DiscreteWeibull", "EulerMaruyama", "ExGaussian", "Exponential", "GARCH11", "Gamma",
    "Geometric", "Gumbel", "HalfCauchy", "HalfNormal", "HalfStudentT", "HyperGeometric",
    "Interpolated", "InvGamma", "KroneckerNormal", "Kumaraswamy", "Laplace", "LogNormal",
    "Logistic", "LogitNormal", "MarginalMixture", "MatrixNormal", "Mixture", "Moyal", "Multinomial",
    "MvNormal", "MvStudentT", "NegBinomial", "Normal", "Pareto", "PartialObserved", "Poisson",
    "PrecisionMvNormal", "RandomWalk", "Rice", "SkewNormal", "SkewStudentT", "StickBreakingWeights",
    "StudentT", "Triangular", "Truncated", "TruncatedNormal", "Uniform", "VonMises", "Wald",
    "WeibullBeta", "ZeroSumNormal",
}  # fmt: skip
# These put some of their mass on single points, which a continuous parameter never takes.
_WITH_ATOMS = {"Censored", "Hurdle", "DiracDelta"}
_ENTRYWISE = {"LogTransform", "LogOddsTransform", "IntervalTransform", "Interval", "LogExpM1"}
# Draws by which the share of a prior that a transform keeps is measured, and the error allowed.
_DRAWS, _BATCHES, _MOST_ERROR = 20_000, 50, 0.01

# Gives the values of some graphs at each of a few points of the model.
Evaluate = Callable[[Any], np.ndarray]


class _Unknown(Exception):
    """Why a variable is not known to be normalised, and the mend."""


def normalisation(model: Any, points: Sequence[Sequence[np.ndarray]]) -> Normalisation:
    """`points` hold a value for each of `model.value_vars`."""

    def evaluate(graph: Any) -> np.ndarray:
        function = interpreted(model.value_vars, model.replace_rvs_by_values([graph]))
        return np.array([function(*point)[0] for point in points])

    correction = 0.0
    doubts = [
        f"The potential {potential.name!r} may add any constant to log Z. Write it as a "
        "distribution, or check that it keeps its constants and leaves the priors' integral at 1."
        for potential in model.potentials
    ]
    for rv in model.basic_RVs:
        try:
            correction += _shortfall(rv, model, evaluate)
            correction -= _log_mass_kept(rv, model, evaluate)
        except _Unknown as unknown:
            doubts.append(f"{rv.name!r} {unknown}.")
        except Exception:  # another version of PyMC, or a graph that it cannot evaluate
            doubts.append(f"{rv.name!r} could not be shown to integrate to 1. Simplify it.")
    return Normalisation(correction, doubts)


def _shortfall(rv: Any, model: Any, evaluate: Evaluate) -> float:
    """The true log density less PyMC's."""
    op, *inner = _operations([rv], [other for other in model.basic_RVs if other is not rv])
    is_density = rv in model.free_RVs and rv.dtype.startswith("float")
    corrected = _CORRECTIONS.get(kind_of(op)) if _is_pymcs(op) else None
    for part in inner if corrected else [op, *inner]:
        kind = kind_of(part)
        if kind in ("Flat", "HalfFlat"):
            raise _Unknown(f"has the improper prior {kind}, so Z has no scale. Give a proper one")
        known = _is_pymcs(part) and kind in _NORMALISED | (set() if is_density else _WITH_ATOMS)
        if not (known or _is_derived(part)):
            raise _Unknown(
                f"has the distribution {kind}, which is not known to integrate to 1. Use another "
                "of PyMC's own, or check its constants yourself"
            )
    return corrected(rv, evaluate) if corrected else 0.0


def _operations(outputs: Sequence[Any], others: Sequence[Any]) -> Iterator[Any]:
    """A variable's own distribution first, then the unnamed ones that it is made of."""
    for node in dict.fromkeys(v.owner for v in ancestors(outputs, others) if v not in others):
        if node and isinstance(node.op, MeasurableOp):
            yield node.op
            if isinstance(node.op, SymbolicRandomVariable) and _is_derived(node.op):
                yield from _operations(node.op.inner_outputs, [])
            elif base := getattr(node.op, "base_rv_op", None):
                yield base


def _is_pymcs(op: Any) -> bool:
    """A `CustomDist` may have any name, but is a subclass of PyMC's class for those."""
    modules = [kind.__module__ for kind in type(op).__mro__]
    return modules[0].startswith(("pymc.", "pytensor.")) and not any("custom" in m for m in modules)


def _is_derived(op: Any) -> bool:
    """A `CustomDist` whose density PyMC derives from the graph that draws it."""
    is_custom = any(kind.__name__ == "CustomSymbolicDistRV" for kind in type(op).__mro__)
    return is_custom and type(op) not in _logprob.registry


def _same_everywhere(values: np.ndarray) -> float:
    if not (np.isfinite(values).all() and np.ptp(values) < 1e-6):
        raise _Unknown(
            "has a transform that cuts off a share of its prior which depends on other "
            "parameters. Use pm.Truncated, which renormalises it"
        )
    return float(values[0])


def _lkj_log_integral(size: int, eta: float) -> float:
    """Of det(R) ** (eta - 1) over correlation matrices, a product over the levels of a vine."""
    left = np.arange(1, size)
    shape = eta + (left - 1) / 2
    return float((left * ((2 * shape - 1) * math.log(2) + special.betaln(shape, shape))).sum())


def _lkj_settings(rv: Any, evaluate: Evaluate) -> tuple[int, float]:
    size, eta = (evaluate(own)[0].item() for own in rv.owner.op.dist_params(rv.owner)[:2])
    return int(size), float(eta)


def _lkj_correlations(rv: Any, evaluate: Evaluate) -> float:
    """The library's constant is its density at the identity. Some versions have the wrong sign."""
    size, eta = _lkj_settings(rv, evaluate)
    plain = pm.LKJCorr.dist(n=size, eta=eta)
    theirs = evaluate(pm.logp(plain, support_point(plain)))[0]
    count = evaluate(rv.size)[0] / evaluate(support_point(plain).size)[0]
    return float(count * (-_lkj_log_integral(size, eta) - theirs))


def _lkj_covariance(rv: Any, evaluate: Evaluate) -> float:
    size, eta = _lkj_settings(rv, evaluate)
    plain = pm.LKJCholeskyCov.dist(
        n=size, eta=eta, sd_dist=pm.Exponential.dist(1), compute_corr=False
    )
    theirs = evaluate(pm.logp(plain, np.eye(size)[np.tril_indices(size)]))[0] + size
    spreads = rv.owner.op.dist_params(rv.owner)[2]
    positive = isinstance(_default_transform(spreads), type(transforms.log))
    kept = 0 if positive else _log_mass(spreads, np.zeros(size), np.full(size, np.inf), evaluate)
    return float(-_lkj_log_integral(size, eta) - theirs - kept)


def _car(rv: Any, evaluate: Evaluate) -> float:
    """What it drops depends on the neighbours alone. With alpha = 0 the entries are independent."""
    if rv.ndim != 1:
        raise _Unknown(
            "is a batch of CAR fields, whose constants are not known. Declare each alone"
        )
    neighbours = evaluate(rv.owner.op.dist_params(rv.owner)[1])[0]
    neighbours = np.squeeze(neighbours.toarray() if hasattr(neighbours, "toarray") else neighbours)
    centre = np.zeros(len(neighbours))
    theirs = evaluate(pm.logp(pm.CAR.dist(centre, neighbours, 0.0, 1.0), centre).sum())[0]
    return float(np.log(neighbours.sum(0) / math.tau).sum() / 2 - theirs)


_CORRECTIONS = {"LKJCorr": _lkj_correlations, "LKJCholeskyCov": _lkj_covariance, "CAR": _car}


def _default_transform(rv: Any) -> Any:
    return transforms._default_transform(rv.owner.op, rv)


def _is_default(transform: Any, default: Any) -> bool:
    codes = (getattr(getattr(t, "args_fn", None), "__code__", None) for t in (transform, default))
    return type(transform) is type(default) and len(set(codes)) == 1


def _log_mass_kept(rv: Any, model: Any, evaluate: Evaluate) -> float:
    """A transform's range may be only part of the prior, which PyMC does not renormalise."""
    if rv not in model.free_RVs:
        return 0.0
    whole, default = model.rvs_to_transforms[rv], _default_transform(rv)
    if _is_default(whole, default):
        return 0.0
    steps = list(getattr(whole, "transform_list", [whole] if whole else []))
    kinds = {type(step).__name__ for step in [*steps, default] if step is not None}
    if not kinds <= _ENTRYWISE | {"Ordered"} or any(
        not type(step).__module__.startswith("pymc.") for step in steps
    ):
        raise _Unknown("has a transform that is not known to keep its prior whole. Use the default")
    try:
        return _exact_log_mass(rv, steps, default, evaluate)
    except NotImplementedError:
        return _measured_log_mass(rv, whole, model)


def _exact_log_mass(rv: Any, steps: list[Any], default: Any, evaluate: Evaluate) -> float:
    kept = 0.0
    if steps and type(steps[-1]).__name__ == "Ordered":
        # Entries that are independent and alike are as likely in any order.
        values = evaluate(rv)
        alike = evaluate(pm.logp(rv, pt.broadcast_to(rv[..., :1], rv.shape), warn_rvs=False))
        if (
            getattr(steps.pop(), "positive", False)
            or alike.shape != values.shape
            or not (np.isfinite(alike).all() and np.allclose(alike, alike[..., :1]))
        ):
            raise NotImplementedError
        kept -= values[0].size / values.shape[-1] * math.lgamma(values.shape[-1] + 1)
    if not steps or (len(steps) == 1 and _is_default(steps[0], default)):
        return kept
    if any(type(step).__name__ == "Ordered" for step in steps):
        raise NotImplementedError
    ends = [pt.full(rv.shape, end) for end in (-np.inf, np.inf)]
    for step in reversed(steps):
        ends = [step.backward(end, *rv.owner.inputs) for end in ends]
    return kept + _log_mass(rv, ends[0], ends[1], evaluate)


def _log_mass(rv: Any, lower: Any, upper: Any, evaluate: Evaluate) -> float:
    def below(end: Any) -> Any:
        return pt.switch(pt.isinf(end), end > 0, pt.exp(pm.logcdf(rv, end, warn_rvs=False)))

    return _same_everywhere(evaluate(pt.log(below(upper) - below(lower)).sum()))


def _measured_log_mass(rv: Any, transform: Any, model: Any) -> float:
    """The share of the prior's draws that the transform can map."""
    if set(ancestors(rv.owner.inputs)).isdisjoint(model.basic_RVs):
        many = pm.distributions.shape_utils.change_dist_size(rv, _DRAWS, expand=True)
        mapped = abs(transform.forward(many, *many.owner.inputs)) < np.inf
        draw, kept = interpreted([], [mapped.reshape((_DRAWS, -1)).all(axis=1).sum()], seed=0), 0
        for batches in range(1, _BATCHES + 1):
            kept += int(draw()[0])
            share = kept / (batches * _DRAWS)
            if kept * _MOST_ERROR**2 > 1 - share:
                return math.log(share)
    raise _Unknown(
        "has a transform that keeps an unknown share of its prior. Give the entries of an ordered "
        "variable one and the same prior, and bound a variable with pm.Truncated"
    )
