"""Runs the trials that are not yet saved, and prints a table for each stage."""

import argparse
import json
import multiprocessing
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.ablation.problems import PROBLEMS
from benchmarks.ablation.trials import Trial, save_trials
from benchmarks.service.harness import print_table

_FAILURES = {"search": ["missed"], "sampling": ["unconverged", "wrong"]}
_FAILURES["trajectories"] = _FAILURES["sampling"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=f"of {', '.join(PROBLEMS)}; all by default")
    parser.add_argument("--parts", nargs="+", help="to switch off, by their names in the tables")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--saved", type=Path, default=Path("build/ablation"))
    given = parser.parse_args()
    if unknown := set(given.problems) - set(PROBLEMS):
        parser.error(f"there is no problem {unknown.pop()}")
    given.saved.mkdir(parents=True, exist_ok=True)
    cases = [
        (given.saved / f"{name}-{seed}.json", name, seed, given.parts)
        for seed in range(1, given.seeds + 1)
        for name in given.problems or PROBLEMS
    ]
    with multiprocessing.get_context("spawn").Pool(given.processes) as pool:
        pool.starmap(save_trials, [case for case in cases if not case[0].exists()], chunksize=1)
    print_tables([Trial(*row) for path, *_ in cases for row in json.loads(path.read_text())])


def print_tables(trials: Sequence[Trial]) -> None:
    for stage, failures in _FAILURES.items():
        own = [trial for trial in trials if trial.stage == stage]
        parts = dict.fromkeys(trial.part for trial in own)
        rows = [[part, *_cells([t for t in own if t.part == part], failures)] for part in parts]
        print_table(stage, ["switched off", "runs", *failures, "cost", "most, on"], rows)


def _cells(trials: Sequence[Trial], failures: Sequence[str]) -> list[object]:
    def cost(chosen: Sequence[Trial]) -> float:
        return float(np.exp(np.nanmean(np.log([trial.cost for trial in chosen]))))

    names, counts = {t.problem for t in trials}, Counter(trial.outcome for trial in trials)
    most, worst = max((cost([t for t in trials if t.problem == name]), name) for name in names)
    failed = [counts[outcome] for outcome in failures]
    return [len(trials), *failed, f"{cost(trials):.2f}", f"{most:.1f}, `{worst}`"]


if __name__ == "__main__":
    main()
