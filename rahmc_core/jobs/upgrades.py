"""Tasks that an earlier release stored, in the form that this one reads.

An upgrade works on plain trees, never on today's classes, so it holds when those change.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rahmc_core.runtime.packing import read_tree, write_tree
from rahmc_core.runtime.tasks import Task

_Node = dict[str, Any]

# Version 1 named classes. Those of scouting and tuning are not listed: that work starts again.
_TAGS = {
    "AutoState": "auto_chains",
    "Averaging": "dual_averaging",
    "BlockState": "block",
    "Chart": "chart",
    "Dense": "dense_scale",
    "Lookout": "labeller",
    "LowRank": "low_rank_scale",
    "Mixture": "move_counts",
    "PaperState": "paper_chains",
    "Peaks": "optima",
    "Point": "point",
    "Settings": "auto_settings",
}


def to_version_2(tasks: Sequence[Task]) -> list[Task]:
    """A job's wave. An `auto` job with no draws starts again, and so gets the present search."""
    has_atlas = not tasks[0].chain_count or "atlas" in tasks[0].report
    if has_atlas and not any(task.stage == "sampling" for task in tasks):
        nothing = write_tree({"version": 2, "state": None})
        return [Task("restart", "scouting", nothing, finished=True)]
    return [
        replace(
            task,
            state=write_tree({"version": 2, "state": read_tree(task.state, _node_to_version_2)}),
            warmup_done=0 if has_atlas and task.stage == "warmup" else task.warmup_done,
        )
        for task in tasks
    ]


def _node_to_version_2(node: _Node) -> _Node:
    name = node.pop("class")
    if name == "Peaks":
        node["circular"] = np.zeros(node["centre"].shape, bool)
    elif name == "Mixture":
        node["chances"] = node.pop("rungs")
    elif name == "Lookout":
        strays = node["strays"]
        node = {"horizon": node["horizon"], "stray": strays and strays["centre"][0]}
    elif name == "AutoState":
        node |= {"labeller": node.pop("lookout"), "search": None}
        if not node["tuned"]:
            node |= dict.fromkeys(["tuner", "points", "path", "outcomes"]) | {
                "window": 0,
                "done": 0,
            }
    return {"tag": _TAGS.get(name)} | node
