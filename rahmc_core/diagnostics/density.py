"""Faults of the density itself, which leave a part of the target out however well chains mix."""

from collections.abc import Iterator, Sequence

from rahmc_core.diagnostics import constants
from rahmc_core.diagnostics.findings import Finding
from rahmc_core.runtime.reports import DensityReport, Report
from rahmc_core.spec.hints import listing


def examine(found: DensityReport, reports: Sequence[Report]) -> Iterator[Finding]:
    """`found` is what the scouts saw of the density, and `reports` are the chains'."""
    nan_densities = sum(report.nan_densities for report in reports)
    nan_gradients = sum(report.nan_gradients for report in reports)
    if (names := found.nan_gradient) or nan_gradients:
        whose = f" for {listing(names)}" if names else ""
        count = f", as {nan_gradients:,} moves found" if nan_gradients else ""
        yield Finding(
            "nan_gradient",
            f"The gradient{whose} is not finite in places where the density is{count}. Chains "
            "cannot enter those, so their mass is missing. Look for a branch that is not taken "
            "and has no derivative, such as sqrt or log under `where`, and guard its argument.",
        )
    if nan_densities:
        yield Finding(
            "nan_density",
            f"{nan_densities:,} trajectories stopped where the log density is NaN or +inf, which "
            "counts as outside the support. If that is meant, declare the bound; if not, mass is "
            "missing there.",
            fails=False,
        )
    if names := found.beyond_reach:
        yield Finding(
            "mass_at_bound",
            f"The data put {listing(names)} further into the prior's upper tail than a transform "
            "of the unit cube can reach, so mass is missing. Widen the prior, or give the priors "
            "as a dict of SciPy distributions, which reach further.",
            variable=names[0],
        )
    elif (share := found.undefined_share) > constants.NOTABLE_WEIGHT / 10:
        yield Finding(
            "nan_density",
            f"The log density is NaN or +inf next to where the draws are. That counts as outside "
            f"the support, and by the values nearby {share:.1%} of the mass or more may be "
            "missing. If it is meant, return -inf there; if not, mend the function.",
            fails=share > constants.NOTABLE_WEIGHT,
        )
    if names := found.level_tails:
        yield Finding(
            "improper",
            f"The density levels off along {listing(names)} instead of falling to 0, so it has no "
            "finite integral. Give every parameter a proper prior; 1 / x is not one.",
            variable=names[0],
        )
    if height := found.sentinel:
        yield Finding(
            "sentinel_density",
            f"The highest log density found is {height:.3g}, which looks like a stand-in for -inf. "
            "Give an init inside the valid region, or narrow the bounds. If the value is real, "
            "check the data's units, or drop the constant.",
        )
