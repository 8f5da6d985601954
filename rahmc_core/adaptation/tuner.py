"""What changes between one window of warm-up and the next."""

from dataclasses import dataclass

import numpy as np

from rahmc_core.adaptation import effort, locality
from rahmc_core.adaptation.candidates import Candidates
from rahmc_core.adaptation.history import Draws, Tally, blundered, with_draws
from rahmc_core.adaptation.schedule import MIXING, Window
from rahmc_core.adaptation.settings import Batch, Settings
from rahmc_core.kernels import dual_averaging
from rahmc_core.kernels.dual_averaging import Averaging
from rahmc_core.kernels.moves import REPELLING, Outcome
from rahmc_core.kernels.phase import Point
from rahmc_core.modes.chart import Chart
from rahmc_core.modes.peaks import Peaks
from rahmc_core.runtime.packing import packable

_FEWEST_UPDATES = 10
_TOLERATED_BLUNDERS = 0.01
_MOST_TARGET_ACCEPT = 0.95
_GAUSSIAN = 0.1  # the misfit under which scouting's fit stands
# Wanted between draws. With one mode to sample, more trajectories cost little beside the warm-up.
_CORRELATION, _CORRELATION_ALONE = 0.4, 0.15
_WALLED = 0.05  # of a mode's trajectories leave the support


def first_settings(modes: Peaks, time_scale: float) -> Settings:
    count, dimension = modes.centre.shape
    log_step = np.full(count, np.log(time_scale * _gaussian_step(dimension)))
    duration = np.full(count, time_scale * locality.QUARTER_TURN)
    # A trajectory in a wide mode's scale diverges where it runs into a narrow one.
    cautious = bool(np.ptp(modes.scale.log_volume) > 2 * dimension)
    mixture = effort.local_only()
    return Settings(modes, log_step, duration, time_scale, mixture, time_scale, cautious)


@packable("auto_adaptation")
@dataclass
class Tuner:
    averaging: Averaging  # shaped (chain, mode)
    grid: Candidates
    tally: Tally
    target_accept: float
    stepped: np.ndarray  # whether each mode's step size has been tuned
    walled: np.ndarray  # whether trajectories have often left the support from each mode
    draws: Draws | None = None
    fresh: int = 0  # how many of the draws are this window's
    blunders: int = 0  # in this window

    @classmethod
    def begin(cls, settings: Settings, width: int, target_accept: float) -> "Tuner":
        averaging = dual_averaging.begin(np.tile(settings.log_step, (width, 1)), 1)
        count = len(settings.log_step)
        return cls(
            averaging, Candidates(), Tally.blank(count), target_accept, *np.zeros((2, count), bool)
        )

    def note(
        self, chart: Chart, settings: Settings, batch: Batch, path: Point, outcomes: Outcome
    ) -> None:
        """`path` holds the point before the batch, then the point after each move."""
        labels, count = chart.labels(path), batch.bounds[-1]
        kinds, before, after = batch.orders.kind[:count], labels[:-1], labels[1:]
        self.tally.add(kinds, outcomes, before, after)
        self.blunders += int(blundered(kinds, outcomes).sum())
        flown = np.flatnonzero(kinds == REPELLING)
        rewards = (before != after)[flown]
        if len(settings.log_step) == 1:
            travel = settings.modes.take(0).scale.whiten(
                path.position[flown + 1] - path.position[flown]
            )
            rewards = np.fmin(np.sqrt((travel**2).mean(-1)) / settings.duration[0], 10)
        self.grid.credit(batch.picks[flown], rewards.sum(1), labels.shape[1])
        self.draws = with_draws(self.draws, Draws(path, labels).take(batch.bounds[1:]))
        self.fresh += len(batch.bounds) - 1

    def close(self, settings: Settings, window: Window, *, last: bool) -> int:
        """Learn from a window. Gives the local trajectories that an iteration needs."""
        assert self.draws is not None
        modes, draws = settings.modes, self.draws
        self._settle_step_sizes(settings, last)
        if window.refits:
            settings.unit_step = _unit_step(settings)
        recent = draws.take(np.s_[-self.fresh :])
        locals_ = settings.mixture.locals
        if window.mode == MIXING and not window.refits:
            alone = last and settings.notable().sum() == 1
            correlation = _CORRELATION_ALONE if alone else _CORRELATION
            locals_ = locality.locals_needed(modes, recent, locals_, correlation)
        counts = np.bincount(draws.labels.ravel(), minlength=len(modes.centre))
        self.walled |= self.tally.blocked > _WALLED * self.tally.locals
        doubtful = (counts >= locality.FEWEST_DRAWS) & (modes.misfit > _GAUSSIAN)
        for mode in np.flatnonzero(doubtful).tolist() if window.refits else ():
            locality.improve_fit(modes, mode, draws, walled=self.walled[mode])
            settings.duration[mode] = self._unblocked(settings, mode, draws)
            if window.last_of_tour and mode == window.mode:
                modes.log_mass[mode] = locality.log_mass(modes, mode, draws)
        if window.mode != MIXING:
            # Early draws were made with a poor scale, perhaps far from the mode's middle.
            self.draws = (
                None
                if window.last_of_tour and len(counts) > 1
                else self.draws.take(np.s_[-self.fresh :])
            )
        else:
            self._reweigh(modes)
            self._heed_blunders(settings)
        if window.mode == MIXING or window.last_of_tour:
            settings.cautious |= self.blunders > 0
        self.fresh = self.blunders = 0
        return locals_

    def forget_counts(self) -> None:
        self.tally = Tally.blank(len(self.tally.visits))

    def _settle_step_sizes(self, settings: Settings, last: bool) -> None:
        updates = self.averaging.updates.sum(0)
        tuned = updates >= _FEWEST_UPDATES
        self.stepped |= tuned
        means = (self.averaging.updates * self.averaging.average).sum(0) / np.fmax(updates, 1)
        # A step longer than the whole trajectory is never taken, so nothing holds its size down.
        means = np.fmin(means, np.log(1.4 * settings.duration))
        settings.log_step = np.where(tuned, means, settings.log_step)
        self._restart(settings, np.flatnonzero(tuned))
        if last:
            self._lend_steps(settings)
            self._shrink_steps(settings)

    def _lend_steps(self, settings: Settings) -> None:
        """Modes that were hardly visited borrow from the others."""
        if (known := self.stepped).any():
            typical = np.median(settings.log_step[known])
            settings.log_step[~known] = np.fmin(settings.log_step[~known], typical)

    def _shrink_steps(self, settings: Settings) -> None:
        rates = self.tally.blunders / np.fmax(self.tally.locals, 1)
        settings.log_step -= np.log(np.clip(rates / _TOLERATED_BLUNDERS, 1, 16)) / 4

    def _heed_blunders(self, settings: Settings) -> None:
        trajectories = self.fresh * len(self.averaging.current) * settings.mixture.locals
        if self.blunders > max(_TOLERATED_BLUNDERS * trajectories, 2):
            raised = min((1 + self.target_accept) / 2, _MOST_TARGET_ACCEPT)
            self.target_accept = max(self.target_accept, raised)

    def _restart(self, settings: Settings, modes: np.ndarray) -> None:
        fresh = dual_averaging.begin(settings.log_step[modes], 1)
        for column, values in zip(self.averaging, fresh, strict=True):
            column[:, modes] = values

    def _unblocked(self, settings: Settings, mode: int, draws: Draws) -> float:
        """The mode's duration, cut short if trajectories keep leaving the support."""
        wanted = settings.time_scale * locality.duration(settings.modes, mode, draws)
        blocked = self.tally.blocked[mode] / max(self.tally.locals[mode], 1)
        return min(wanted, settings.duration[mode] * 0.35 / max(blocked, 0.01))

    def _reweigh(self, modes: Peaks) -> None:
        """Move the masses towards the shares of visits, as far as the switches bear out."""
        evidence = self.tally.switches
        trust = evidence / (evidence + 20 * len(modes.centre))
        shares = (1 - trust) * modes.shares() + trust * self.tally.visits / self.tally.visits.sum()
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
