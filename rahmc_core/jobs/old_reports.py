"""Reports of version 2, in the form of version 3."""

from rahmc_core.spec.base import JsonObject


def report_to_version_3(old: JsonObject, iterations: int) -> JsonObject:
    """`iterations` are those that each of the task's chains has made."""
    kept = ("atlas", "search", "density", "unassigned", "evidence_gradients")
    report = {name: old[name] for name in kept if name in old}
    counts = old.get("divergences", [])
    columns = {name: old.get(name) for name in ("settings", "round_trips", "stepping_stones")}
    columns |= {"divergences": counts, "bridge": old.get("bridges")}
    report["chains"] = [
        {name: own[chain] for name, own in columns.items() if own} for chain in range(len(counts))
    ]
    report["nan_densities"], report["nan_gradients"] = old.get("faults", (0, 0))
    tolerated = 0.002 * iterations * len(counts)
    if "small_step_divergences" in old:
        diverged, tried = old["small_step_divergences"]
        tolerated = 0.01 * tried * sum(counts) / max(diverged, 1)
    elif "persistent_divergences" in old:
        tolerated *= min(10, 0.25 * sum(counts) / max(old["persistent_divergences"], 1e-9))
    return report | {"tolerated_divergences": tolerated}
