"""What a task tells the summary and the progress display. Stores hold it as JSON."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field

from rahmc_core.spec.base import JsonObject


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    def changed(self, **fields: object) -> Self:
        return self.model_copy(update=fields)


class ListedMode(Record):
    location: JsonObject  # its highest point found, by parameter
    scouts: int  # descents that ended in it
    mass: float  # a rough share


class Best(Record):
    """The highest point found, on the parameters' own scale."""

    variables: JsonObject = Field(description="Parameters and derived values, by name.")
    log_density: float | None = Field(description="With no Jacobian. Null with a unit vector.")


class ValueMap(Record):
    """Entry i becomes sign[i] * entry[source[i]] + shift[i]."""

    source: list[int]
    sign: list[int]
    shift: list[float]


class Relabelling(Record):
    """How a draw is mapped onto its solution's first mode."""

    variables: list[str] = Field(description="Flattened and end to end, these are the entries.")
    unmapped: list[str] = Field(description="Derived values that change in some other way.")
    lower: list[float] = Field(description="The lower end of each entry that is an angle.")
    period: list[float] = Field(description="Its period, and 0 for other entries.")
    maps: list[ValueMap]
    paths: list[list[int]] = Field(description="For each mode, the maps to apply, in order.")


class Copies(Record):
    modes: list[int]  # the first is the one that the others are mapped onto
    symmetry: str


class SolutionsReport(Record):
    best: dict[int, Best] = {}  # by mode
    highest: int | None = None  # the mode whose best point is the best of all
    copies: list[Copies] = []
    relabelling: Relabelling | None = None
    folded: bool = False  # the atlas lists only first modes, and copies are numbered after them


class AtlasReport(Record):
    """A mode's place in the list is its label. While scouts are at work, the list is a draft."""

    modes: list[ListedMode]
    left_out: float = 0.0  # the share of the mass in modes that there was no room for
    unseen: float = 0.0  # and in modes that were found only once
    solutions: SolutionsReport = SolutionsReport()


class SearchReport(Record):
    descents: int
    optima: int
    chance_of_new_optimum: float
    saturated: bool  # whether descents kept coming back to the same optima
    complete: bool
    looks: int = 0  # single evaluations around the known modes, for basins that descents miss


class DensityReport(Record):
    """Faults of the density that the search met."""

    nan_gradient: list[str] = []  # parameters
    level_tails: list[str] = []
    sentinel: float | None = None  # the highest log density, if it looks like a stand-in for -inf
    undefined_share: float = 0.0  # of the mass that would lie where the density is NaN
    beyond_reach: list[str] = []  # parameters whose mass runs past the last digits of the unit cube


class Progress(Record):
    share: float = 0.0  # of the task's stage that is done, as far as can be told
    best_log_density: float | None = None
    best_point: JsonObject | None = None  # by parameter


class ChainReport(Record):
    settings: JsonObject = {}
    divergences: int = 0
    round_trips: int | None = None  # None unless it is tempered
    stepping_stones: tuple[float, float] | None = None  # log Z and its error
    bridge: tuple[float, float, float, float | None] | None = None  # as `pooling.BridgeTotals`


class Report(Record):
    # Of the job. The first task of each wave carries these on.
    atlas: AtlasReport | None = None
    search: SearchReport | None = None
    density: DensityReport = DensityReport()
    islands: int | None = None  # chain c is of island c % islands; None if each is its own
    progress: Progress = Progress()

    # Of the task's own chains, once they sample.
    chains: list[ChainReport] = []
    tolerated_divergences: float = 0.0  # so many would not fail the verdict
    nan_densities: int = 0  # moves that met one
    nan_gradients: int = 0
    unassigned: JsonObject | None = None  # the highest optimum met that the atlas lacks
    evidence_gradients: int = 0
    walkers_ess: float | None = None  # where each chain is several walkers: by how those differ
    # With a folded atlas, for each of its modes: draws in all, and those that needed no folding.
    folds: list[tuple[int, int]] = []
