"""One problem, with the whole sampler and then with each part switched off."""

import json
from collections.abc import Container, Iterator
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.ablation import switches
from benchmarks.ablation.problems import PROBLEMS, WITHOUT_JUMPS
from benchmarks.ablation.switches import NOTHING, Switch
from rahmc_core import Result, SamplingError
from rahmc_core.jobs.local import LocalRun
from rahmc_core.jobs.validation import validate_job
from rahmc_core.kernels.scales import Scale
from rahmc_core.modes.partition import Partition
from rahmc_core.runtime.arrays import Vectors
from rahmc_core.runtime.packing import unpack
from rahmc_core.scouting.descent import Descent
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.spec.job import Job
from rahmc_core.targets import build_model

_CHAINS = 2  # half of the default's time, after the same search
# 200 independent draws, the fewest that the verdict accepts, are further off once in a hundred.
_MOST_DISTANCE = 0.115
_HEAVY = 0.01  # of the draws, for a mode that a search must reach
_SEARCHES = 2  # for each problem and switch: they end early, and so are cheap


class Trial(NamedTuple):
    stage: str
    part: str  # that was off
    problem: str
    outcome: str
    cost: float  # as a multiple of the whole sampler's


class _AllReachedError(Exception):
    pass


class Bench:
    def __init__(self, name: str, seed: int) -> None:
        self._name, self._seed = name, seed
        self._problem = PROBLEMS[name](np.random.default_rng(seed))
        job = {"target": self._problem.target, "chains": _CHAINS, "evidence": False}
        if name in WITHOUT_JUMPS:
            job |= {"sampler": {"mode_jumps": False}, "draws": 5000}
        self._job = Job.model_validate(job)
        self._layout, self._model = validate_job(self._job), build_model(self._job.target)
        run = self._run(seed)
        while run.tasks[0].name.startswith("scout"):
            run.finish_wave()
        run.work(0)
        self._scouted = list(run.tasks)
        run.reach(self._job.draws)
        self._partition: Partition = unpack(run.tasks[0].plan).partition
        self._whole = run.result()

    def trials(self, parts: Container[str] | None) -> Iterator[Trial]:
        def chosen(table: dict[str, Switch]) -> dict[str, Switch]:
            return {part: own for part, own in table.items() if not parts or part in parts}

        wanted = self._heavy_modes()
        for seed in range(1000 * self._seed, 1000 * self._seed + _SEARCHES * bool(wanted)):
            _, usual = self._search(nullcontext, seed, wanted)
            for part, switch in chosen(switches.SEARCH).items():
                outcome, cost = self._search(switch, seed + 500 * (part == NOTHING), wanted)
                yield Trial("search", part, self._name, outcome, cost / usual)

        stage, table = "sampling", switches.SAMPLING
        if self._name in WITHOUT_JUMPS:
            stage, table = "trajectories", switches.TRAJECTORIES
        least = self._price(self._whole)
        for part, switch in chosen(table).items():
            outcome, price = self._sample(switch, self._seed + 500 * (part == NOTHING))
            yield Trial(stage, part, self._name, outcome, price / least)

    def _run(self, seed: int) -> LocalRun:
        return LocalRun(self._job.model_copy(update={"seed": seed}), self._layout, self._model)

    def _heavy_modes(self) -> set[int]:
        """Those that a descent can reach, as it cannot a funnel's middle or a slab."""
        optima, labels = self._partition.optima, self._whole.draws["mode"]
        rows = np.unique(optima.centre, axis=0, return_index=True)[1]
        modes = self._partition.mode[rows[~optima.mean_field[rows]]].tolist()
        return {mode for mode in modes if np.mean(labels == mode) > _HEAVY}

    def _search(self, switch: Switch, seed: int, wanted: set[int]) -> tuple[str, int]:
        """The outcome, and the evaluations until descents had reached every wanted mode."""
        optima, missing, spent, descend = self._partition.optima, set(wanted), 0, Evaluator.descend

        def watched(evaluator: Evaluator, starts: Vectors, scale: Scale, most: int = 0) -> Descent:
            nonlocal spent
            descents = descend(evaluator, starts, scale, most)
            spent += int(descents.evaluations.sum())
            if most != 1:
                distances = optima.distances(descents.end.position)
                distances[~(np.abs(descents.end.lp - optima.height[:, None]) < 1)] = np.inf
                reached = distances.argmin(0)[distances.min(0) < 25]
                missing.difference_update(self._partition.mode[reached].tolist())
            if not missing:
                raise _AllReachedError
            return descents

        run = self._run(seed)
        with switch(), patch.object(Evaluator, "descend", watched), suppress(_AllReachedError):
            while run.tasks[0].name.startswith("scout"):
                run.finish_wave()
        return "missed" if missing else "right", spent

    def _sample(self, switch: Switch, seed: int) -> tuple[str, float]:
        run = self._run(seed)
        run.tasks = list(self._scouted)
        try:
            with switch():
                run.reach(self._job.draws)
        except SamplingError:
            return "unconverged", np.nan
        result = run.result()
        right = not self._problem.laws or self._problem.distance(result.draws) <= _MOST_DISTANCE
        outcome = ("right" if right else "wrong") if result.summary.converged else "unconverged"
        return outcome, self._price(result)

    def _price(self, result: Result) -> float:
        """Gradients after scouting, per effective draw."""
        spent = result.summary.gradients
        return (spent.warmup + spent.sampling - self._scouted[0].calls) / self._least_ess(result)

    def _least_ess(self, result: Result) -> float:
        names = [own.name for own in self._layout.variables if own.role == "parameter"]
        figures = [result.summary.variables[name] for name in names]
        sizes = [np.array([own.ess_bulk, own.ess_tail], float).ravel() for own in figures]
        return float(np.nan_to_num(np.concatenate(sizes), nan=1).min())


def save_trials(path: Path, name: str, seed: int, parts: Container[str] | None) -> None:
    path.write_text(json.dumps(list(Bench(name, seed).trials(parts))))
