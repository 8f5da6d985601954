"""Tasks that an earlier release stored, in the form that this one reads.

An upgrade works on plain trees, never on today's classes, so it holds when those change. A task is
a dict of its fields here, with its report as plain JSON.
"""

from collections.abc import Sequence

import numpy as np

from rahmc_core.jobs.gradient_free_upgrade import lacked_gradient, to_batches
from rahmc_core.jobs.plan_upgrade import to_plan
from rahmc_core.runtime.packing import read_tree, write_tree
from rahmc_core.spec.base import JsonObject

# Version 1 named classes. Those of scouting and tuning are not listed: that work starts again.
_TAGS = {
    "AutoState": "auto_chains",
    "Averaging": "dual_averaging",
    "BlockState": "block",
    "Chart": "partition",
    "Dense": "dense_scale",
    "Lookout": "labeller",
    "LowRank": "low_rank_scale",
    "Mixture": "move_mix",
    "PaperState": "paper_chains",
    "Peaks": "optima",
    "Point": "point",
    "Settings": "auto_settings",
}
# Version 1's names of fields, and of the entries of a task's report, with version 2's.
_RENAMED = {
    "brief": "one_step",
    "cautious": "small_steps",
    "chart": "partition",
    "lookout": "labeller",
    "mixture": "mix",
    "outcomes": "infos",
    "peaks": "optima",
    "rungs": "chances",
    "settled": "mean_field",
    "stray": "unassigned",
    "stubborn": "persistent",
    "stubborn_divergences": "persistent_divergences",
}


def to_version_2(tasks: Sequence[JsonObject]) -> list[JsonObject]:
    """A job's wave. An `auto` job with no draws starts again, and so gets the present search."""
    if _is_auto(tasks) and not any(task["stage"] == "sampling" for task in tasks):
        return [_restart(2)]
    return [
        task
        | {
            "state": write_tree(
                {"version": 2, "state": read_tree(task["state"], _node_to_version_2)}
            ),
            "warmup_done": task["warmup_done"] * (task["stage"] != "warmup" or not _is_auto(tasks)),
            "report": _renamed(task["report"]),
        }
        for task in tasks
    ]


def to_version_3(tasks: Sequence[JsonObject]) -> list[JsonObject]:
    """An `auto` job starts again unless it has kept draws, which are those that every chain has."""
    if _is_auto(tasks) and not all(task["draws_done"] for task in tasks):
        return [_restart(3)]
    if lacked_gradient(tasks):
        return to_batches(tasks)
    return [to_plan(task) for task in tasks]


def _is_auto(tasks: Sequence[JsonObject]) -> bool:
    return not tasks[0]["chain_count"] or "atlas" in tasks[0]["report"]


def _restart(version: int) -> JsonObject:
    counts = "first_chain chain_count warmup_done draws_done warmup_gradients sampling_gradients"
    state = write_tree({"version": version, "state": None})
    task = {"name": "restart", "stage": "scouting", "state": state, "finished": True, "report": {}}
    return task | dict.fromkeys(counts.split(), 0)


def _renamed(node: JsonObject) -> JsonObject:
    return {_RENAMED.get(name, name): value for name, value in node.items()}


def _node_to_version_2(node: JsonObject) -> JsonObject:
    name, node = node.pop("class"), _renamed(node)
    if name == "Peaks":
        node["circular"] = np.zeros(node["centre"].shape, bool)
    elif name == "Lookout":
        unknown = node["strays"]
        node = {"horizon": node["horizon"], "unassigned": unknown and unknown["centre"][0]}
    elif name == "AutoState":
        node["search"] = None
        if not node["tuned"]:
            node |= dict.fromkeys(["tuner", "points", "path", "infos"]) | {"window": 0, "done": 0}
    return {"tag": _TAGS.get(name)} | node
