"""The chains that version 2 ran on a density with no gradient, in the form of version 3.

The draws that every chain has are kept, with the numbers of their modes. If more are asked for,
the job warms up again, starting from the optima that it had found.
"""

from collections.abc import Sequence

import numpy as np

from rahmc_core.jobs.old_reports import report_to_version_3
from rahmc_core.runtime.packing import read_tree, write_tree
from rahmc_core.spec.base import JsonObject


def lacked_gradient(tasks: Sequence[JsonObject]) -> bool:
    """Only such chains proposed draws of a mixture."""
    settings = tasks[0]["report"].get("settings") or [{}]
    return settings[0].get("moves_per_iteration", {}).get("mixture", 0) > 0


def to_batches(tasks: Sequence[JsonObject]) -> list[JsonObject]:
    blocks = [read_tree(task["state"], lambda node: node)["state"] for task in tasks]
    partition = blocks[0]["sampler"]["partition"]
    centres, circular = partition["optima"]["centre"], partition["optima"]["circular"]
    places = ((centres / (2 * np.pi) + 0.5) % 1).clip(1e-9, 1 - 1e-9)
    optima = np.where(circular, np.log(places / (1 - places)), centres)
    state = {"tag": "batches", "optima": optima, "numbers": partition["mode"]}
    reports = [
        report_to_version_3(task["report"], block["iterations"])
        for task, block in zip(tasks, blocks, strict=True)
    ]
    report = reports[0] | {
        "chains": [chain for own in reports for chain in own["chains"]],
        "evidence_gradients": sum(own.get("evidence_gradients", 0) for own in reports),
    }
    counts = ("chain_count", "warmup_gradients", "sampling_gradients")
    return [
        tasks[0]
        | {name: sum(task[name] for task in tasks) for name in counts}
        | {
            "name": "batches",
            "state": write_tree({"version": 3, "state": state}),
            "draws_done": min(task["draws_done"] for task in tasks),
            "report": report,
        }
    ]
