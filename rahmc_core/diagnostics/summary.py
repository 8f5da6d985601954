"""The summary of a job's draws so far."""

from collections.abc import Sequence

import numpy as np

from rahmc_core.diagnostics import mixing, modes
from rahmc_core.diagnostics.columns import Figures, Read, figures_of, strict
from rahmc_core.diagnostics.findings import Finding
from rahmc_core.diagnostics.schema import (
    ChainSummary,
    Gradients,
    Summary,
    SummaryWarning,
    VariableSummary,
)
from rahmc_core.model import Layout, Variable
from rahmc_core.spec.job import Job
from rahmc_core.statistics import stored_name
from rahmc_core.tasks import Task


def summarise(job: Job, layout: Layout, tasks: Sequence[Task], count: int, read: Read) -> Summary:
    """`count` is the number of draws per chain that `read` gives."""

    def statistic(name: str) -> np.ndarray:
        if not count:
            return np.empty((job.chains, 0), int)
        return read(stored_name(layout, name), 0, 1)[..., 0]

    lp = stored_name(layout, "lp")
    shown = [v for v in layout.variables if v.role in ("parameter", "derived") or v.name == lp]
    figures = [(variable, figures_of(variable, job.chains * count, read)) for variable in shown]
    chains = _chains(job, tasks, statistic("acceptance_rate"))
    reports = [task.report for task in tasks if task.stage == "sampling"]
    findings: list[Finding] = list(mixing.examine(job, figures, reports, count))
    found = []
    if count and (atlas := tasks[0].report.get("atlas")):
        found = modes.tabulate(atlas, tasks, statistic("mode"))
        findings = [*modes.examine(job, atlas, found, count), *findings]
    findings.sort(key=lambda finding: not finding.fails)
    return Summary(
        converged=not any(finding.fails for finding in findings),
        warnings=[SummaryWarning(code=f.code, message=f.message) for f in findings],
        draws=count,
        variables={variable.name: _variable(variable, own) for variable, own in figures},
        modes=found,
        chains=chains,
        gradients=Gradients(
            warmup=sum(task.warmup_gradients for task in tasks),
            sampling=sum(task.sampling_gradients for task in tasks),
        ),
    )


def _variable(variable: Variable, figures: Figures) -> VariableSummary:
    names = VariableSummary.model_fields
    return VariableSummary(**{n: strict(figures[n].reshape(variable.shape)) for n in names})


def _chains(job: Job, tasks: Sequence[Task], acceptance: np.ndarray) -> list[ChainSummary]:
    chains = [
        ChainSummary(
            chain=chain,
            acceptance_rate=float(rates.mean()) if len(rates) else None,
            divergences=0,
            settings={},
        )
        for chain, rates in enumerate(acceptance)
    ]
    for task in tasks:
        for offset in range(task.chain_count if task.stage == "sampling" else 0):
            chain = chains[task.first_chain + offset]
            chain.divergences = task.report["divergences"][offset]
            chain.settings = task.report["settings"][offset]
    return chains
