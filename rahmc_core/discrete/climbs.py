"""A search for modes that lie beyond the reference, which tempering would never reach."""

import math
from collections.abc import Callable

import numpy as np

from rahmc_core.discrete import constants
from rahmc_core.discrete.proposals import only_steps_in
from rahmc_core.discrete.reference import span_of
from rahmc_core.discrete.scans import Levels, Noise, Replicas, draw_noise
from rahmc_core.discrete.warmup import Ladder
from rahmc_core.runtime.model import Integers
from rahmc_core.scouting.starts import wide_starts
from rahmc_core.spec.job import Job

Walk = Callable[[Levels, Replicas, Noise], Replicas]  # makes some scans


def search_afar(
    job: Job, ladder: Ladder, integers: Integers, walk: Walk, rng: np.random.Generator
) -> None:
    """Walks on the target from starts of many magnitudes. The ladder takes in the high ends."""
    scouting = 1 if job.sampler.scouting is None else job.sampler.scouting
    if span_of(integers).all() or not (rounds := math.ceil(constants.CLIMB_ROUNDS * scouting)):
        return
    ends = [_climbed(ladder, integers, walk, rng, turn % 3 > 0) for turn in range(rounds)]
    positions, heights = (
        np.vstack([own.position for own in ends]),
        np.concatenate([own.lp for own in ends]),
    )
    # A wide mode is lower than a narrow one of the same mass.
    floor = max(heights.max(), ladder.replicas.lp[-1]) - constants.CLIMB_DEPTH - positions.shape[1]
    reference = ladder.reference
    beyond = abs(positions - reference.centre) > constants.COVERED_WIDTHS * reference.width
    beyond &= (span_of(integers) == 0) & (heights > floor)[:, None]
    if beyond.any():
        rows = np.flatnonzero(beyond.any(1))
        ladder.take_in(
            np.where(beyond, positions, reference.centre), positions[rows], heights[rows], integers
        )


def _climbed(
    ladder: Ladder, integers: Integers, walk: Walk, rng: np.random.Generator, holds_bounded: bool
) -> Replicas:
    """Unless it `holds_bounded` integers at first, they all run to the value that is widest."""
    levels, dimension = ladder.replicas.position.shape
    shape, span = (levels, dimension), np.asarray(span_of(integers))
    offsets = ladder.reference.width * wide_starts(rng, shape, constants.CLIMB_DECADES)
    starts = ladder.reference.centre + offsets
    # An integer that falls outside its bound is mirrored in it.
    starts = np.where(starts < integers.lower, 2 * integers.lower - starts, starts)
    starts = np.where(starts > integers.upper, 2 * integers.upper - starts, starts)
    starts = np.where(span > 0, integers.lower + span * rng.random(shape), starts)
    starts = np.where(integers.mask, np.floor(starts) + 0.5, starts)
    widths = np.where(span > 0, span / 3, np.fmax(np.abs(offsets), ladder.reference.width))
    ones = np.ones(len(starts))
    # With no density to start from, the first proposal that has one is taken.
    at = Replicas(starts, -np.inf * ones, 0 * ones, ones < 0)
    for step in range(constants.CLIMB_ITERATIONS):
        noise = draw_noise(rng, 0, constants.WARMUP_SCANS, *shape)
        noise.swaps[...] = np.inf  # so that each row is a walk of its own
        if not step:  # a trajectory that has flown off would be taken too
            noise.trajectory[..., 1] = np.inf
        if holds_bounded and step < constants.HELD_ITERATIONS:
            only_steps_in(np.flatnonzero(span == 0), dimension, np.asarray(noise.proposals))
        shrunk = widths * constants.CLIMB_SHRINKING**step
        at = walk(Levels(ones, ones, shrunk, 0 * ladder.levels.archive), at, noise)
    return at
