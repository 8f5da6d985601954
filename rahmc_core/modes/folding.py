"""Sampling one copy of each mode, where a symmetry makes more copies than an atlas holds.

Every point has exactly one image in a *fundamental domain*, which is laid round the atlas's optima.
A draw is *folded* into the domain to be labelled and to measure Z, which is the domain's integral
times the order of the group. It is then *scattered* by a random element of the group, which is a
move that leaves the target invariant and is always accepted.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from rahmc_core.modes import constants
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import CoordinateMask, Floats, Ints, Matrix, Vector, Vectors
from rahmc_core.runtime.packing import packable
from rahmc_core.targets.circles import wrapped


@packable("group")
class Group(NamedTuple):
    """Element 0 is the identity, and each other is a generator after an earlier element."""

    parent: Ints
    generator: Ints

    def path(self, element: int) -> list[int]:
        """The generators that make it, the last applied first."""
        path = []
        while element:
            path.append(int(self.generator[element]))
            element = int(self.parent[element])
        return path


@packable("group_action")
class Action(NamedTuple):
    """A group of affine maps of positions. Each keeps the density, and so volumes too."""

    group: Group
    matrices: Float[np.ndarray, "generator dimension dimension"]
    offsets: Float[np.ndarray, "generator dimension"]
    whitening: Matrix  # of a metric that every element keeps
    circular: CoordinateMask

    @property
    def order(self) -> int:
        return len(self.group.parent)

    def images(self, position: Vector) -> Vectors:
        """Under each element."""
        parent, generator = self.group
        images, done = np.tile(position, (self.order, 1)), 1
        while done < self.order:
            end = done + int(np.append(parent[done:] >= done, True).argmax())
            for number, (matrix, offset) in enumerate(
                zip(self.matrices, self.offsets, strict=True)
            ):
                rows = done + np.flatnonzero(generator[done:end] == number)
                images[rows] = images[parent[rows]] @ matrix.T + offset
            done = end
        return wrapped(images, self.circular)

    def apply(self, elements: Ints, positions: Vectors, *, inverse: bool = False) -> Vectors:
        steps, positions = [], np.array(positions)
        while len(rows := np.flatnonzero(elements)):
            steps.append((rows, self.group.generator[elements[rows]]))
            elements = self.group.parent[elements]
        matrices, offsets = self.matrices, self.offsets
        if inverse:
            matrices = np.linalg.inv(matrices)
            offsets = -(matrices @ offsets[..., None])[..., 0]
        for rows, generators in steps if inverse else reversed(steps):
            # Not by BLAS, whose rounding depends on how many rows there are.
            products = np.einsum("nij,nj->ni", matrices[generators], positions[rows])
            positions[rows] = products + offsets[generators]
        return wrapped(positions, self.circular)

    def pull(self, elements: Ints, gradients: Vectors) -> Vectors:
        """The gradients at the images under the elements' inverses."""
        dual = self._replace(
            matrices=np.linalg.inv(self.matrices).mT,
            offsets=0 * self.offsets,
            circular=np.zeros_like(self.circular),
        )
        return dual.apply(elements, gradients, inverse=True)

    def towards(self, centre: Vector, positions: Vectors) -> tuple[Vectors, Ints]:
        """Each position's image that is nearest to `centre`, and the element that undoes that."""
        images = self.images(centre)
        origin, nearest = images.mean(0), np.empty(len(positions), int)
        ends, moved = self._features(images, origin), np.empty_like(positions)
        stride = max(constants.FOLDED_AT_ONCE // max(self.order, len(centre) ** 2), 1)
        for first in range(0, len(positions), stride):
            rows = slice(first, first + stride)
            nearest[rows] = (self._features(positions[rows], origin) @ ends.T).argmax(1)
            moved[rows] = self.apply(nearest[rows], positions[rows], inverse=True)
        return moved, nearest

    def _features(self, positions: Vectors, origin: Vector) -> Float[np.ndarray, "count feature"]:
        """All images of a point have the same length in these, so a product finds the nearest."""
        angles, sizes = positions[:, self.circular], np.diag(self.whitening)[self.circular]
        straight = np.where(self.circular, 0, positions - origin) @ self.whitening.T
        return np.hstack([straight, sizes * np.cos(angles), sizes * np.sin(angles)])


@packable("folding")
class Folding(NamedTuple):
    action: Action
    optima: Optima  # the atlas's, each moved a little off any mirror that it lies on
    labels: Int[np.ndarray, "mode element"]  # of each copy of each of the atlas's modes

    def fold(self, positions: Vectors) -> tuple[Vectors, Ints]:
        """The images in the domain, and the elements that take them back: 0 for those inside."""
        folded, elements = np.array(positions), np.zeros(len(positions), int)
        best: Floats = np.full(len(positions), -np.inf)
        for row, centre in enumerate(self.optima.centre):
            moved, nearest = self.action.towards(centre, positions)
            optimum = self.optima.take([row])
            claims = optimum.claims(optimum.distances(moved))[0]
            better = claims > best
            folded[better], elements[better] = moved[better], nearest[better]
            best[better] = claims[better]
        return folded, elements

    def scatter(self, folded: Vectors, labels: Ints, elements: Ints) -> tuple[Vectors, Ints]:
        """The label of a mode that the atlas lacks stays as it is."""
        copies = np.where(labels < 0, labels, self.labels[labels, elements])
        return self.action.apply(elements, folded), copies
