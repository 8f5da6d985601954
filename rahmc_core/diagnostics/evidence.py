"""The job's log Z: which estimate to give, and whether to rely on it."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rahmc_core.diagnostics import constants
from rahmc_core.diagnostics.findings import Finding
from rahmc_core.diagnostics.schema import EvidenceSummary
from rahmc_core.diagnostics.search import stepping_stones
from rahmc_core.evidence.bridges import Estimate
from rahmc_core.evidence.pooling import BridgeTotals, pool_bridges, pool_estimates
from rahmc_core.runtime.reports import ChainReport
from rahmc_core.spec.normalisation import Normalisation

_NO_INTEGRAL = ("improper", "not_finite", "drift")
_AS_WRITTEN = Normalisation()


class Estimates(NamedTuple):
    bridge: Estimate | None  # of the mass that the chains saw
    stones: Estimate | None  # of all that the reference covers

    @classmethod
    def of(cls, chains: Sequence[ChainReport]) -> "Estimates":
        totals = [BridgeTotals(*chain.bridge) for chain in chains if chain.bridge]
        return cls(pool_bridges(totals), pool_estimates(stepping_stones(chains)))

    @property
    def gap(self) -> float:
        """How much more the stepping stones found; 0 if that may be chance."""
        if (
            self.bridge is None
            or self.stones is None
            or self.bridge.error > constants.MOST_EVIDENCE_ERROR
        ):
            return 0.0
        gap = self.stones.log_z - self.bridge.log_z
        limit = constants.MOST_ERRORS_APART * math.hypot(self.bridge.error, self.stones.error)
        return gap if abs(gap) > max(limit, constants.NEGLIGIBLE_GAP) else 0.0


def examine(estimates: Estimates) -> Iterator[Finding]:
    if (gap := estimates.gap) > 0:
        yield Finding(
            "missed_mass",
            f"Tempering puts log Z {gap:.2f} higher than the draws do, so about "
            f"{-math.expm1(-gap):.0%} of the mass is in a mode that they miss. Raise "
            "sampler.scouting and warmup.",
        )


def describe(
    estimates: Estimates, findings: Sequence[Finding], normalisation: Normalisation = _AS_WRITTEN
) -> EvidenceSummary:
    methods = {"bridge sampling": estimates.bridge, "stepping stones": estimates.stones}
    known = {method: estimate for method, estimate in methods.items() if estimate}
    method = min(known, key=lambda name: known[name].error, default="bridge sampling")
    best = known.get(method)
    reason = _doubt(estimates, best, [finding.code for finding in findings if finding.fails])
    reason = " ".join(filter(None, [normalisation.doubt, reason])) or None
    return EvidenceSummary(
        log_z=best.log_z + normalisation.correction if best else None,
        log_z_error=best.error if best else None,
        reliable=reason is None,
        method=method,
        reason=reason,
    )


def _doubt(estimates: Estimates, best: Estimate | None, failures: list[str]) -> str | None:
    if improper := [code for code in failures if code in _NO_INTEGRAL]:
        return f"The density may have no finite integral: see the warning {improper[0]}."
    if failures:
        return f"The job has not converged: see the warning {failures[0]}."
    if gap := estimates.gap:
        return f"Bridge sampling and stepping stones differ by {abs(gap):.2f}. Raise warmup."
    if best is None or best.error > constants.MOST_EVIDENCE_ERROR:
        mend = "" if estimates.stones else ", or set sampler.tempering to true"
        return f"The estimate rests on too few of the draws. Extend the job{mend}."
    return None
