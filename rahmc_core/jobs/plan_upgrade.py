"""A block of chains of version 2, which had tuned itself, as a plan of its own and a state."""

import math

import numpy as np

from rahmc_core.jobs.old_reports import report_to_version_3
from rahmc_core.runtime.packing import read_tree, write_tree
from rahmc_core.spec.base import JsonObject


def to_plan(task: JsonObject) -> JsonObject:
    block = read_tree(task["state"], lambda node: node)["state"]
    report = report_to_version_3(task["report"], block["iterations"])
    old, bridge = block["sampler"], block.pop("bridge", None)
    fields: JsonObject = {"report": report}
    if old and old["tag"] != "paper_chains":
        if old["tag"] == "auto_chains":
            plan, chains = _of_atlas_moves(old, task["chain_count"], 256 if bridge else None)
        else:
            plan, chains = _of_scans(old)
        block["width"], block["sampler"] = (
            len(chains),
            {
                "tag": "auto_chains",
                "chains": [{"tag": "chain"} | chain for chain in chains],
                "labeller": old["labeller"],
                "bridge": bridge
                and {name: own for name, own in bridge.items() if name != "components"},
                "scans": old.get("scans", block["iterations"]),
                "telling": int(
                    report["tolerated_divergences"] / (0.01 if plan["small_steps"] else 0.002)
                ),
                "faults": old.get("faults", np.zeros(2, int)),
            },
        )
        plan |= {"tag": "plan", "partition": old["partition"]}
        fields["plan"] = write_tree({"version": 3, "state": plan})
    return task | fields | {"state": write_tree({"version": 3, "state": block})}


def _of_atlas_moves(
    old: JsonObject, count: int, most_modes: int | None
) -> tuple[JsonObject, list[JsonObject]]:
    """The components must be those that the bridge has drawn from so far."""
    settings = old["settings"]
    modes, mix, time_scale = settings["modes"], settings["mix"], settings["time_scale"]
    shares = np.exp(modes["log_mass"] - np.logaddexp.reduce(modes["log_mass"]))
    flattened = np.fmax(shares, 1e-8) ** 0.25
    weights = 0.8 * shares + 0.2 * flattened / flattened.sum()
    rows, dimension = np.argsort(-weights, kind="stable")[:most_modes], modes["centre"].shape[1]
    components = _rows({name: modes[name] for name in ("centre", "scale", "circular")}, rows)
    components |= dict.fromkeys(["weight", "first_weight"], weights[rows] / weights[rows].sum())
    plain_step = 0.75 * dimension**-0.25 * settings["unit_step"]
    level = {
        "tag": "level",
        "beta": 1.0,
        "components": components | {"tag": "components"},
        "metric": _rows(components["scale"], 0),
        "log_steps": np.append(settings["log_step"][rows], math.log(plain_step))
        - math.log(time_scale),
        "durations": np.append(settings["duration"][rows] / time_scale, 1),
        "most_steps": 512,
        "moves": np.array([mix["locals"], 0, mix["trajectories"], mix["jumps"], 0], float),
        "marginals": np.zeros((dimension, 3)),
    }
    reference = {"centre": np.zeros(dimension), "width": np.ones(dimension)}
    plan = {
        "levels": [level],
        "reference": reference | {"tag": "reference", "circular": modes["circular"][0]},
        "candidates": mix["chances"],
        "small_steps": settings["small_steps"],
    }
    walkers = [_walker(old["points"], [chain], np.array([-1])) for chain in range(count)]
    return plan, [{"walker": walker} for walker in walkers]


def _of_scans(old: JsonObject) -> tuple[JsonObject, list[JsonObject]]:
    levels, count = [], len(old["levels"])
    for own in old["levels"]:
        factors = np.append(
            np.full(len(own["steps"]) - 1, own["step_factors"][0]), own["step_factors"][1]
        )
        moves = own["chances"][:5] * (7 + 3 * (count - 1) * (own["beta"] == 1)) * (own["beta"] > 0)
        ranks = np.linspace(0, len(own["archive"]) - 1, 65).round().astype(int)
        levels.append(
            {name: own[name] for name in ("tag", "beta", "components", "metric")}
            | {
                "log_steps": np.log(own["steps"] * factors),
                "durations": math.pi / 2 * np.append(np.ones(len(factors) - 1), 4),
                "most_steps": 24 if own["beta"] == 1 else 6,
                "moves": moves + np.eye(5)[0],
                "marginals": np.sort(own["archive"], axis=0)[ranks].T,
            }
        )
    chains = []
    for chain in old["chains"]:
        rows, trips = chain["replicas"]["occupant"][:count], chain["trips"]
        walker = _walker(chain["replicas"]["points"], rows, trips["last_end"][rows])
        kept = {name: chain[name] for name in ("stones", "pending")}
        chains.append(kept | {"walker": walker, "trips": trips["count"]})
    kept = {name: old[name] for name in ("reference", "candidates", "scans_per_draw")}
    return kept | {"levels": levels, "small_steps": True}, chains


def _walker(points: JsonObject, rows: object, last_end: np.ndarray) -> JsonObject:
    return {"tag": "walker", "points": _rows(points, rows), "last_end": last_end}


def _rows(table: JsonObject, rows: object) -> JsonObject:
    return {
        name: own if name == "tag" else _rows(own, rows) if isinstance(own, dict) else own[rows]
        for name, own in table.items()
    }
