"""The summary of a job's draws so far."""

from collections.abc import Sequence

import numpy as np

from rahmc_core.diagnostics import density, draft, evidence, mixing, modes, search, within
from rahmc_core.diagnostics.columns import Figures, Read, figures_of
from rahmc_core.diagnostics.findings import Finding
from rahmc_core.diagnostics.probabilities import probabilities
from rahmc_core.diagnostics.schema import (
    ChainSummary,
    Gradients,
    Summary,
    SummaryWarning,
    VariableSummary,
    VariableWithValues,
)
from rahmc_core.diagnostics.solutions import Solutions
from rahmc_core.runtime.recording import strict
from rahmc_core.runtime.reports import SolutionsReport
from rahmc_core.runtime.statistics import stored_name
from rahmc_core.runtime.tasks import Task
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout, Variable


def summarise(job: Job, layout: Layout, tasks: Sequence[Task], count: int, read: Read) -> Summary:
    """`count` is the number of draws per chain that `read` gives."""

    def statistic(name: str) -> np.ndarray:
        if not count:
            return np.empty((job.chains, 0), int)
        return read(stored_name(layout, name), 0, 1)[..., 0]

    diverging = statistic("diverging")
    tasks = [mixing.cut_back(job, task, diverging) for task in tasks]
    shown, islands = _shown(layout), tasks[0].report.islands
    figures = [(own, figures_of(own, job.chains * count, read, islands)) for own in shown]
    chains = _chains(job, tasks, statistic("acceptance_rate"))
    sampling = [task for task in tasks if task.stage == "sampling"]
    reports, scouted = [task.report for task in sampling], tasks[0].report
    reported = [chain for report in reports for chain in report.chains]
    findings: list[Finding] = list(density.examine(scouted.density, reports))
    searched, vouched, found, solved = None, False, [], []
    known = scouted.atlas.solutions if scouted.atlas else SolutionsReport()
    if scouts := scouted.search:
        searched, doubt = search.describe(job, scouts, reported), None
        if searched.round_trips is not None:
            doubt = search.doubt_of_tempering(job, reported, islands)
            vouched = doubt is None and job.sampler.scouting != 0
        if count and not vouched:
            findings += search.examine(job, layout, scouts, searched, doubt)
    if count and (atlas := scouted.atlas):
        solutions = Solutions(known, layout, labels := statistic("mode"), read)
        solutions.judge_folded(figures, islands)
        found = modes.tabulate(atlas, tasks, solutions.labels_in_atlas)
        findings += modes.examine(job, atlas, found, vouched=vouched)
        findings += () if vouched else solutions.examine(reports)
        found = solutions.with_copies(found, shown)
        within.add_estimates(within.leading(found, shown), shown, labels, read)
        solved = solutions.tabulate(found, shown)
    best = None if known.highest is None else known.best[known.highest]
    if not count:
        found, best = draft.modes_so_far(job, tasks), best or draft.best_so_far(tasks)
    estimates = evidence.Estimates.of(reported)
    findings += evidence.examine(estimates)
    if layout.left_out:
        findings.append(Finding("not_recorded", layout.left_out, fails=False))
    findings += mixing.examine(job, figures, sampling, count, islands)
    findings.sort(key=lambda finding: not finding.fails)
    weighed = None
    if scouts and job.evidence:
        weighed = evidence.describe(estimates, findings, layout.normalisation)
    if weighed and found and count:
        modes.share_out(weighed, [*found, *solved], 0.5 / (job.chains * count))
    return Summary(
        converged=not any(finding.fails for finding in findings),
        warnings=[SummaryWarning(**finding._asdict()) for finding in findings],
        draws=count,
        islands=islands,
        variables={
            v.name: _variable(v, own, np.ones((job.chains, count), bool), read)
            for v, own in figures
        },
        modes=found,
        solutions=solved,
        relabelling=known.relabelling,
        best=best,
        search=searched,
        evidence=weighed,
        chains=chains,
        gradients=Gradients(
            warmup=sum(task.warmup_gradients for task in tasks),
            sampling=sum(task.sampling_gradients for task in tasks),
            evidence=sum(report.evidence_gradients for report in reports),
        ),
    )


def within_mode(summary: Summary, index: int, layout: Layout, read: Read) -> Summary:
    """The same verdict, with one of its modes and the estimates from that mode's draws."""
    mode = next(mode for mode in summary.modes if mode.index == index).model_copy()
    labels = read(stored_name(layout, "mode"), 0, 1)[..., 0]
    declared = {variable.name: variable for variable in layout.variables}
    if mode.variables is None:
        within.add_estimates([mode], _shown(layout), labels, read)
    variables = {}
    for name, own in (mode.variables or {}).items():
        blank = strict(np.full(np.shape(own.mean), np.nan))
        figures = dict.fromkeys(VariableSummary.model_fields, blank) | dict(own)
        shares = probabilities(declared[name], labels == index, read)
        variables[name] = VariableWithValues(**figures, probabilities=shares)
    return summary.model_copy(update={"variables": variables, "modes": [mode], "mode": index})


def _shown(layout: Layout) -> list[Variable]:
    lp = stored_name(layout, "lp")
    return [v for v in layout.variables if v.role in ("parameter", "derived") or v.name == lp]


def _variable(
    variable: Variable, figures: Figures, counted: np.ndarray, read: Read
) -> VariableWithValues:
    shaped = {n: strict(figures[n].reshape(variable.shape)) for n in VariableSummary.model_fields}
    return VariableWithValues(**shaped, probabilities=probabilities(variable, counted, read))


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
        for chain, own in enumerate(task.report.chains if task.stage == "sampling" else ()):
            chains[task.first_chain + chain].divergences = own.divergences
            chains[task.first_chain + chain].settings = own.settings
    return chains
