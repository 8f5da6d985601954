"""What changes between one window of warm-up and the next."""

from dataclasses import dataclass

import numpy as np

from rahmc_core.adaptation import constants, move_mix, within_mode
from rahmc_core.adaptation.candidates import Candidates
from rahmc_core.adaptation.history import Draws, MoveCounts, nearly_diverged, with_draws
from rahmc_core.adaptation.schedule import MIXING, Window
from rahmc_core.adaptation.settings import Batch, Settings
from rahmc_core.kernels import dual_averaging
from rahmc_core.kernels.dual_averaging import DualAveraging
from rahmc_core.kernels.moves import REPELLING, MoveInfo
from rahmc_core.kernels.phase import Point
from rahmc_core.modes.optima import Optima
from rahmc_core.modes.partition import Partition
from rahmc_core.runtime.arrays import Ints
from rahmc_core.runtime.packing import packable


def first_settings(modes: Optima, time_scale: float) -> Settings:
    count, dimension = modes.centre.shape
    log_step = np.full(count, np.log(time_scale * _gaussian_step(dimension)))
    duration = np.full(count, time_scale * within_mode.QUARTER_TURN)
    # A trajectory in a wide mode's scale diverges where it runs into a narrow one.
    small_steps = bool(np.ptp(modes.scale.log_volume) > 2 * dimension)
    mix = move_mix.local_only()
    return Settings(modes, log_step, duration, time_scale, mix, time_scale, small_steps)


@packable("auto_adaptation")
@dataclass
class Tuner:
    averaging: DualAveraging  # shaped (chain, mode)
    grid: Candidates
    counts: MoveCounts
    target_accept: float
    draws: Draws | None = None
    fresh: int = 0  # how many of the draws are this window's
    near_divergences: int = 0  # in this window

    @classmethod
    def begin(cls, settings: Settings, width: int, target_accept: float) -> "Tuner":
        averaging = dual_averaging.begin(np.tile(settings.log_step, (width, 1)), 1)
        return cls(averaging, Candidates(), MoveCounts.blank(len(settings.log_step)), target_accept)

    def note(
        self, partition: Partition, settings: Settings, batch: Batch, path: Point, infos: MoveInfo
    ) -> None:
        """`path` holds the point before the batch, then the point after each move."""
        labels, count = partition.labels(path), batch.bounds[-1]
        kinds, before, after = batch.parameters.kind[:count], labels[:-1], labels[1:]
        self.counts.add(kinds, infos, before, after)
        self.near_divergences += int(nearly_diverged(kinds, infos).sum())
        repelling = np.flatnonzero(kinds == REPELLING)
        rewards = (before != after)[repelling]
        if len(settings.log_step) == 1:
            distance = settings.modes.take(0).scale.whiten(
                path.position[repelling + 1] - path.position[repelling]
            )
            rewards = np.fmin(np.sqrt((distance**2).mean(-1)) / settings.duration[0], 10)
        self.grid.credit(batch.picks[repelling], rewards.sum(1), labels.shape[1])
        self.draws = with_draws(self.draws, Draws(path, labels).take(batch.bounds[1:]))
        self.fresh += len(batch.bounds) - 1

    def close(self, settings: Settings, window: Window, *, last: bool) -> int:
        """Learn from a window. Gives the local trajectories that an iteration needs."""
        assert self.draws is not None
        modes, draws = settings.modes, self.draws
        self._average_step_sizes(settings)
        if window.refits:
            settings.unit_step = _unit_step(settings)
        recent = draws.take(np.s_[-self.fresh :])
        locals_ = settings.mix.locals
        if window.mode == MIXING and not window.refits:
            alone = last and settings.notable().sum() == 1
            correlation = constants.CORRELATION_ALONE if alone else constants.CORRELATION
            locals_ = within_mode.locals_needed(modes, recent, locals_, correlation)
        counts = np.bincount(draws.labels.ravel(), minlength=len(modes.centre))
        doubtful = (counts >= constants.FEWEST_DRAWS) & (modes.misfit > constants.GAUSSIAN_MISFIT)
        for mode in np.flatnonzero(doubtful).tolist() if window.refits else ():
            within_mode.improve_fit(modes, mode, draws)
            settings.duration[mode] = settings.time_scale * within_mode.duration(modes, mode, draws)
        if window.mode != MIXING:
            # Early draws were made with a poor scale, perhaps far from the mode's middle.
            self.draws = (
                None
                if window.last_in_mode and len(counts) > 1
                else self.draws.take(np.s_[-self.fresh :])
            )
        else:
            self._reweigh(modes)
            self._raise_target_accept(settings)
        if window.mode == MIXING or window.last_in_mode:
            settings.small_steps |= self.near_divergences > 0
        self.fresh = self.near_divergences = 0
        return locals_

    def forget_counts(self) -> None:
        self.counts = MoveCounts.blank(len(self.counts.visits))

    def _average_step_sizes(self, settings: Settings) -> None:
        updates = self.averaging.updates.sum(0)
        tuned = updates >= constants.FEWEST_UPDATES
        means = (self.averaging.updates * self.averaging.average).sum(0) / np.fmax(updates, 1)
        # A step longer than the whole trajectory is never taken, so nothing holds its size down.
        means = np.fmin(means, np.log(1.4 * settings.duration))
        settings.log_step = np.where(tuned, means, settings.log_step)
        self._restart(settings, np.flatnonzero(tuned))

    def _raise_target_accept(self, settings: Settings) -> None:
        trajectories = self.fresh * len(self.averaging.current) * settings.mix.locals
        if self.near_divergences > max(constants.TOLERATED_NEAR_DIVERGENCES * trajectories, 2):
            raised = min((1 + self.target_accept) / 2, constants.MOST_TARGET_ACCEPT)
            self.target_accept = max(self.target_accept, raised)

    def _restart(self, settings: Settings, modes: Ints) -> None:
        fresh = dual_averaging.begin(settings.log_step[modes], 1)
        for column, values in zip(self.averaging, fresh, strict=True):
            column[:, modes] = values

    def _reweigh(self, modes: Optima) -> None:
        """Move the masses towards the shares of visits, as far as the switches bear out."""
        switches, visits = self.counts.switches, self.counts.visits
        trust = switches / (switches + 20 * len(modes.centre))
        shares = (1 - trust) * modes.shares() + trust * visits / visits.sum()
        modes.log_mass[:] = np.log(np.fmax(shares, 1e-300))


def _unit_step(settings: Settings) -> float:
    """Kinks hold local steps far below the size that is stable, hence the factor of two."""
    dimension = settings.modes.centre.shape[1]
    widths = (settings.modes.scale.log_volume - settings.pooled().log_volume) / dimension
    typical = np.exp(np.median((settings.log_step + widths)[settings.notable()]))
    return float(min(2 * typical / _gaussian_step(dimension), settings.time_scale))


def _gaussian_step(dimension: int) -> float:
    """About what is accepted four times in five on a standard normal."""
    return 1.6 * dimension**-0.25
