"""Checks of the matrices that a job gives for its dynamics."""

import numpy as np

from rahmc_core.runtime.arrays import Matrix
from rahmc_core.spec.errors import SpecError

_FIELD = "sampler.dynamics"
_LARGEST = 1e12
_ROUNDING = 1e-8
_SINGULAR = 1e-12


def skew(name: str, rows: list[list[float]], dimension: int) -> Matrix:
    """The matrix, with any rounding in its symmetry removed."""
    matrix = _square(name, rows, dimension)
    misfit = np.abs(matrix + matrix.T)
    if misfit.max() > _ROUNDING * np.abs(matrix).max():
        row, column = np.unravel_index(misfit.argmax(), misfit.shape)
        mend = "0" if row == column else f"minus {name}[{column}][{row}]"
        raise SpecError(
            f"{_FIELD}.{name}",
            f"is not skew-symmetric: {name}[{row}][{column}] is {matrix[row, column]:.10g}, "
            f"and must be {mend}. For any matrix M, (M - M') / 2 is skew-symmetric",
        )
    return (matrix - matrix.T) / 2


def invertible(name: str, rows: list[list[float]], dimension: int) -> Matrix:
    matrix = _square(name, rows, dimension)
    if _is_singular(matrix):
        raise SpecError(
            f"{_FIELD}.{name}",
            "is singular, or nearly so: make it invertible, or leave it out for the identity",
        )
    return matrix


def check_structure(position_matrix: Matrix, field: Matrix, coupling: Matrix | None) -> None:
    """[[E, A], [-A', G]] is invertible just if A is, and I + inv(A') G inv(A) E is too."""
    if coupling is not None:
        position_matrix, field = (
            np.linalg.solve(coupling, position_matrix),
            np.linalg.solve(coupling.T, field),
        )
    if _is_singular(np.eye(len(position_matrix)) + field @ position_matrix):
        raise SpecError(
            _FIELD, "[[E, A], [-A', G]] is singular, or nearly so: make E or G smaller, or A larger"
        )


def _square(name: str, rows: list[list[float]], dimension: int) -> Matrix:
    if {len(rows), *map(len, rows)} != {dimension}:
        raise SpecError(
            f"{_FIELD}.{name}",
            f"has the wrong shape: give a {dimension} by {dimension} matrix, with a row and a "
            "column for each of the target's unconstrained coordinates",
        )
    matrix = np.array(rows, float)
    if np.abs(matrix).max() > _LARGEST:
        raise SpecError(f"{_FIELD}.{name}", f"has an entry beyond {_LARGEST:g}: scale it down")
    return matrix


def _is_singular(matrix: Matrix) -> bool:
    sizes = np.linalg.svd(matrix, compute_uv=False)
    return bool(sizes[-1] <= _SINGULAR * max(sizes[0], 1))
