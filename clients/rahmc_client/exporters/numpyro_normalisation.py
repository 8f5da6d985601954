"""Whether a NumPyro model's density integrates to its marginal likelihood.

Only what is known to be normalised is trusted.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import jax
import numpy as np
from numpyro.distributions import Distribution, MaskedDistribution, TransformedDistribution

_NORMALISED = {
    "AsymmetricLaplace", "AsymmetricLaplaceQuantile", "BernoulliLogits", "BernoulliProbs", "Beta",
    "BetaBinomial", "BetaNegativeBinomial", "BetaProportion", "BinomialLogits", "BinomialProbs",
    "CAR", "CategoricalLogits", "CategoricalProbs", "Cauchy", "Chi2", "CirculantNormal", "Dagum",
    "Dirichlet", "DirichletMultinomial", "DiscreteUniform", "DoublyTruncatedPowerLaw",
    "EulerMaruyama", "ExpandedDistribution", "Exponential", "FoldedDistribution", "Gamma",
    "GammaPoisson", "GaussianCopula", "GaussianRandomWalk", "GaussianStateSpace", "GeometricLogits",
    "GeometricProbs", "Gompertz", "Gumbel", "HalfCauchy", "HalfNormal", "Independent",
    "InverseGamma", "InverseWishart", "InverseWishartCholesky", "Kumaraswamy", "LKJ", "LKJCholesky",
    "Laplace", "LeftTruncatedDistribution", "LeftTruncatedGamma", "Levy", "LogNormal", "LogUniform",
    "Logistic", "LowRankMultivariateNormal", "LowerTruncatedPowerLaw", "MatrixNormal",
    "MixtureGeneral", "MixtureSameFamily", "MultinomialLogits", "MultinomialProbs",
    "MultivariateNormal", "MultivariateStudentT", "NegativeBinomial2", "NegativeBinomialLogits",
    "NegativeBinomialProbs", "Normal", "OrderedLogistic", "Pareto", "Poisson", "ProjectedNormal",
    "RelaxedBernoulliLogits", "RightTruncatedDistribution", "RightTruncatedGamma",
    "SineBivariateVonMises", "SineSkewed", "SoftLaplace", "StudentT", "TransformedDistribution",
    "TwoSidedTruncatedDistribution", "TwoSidedTruncatedGamma", "Uniform", "VonMises", "Weibull",
    "Wishart", "WishartCholesky", "ZeroSumNormal",
}  # fmt: skip
# These put some of their mass on single points, which a continuous parameter never takes.
_WITH_ATOMS = {
    "HurdleGamma", "HurdleLogNormal", "HurdleLogits", "HurdlePoisson", "HurdleProbs",
    "IntervalCensoredDistribution", "LeftCensoredDistribution", "RightCensoredDistribution",
    "ZeroInflatedLogits", "ZeroInflatedPoisson", "ZeroInflatedProbs",
}  # fmt: skip
# Each is one to one on all that it can be given.
_BIJECTIONS = {
    "Affine", "CorrCholesky", "Exp", "Identity", "LowerCholeskyAffine", "Ordered", "Permute",
    "RecursiveLinear", "Reshape", "Sigmoid", "SimplexToOrdered", "Softplus", "StickBreaking",
}  # fmt: skip
_CHECK = "or check yourself that the density keeps its constants"


def doubts(trace: Mapping[str, Any], unwrapped: Collection[str]) -> Iterator[str]:
    """`unwrapped` are the sites that `CircularReparam` makes, each with a factor for its prior."""
    angles = {*unwrapped, *(f"{name.removesuffix('_unwrapped')}_factor" for name in unwrapped)}
    for name, site in trace.items():
        if site["type"] == "sample" and name not in angles and (doubt := _doubt(site)):
            yield f"The site {name!r} {doubt}."


def _doubt(site: Mapping[str, Any]) -> str | None:
    scale = site.get("scale")
    if scale is not None and (isinstance(scale, jax.core.Tracer) or np.any(np.asarray(scale) != 1)):
        return f"is scaled, so it is no probability. Remove the scale, {_CHECK}"
    is_density = not site["is_observed"] and not site["fn"].support.is_discrete
    for law in _parts(site["fn"]):
        kind = type(law).__name__
        if isinstance(law, MaskedDistribution):
            if not site["is_observed"]:
                return "is masked, which leaves it an improper prior. Declare only what is needed"
        elif kind == "Unit":
            return f"is a factor, which may add any constant. Write it as a distribution, {_CHECK}"
        elif kind == "ImproperUniform":
            return "has an improper prior, so Z has no scale. Give a proper one"
        elif not _is_known(law, _NORMALISED | (set() if is_density else _WITH_ATOMS)):
            return f"has a {kind} that is not known to integrate to 1. Use another, {_CHECK}"
    return None


def _is_known(law: Any, kinds: Collection[str]) -> bool:
    if not _is_numpyros(law, kinds) or "support" in vars(law):  # a support set by hand truncates
        return False
    if type(law) is TransformedDistribution:
        steps = [part for step in law.transforms for part in getattr(step, "parts", [step])]
        return all(_is_numpyros(step, _BIJECTIONS) for step in steps)
    return type(law).__name__ != "MixtureGeneral" or getattr(law, "_support", None) is None


def _is_numpyros(thing: Any, kinds: Collection[str]) -> bool:
    kind = type(thing)
    return kind.__module__.startswith("numpyro.") and (
        kind.__name__.removesuffix("Transform") in kinds
    )


def _parts(law: Any) -> Iterator[Any]:
    """The distribution, and those that it is made of."""
    yield law
    for value in vars(law).values():
        for part in value if isinstance(value, list | tuple) else [value]:
            if isinstance(part, Distribution):
                yield from _parts(part)
