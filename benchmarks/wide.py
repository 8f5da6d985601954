"""Whether more chains bring one answer sooner: the longest series of dependent gradients.

Each wave lasts as long as its longest task, given a worker for each. Gradients are counted and not
timed, which stands for a density so costly that nothing else matters.
"""

from statistics import geometric_mean

import numpy as np

from benchmarks.reliability.answers import MOST_DISTANCE
from benchmarks.reliability.runs import FAMILIES
from benchmarks.service.harness import print_table
from rahmc_core.jobs.local import LocalRun
from rahmc_core.jobs.validation import validate_job
from rahmc_core.spec.job import Job
from rahmc_core.targets import build_model

_PROBLEMS = ("crescents", "laboratories", "two_tones", "sparse_regression", "switches")
_CHAINS, _DRAWS = (4, 32), 4000
_CALL_SECONDS = 1e-4


def main() -> None:
    rows, ratios = [], []
    for name in _PROBLEMS:
        (few, all_few, _), (many, all_many, outcome) = (_run(name, count) for count in _CHAINS)
        ratios.append(few / many)
        rows.append(
            [f"`{name}`", few, many, f"{few / many:.1f}", f"{all_many / all_few:.2f}", outcome]
        )
    rows.append(["geometric mean", "", "", f"{geometric_mean(ratios):.1f}", "", ""])
    header = [
        "problem",
        "4 chains",
        "32 chains",
        "times sooner",
        "times the work",
        "32 chains were",
    ]
    print_table("The longest series of dependent gradients, for 4000 draws in all", header, rows)


def _run(name: str, chains: int) -> tuple[int, int, str]:
    problem = FAMILIES[name](np.random.default_rng(1))
    fields = {"chains": chains, "draws": _DRAWS // chains, "call_seconds": _CALL_SECONDS}
    job = Job.model_validate({"target": problem.target, "seed": 1} | fields)
    run, longest = LocalRun(job, validate_job(job), build_model(job.target)), 0
    while True:
        before = [task.calls for task in run.tasks]
        run.work(job.draws)
        longest += max(task.calls - calls for task, calls in zip(run.tasks, before, strict=True))
        if run.tasks[0].chain_count:
            break
        run.finish_wave()
    draws, summary = run.result()
    outcome = "right" if problem.distance(draws) <= MOST_DISTANCE else "wrong"
    return (
        longest,
        sum(task.calls for task in run.tasks),
        outcome if summary.converged else "unconverged",
    )


if __name__ == "__main__":
    main()
