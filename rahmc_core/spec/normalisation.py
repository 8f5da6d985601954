"""How the integral of a density stands to the marginal likelihood that its author means."""

from pydantic import Field

from rahmc_core.spec.base import JsonObject, Number, Spec


class Normalisation(Spec):
    """What the model's source shows of its constants. By default, the integral is what is meant."""

    correction: Number = Field(0.0, description="Added to the log of the integral to give log Z.")
    doubt: str | None = Field(
        None,
        max_length=2000,
        description="The statement that is not known to be normalised, and the mend.",
    )


def unchecked(target: JsonObject) -> Normalisation:
    """That of a target which an earlier release exported or stored, with no look at its source."""
    # Only a JAX function has a lone seed and no observations, and it means what it says.
    seeds = (target.get("seeds") or {}).get("shape", [0])[0]
    is_function = target["kind"] == "exported" and seeds == 1 and not target.get("observed_data")
    if is_function or target["kind"] not in ("exported", "stan"):
        return Normalisation()
    return Normalisation(
        doubt="An earlier release of rahmc prepared this model, and did not check that its "
        "density keeps its constants. Run the model again, with this release of the client too."
    )
