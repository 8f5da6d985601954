"""Whether an atlas should keep one copy of each mode, and what it needs to do so."""

import numpy as np

from rahmc_core.kernels.scales import Dense
from rahmc_core.modes import shapes
from rahmc_core.modes.folding import Action, Folding
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import Matrix, Vector
from rahmc_core.runtime.trees import stacked
from rahmc_core.symmetry import constants
from rahmc_core.symmetry.search import Symmetries
from rahmc_core.targets.circles import wrapped


def action_to_fold_by(known: Symmetries) -> Action | None:
    """None if the atlas has all the copies that matter, or no symmetry holds everywhere."""
    if not (known.generators and all(generator.exact for generator in known.generators)):
        return None
    modes, shares = known.modes, known.modes.shares()
    # The optima of a ridge do not map onto each other.
    if shares[modes.flat | modes.mean_field].sum() > constants.LEAST_FOLDED:
        return None
    action, firsts = _action(known), known.orbits().first
    if action.order < constants.FEWEST_FOLDED:
        return None
    lacking = 0.0
    for first in np.unique(firsts[shares * action.order > constants.LEAST_FOLDED / 10]).tolist():
        images, copies = action.images(modes.centre[first]), firsts == first
        stabiliser = np.count_nonzero(
            modes.take([first]).distances(images) < constants.SAME_POINT**2
        )
        found = np.count_nonzero(copies & (modes.hits > 1))
        lacking += max(action.order / stabiliser - found, 0) * float(shares[copies].mean())
    return action if lacking > constants.LEAST_FOLDED else None


def one_of_each(action: Action, optima: Optima) -> Optima:
    """The heaviest copy of each optimum, credited with the descents to all of them."""
    left, kept, hits = np.argsort(-optima.log_mass, kind="stable"), [], []
    while len(left):
        first, left = left[0], left[1:]
        copies = left[abs(optima.height[left] - optima.height[first]) < constants.TWIN_HEIGHTS]
        if len(copies):
            moved = action.towards(optima.centre[first], optima.centre[copies])[0]
            copies = copies[optima.take([first]).reached(moved, optima.height[copies]) == 0]
        kept.append(first)
        hits.append(optima.hits[first] + optima.hits[copies].sum())
        left = left[~np.isin(left, copies)]
    firsts = optima.take(np.array(kept))._replace(hits=np.array(hits))
    return _beside_the_first(action, firsts)


def _beside_the_first(action: Action, optima: Optima) -> Optima:
    """Each as its copy that is nearest to the first, so that like components have like numbers."""
    assert isinstance(optima.scale, Dense)
    centres, elements = action.towards(optima.centre[0], optima.centre)
    scales, near = [], 0.01  # of a standard deviation, which is well within a turn
    for row, root in enumerate(optima.scale.root):
        ends = optima.centre[row] + near * root.T
        ends = action.apply(np.full(len(ends), elements[row]), ends, inverse=True)
        scales.append(shapes.dense(wrapped(ends - centres[row], action.circular).T / near))
    return optima._replace(centre=centres, scale=stacked(scales))


def folding_of(known: Symmetries, rng: np.random.Generator) -> Folding:
    """The atlas's modes keep their labels, and their copies come after them all."""
    action, modes, maps = _action(known), known.modes, known.elements.maps
    labels, count = np.full((len(modes.centre), action.order), -1), len(modes.centre)
    for mode, own in enumerate(labels):
        distances = modes.take([mode]).distances(action.images(modes.centre[mode]))[0]
        stabiliser = np.flatnonzero(distances[1:] < constants.SAME_POINT**2) + 1
        own[[0, *stabiliser]] = mode
        for element in range(action.order):
            if own[element] < 0:
                same = [known.elements.place(maps[element].after(maps[s])) for s in stabiliser]
                own[[element, *(at for at in same if at is not None and own[at] < 0)]] = count
                count += 1
    optima = known.partition.optima
    jitter = optima.scale.spread(rng.standard_normal((len(optima.centre), 1, len(action.circular))))
    centres = optima.centre + constants.JITTER * jitter[:, 0]
    return Folding(action, optima._replace(centre=centres), labels)


def _action(known: Symmetries) -> Action:
    matrices = np.array([generator.matrix for generator in known.generators])
    offsets = np.array([generator.offset for generator in known.generators])
    whitening = _whitening(matrices, shapes.widths_of(known.modes.take(0).scale))
    return Action(known.group, matrices, offsets, whitening, known.own.density.circular)


def _whitening(matrices: np.ndarray, widths: Vector) -> Matrix:
    """Of the mean of a covariance's images, which no element of the group changes."""
    covariance = np.diag(widths**2)
    for _ in range(constants.AVERAGING_ROUNDS):
        before = covariance
        for matrix in matrices:
            covariance = (covariance + matrix @ covariance @ matrix.T) / 2
        sizes = np.sqrt(np.diag(covariance))
        if (abs(covariance - before) < 1e-12 * np.outer(sizes, sizes)).all():
            break
    return np.linalg.inv(np.linalg.cholesky(covariance / np.outer(sizes, sizes))) / sizes
