"""Checks that hold for any sampler: R-hat, ESS, stuck chains, drift and divergences."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypedDict

import numpy as np

from rahmc_core.diagnostics import constants
from rahmc_core.diagnostics.columns import Figures
from rahmc_core.diagnostics.findings import Finding
from rahmc_core.runtime.tasks import Task
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Variable

_MORE = "Extend the job, or give it `stop`"


class _Place(TypedDict):
    variable: str
    column: int


class _Entries:
    """The figures of every scalar entry of some variables, end to end."""

    def __init__(self, figures: Sequence[tuple[Variable, Figures]]) -> None:
        self._figures = figures

    def __getitem__(self, figure: str) -> np.ndarray:
        return np.concatenate([own[figure] for _, own in self._figures] or [np.empty(0)])

    def place(self, number: np.integer) -> _Place:
        variable, column = self._locate(number)
        return {"variable": variable.name, "column": column}

    def _locate(self, number: np.integer) -> tuple[Variable, int]:
        index = int(number)
        for variable, _ in self._figures:
            if index < (size := math.prod(variable.shape)):
                break
            index -= size
        return variable, index

    def name(self, worst: np.integer, faulty: np.ndarray) -> str:
        """The entry numbered `worst`, and how many others are `faulty`."""
        (variable, index), others = self._locate(worst), np.count_nonzero(faulty) - 1
        place = ", ".join(map(str, np.unravel_index(index, variable.shape)))
        label = f"{variable.name}[{place}]" if place else variable.name
        return f"{label} (and {others} more)" if others > 0 else label


def examine(
    job: Job,
    figures: Sequence[tuple[Variable, Figures]],
    tasks: Sequence[Task],
    count: int,
    islands: int | None,
) -> Iterator[Finding]:
    if count < 2 * constants.FEWEST_DRAWS:
        message = f"{count} draws per chain are too few to judge. Extend the job, if it has ended."
        yield Finding("too_few_draws", message)
        return
    needed = constants.least_ess(job.chains, islands)
    judged = _Entries([(v, own) for v, own in figures if v.role != "derived"])
    parameters = _Entries([(v, own) for v, own in figures if v.role == "parameter"])
    # An integer may rightly keep one value. R-hat shows chains that keep different ones.
    if not all(v.integer_bounds for v, _ in figures if v.role == "parameter"):
        yield from _movement(job, parameters)
    yield from _rounding(parameters)
    yield from _agreement(judged, needed)
    yield from _walkers(tasks, needed)
    yield from _divergences(job, tasks)
    derived = _Entries([(v, own) for v, own in figures if v.role == "derived"])
    if (high := derived["r_hat"] > 1.05).any():
        name = derived.name(worst := np.nanargmax(derived["r_hat"]), high)
        message = f"Chains disagree on the derived value {name}. {_MORE}, before you rely on it."
        yield Finding("derived_r_hat", message, fails=False, **derived.place(worst))
    if job.chains == 1:
        message = "With one chain, R-hat compares only its own parts. Run 4 or more chains."
        yield Finding("one_chain", message, fails=False)


def _movement(job: Job, parameters: _Entries) -> Iterator[Finding]:
    frozen = parameters["frozen_chains"]
    if (unbounded := np.isnan(frozen) | ~np.isfinite(parameters["sd"])).any():
        yield Finding(
            "not_finite",
            f"Draws of {parameters.name(unbounded.argmax(), unbounded)} overflow. The density "
            "may have no finite integral: give every parameter a proper prior.",
            **parameters.place(unbounded.argmax()),
        )
    # A constraint can fix some entries, but a chain that moves changes at least one.
    elif stuck := int(frozen.min()):
        mend = {
            "fixed": "Lower sampler.step_size, or use tuning 'auto'.",
            "dual_averaging": "Change sampler.trajectory_length, or use tuning 'auto'.",
            "auto": "Raise warmup, and check that the density is smooth where they stand.",
        }
        message = f"{stuck} of {job.chains} chains never moved. {mend[job.sampler.tuning]}"
        yield Finding("stuck_chains", message)
    elif (drifting := (parameters["drifts"] == 1) & (parameters["r_hat"] > 1.1)).any():
        yield Finding(
            "drift",
            f"{parameters.name(drifting.argmax(), drifting)} drifts with no sign of a bound. "
            "Check that the density uses it and that it has a proper prior; if so, raise warmup.",
            **parameters.place(drifting.argmax()),
        )


def _rounding(parameters: _Entries) -> Iterator[Finding]:
    if (piled := parameters["piled"] > constants.PILED).any():
        worst = np.nanargmax(parameters["piled"])
        yield Finding(
            "mass_at_bound",
            f"{parameters['piled'][worst]:.1%} of the draws of {parameters.name(worst, piled)} are "
            "as near to a bound as a 64-bit float can tell, so mass that is nearer still is lost. "
            "Sample its logit or logarithm instead, and write the density in terms of that.",
            **parameters.place(worst),
        )


def _agreement(entries: _Entries, needed: int) -> Iterator[Finding]:
    r_hat = entries["r_hat"]
    limit = constants.r_hat_limit(len(r_hat))
    if (high := r_hat > limit).any():
        worst = np.nanargmax(r_hat)
        mend = _MORE if r_hat[worst] < 1.1 else "Look at its traces before you add draws"
        yield Finding(
            "high_r_hat",
            f"Chains disagree: R-hat is {r_hat[worst]:.3f} for {entries.name(worst, high)}, "
            f"above {limit:.3f}. {mend}.",
            **entries.place(worst),
        )
    ess = np.fmin(entries["ess_bulk"], entries["ess_tail"])
    if (low := ess < needed).any():
        worst = np.nanargmin(ess)
        yield Finding(
            "low_ess",
            f"The effective sample size is {ess[worst]:.0f} for {entries.name(worst, low)}, "
            f"below {needed}. {_MORE}.",
            **entries.place(worst),
        )


def cut_back(job: Job, task: Task, diverging: np.ndarray) -> Task:
    """The task with the divergences of the kept draws alone, if it has run ahead of them.

    `diverging` is shaped (chain, draw). With `thin`, most iterations left no draw to count, so
    the task keeps the count of all that it ran.
    """
    count = diverging.shape[1]
    if task.draws_done <= count or job.thin > 1:
        return task
    own = zip(task.report.chains, diverging[task.first_chain :].sum(1).tolist(), strict=False)
    report = task.report.changed(
        chains=[chain.changed(divergences=kept) for chain, kept in own],
        tolerated_divergences=task.report.tolerated_divergences * count / task.draws_done,
    )
    return replace(task, draws_done=count, report=report)


def _walkers(tasks: Sequence[Task], needed: int) -> Iterator[Finding]:
    for task in tasks:
        if (ess := task.report.walkers_ess) is not None and ess < needed:
            yield Finding(
                "low_ess",
                f"The walkers that make up the chains differ so much that the effective sample "
                f"size is only {ess:.0f}, below {needed}. {_MORE}.",
            )


def _divergences(job: Job, tasks: Sequence[Task]) -> Iterator[Finding]:
    if not (total := sum(chain.divergences for task in tasks for chain in task.report.chains)):
        return
    iterations = sum(task.chain_count * task.draws_done * job.thin for task in tasks)
    mend = (
        "lower sampler.step_size"
        if job.sampler.tuning == "fixed"
        else "raise sampler.target_accept"
    )
    yield Finding(
        "divergences",
        f"{total} of {iterations} iterations diverged, so a narrow region may be missing from "
        f"the draws. Write hierarchical terms in non-centred form, or {mend}.",
        fails=total > sum(task.report.tolerated_divergences for task in tasks),
    )
