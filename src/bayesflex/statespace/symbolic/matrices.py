"""Small matrices of expressions."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesflex.statespace.symbolic.expr import ONE, ZERO, Expr, evaluate, symbol
from bayesflex.statespace.symbolic.functions import less, root_or_zero, where


def diagonal(entries: Sequence[Expr]) -> np.ndarray:
    matrix = np.full((len(entries), len(entries)), ZERO, dtype=object)
    matrix[np.diag_indices(len(entries))] = entries
    return matrix


def identity(size: int) -> np.ndarray:
    return diagonal([ONE] * size)


def lower(matrix: np.ndarray) -> list[Expr]:
    """The lower triangle, row by row: all that is kept of a symmetric matrix."""
    return list(matrix[np.tril_indices(len(matrix))])


def mirrored(matrix: np.ndarray) -> np.ndarray:
    """The symmetric matrix with this lower triangle. The upper one is then never computed."""
    return np.where(np.tri(len(matrix), dtype=bool), matrix, matrix.T)


def symbol_matrix(name: str, size: int) -> np.ndarray:
    return np.array([[symbol(f"{name} {i} {j}") for j in range(size)] for i in range(size)], dtype=object)


def symbol_vector(name: str, size: int) -> np.ndarray:
    return np.array([symbol(f"{name} {i}") for i in range(size)], dtype=object)


def cholesky(covariance: np.ndarray) -> np.ndarray:
    """The lower triangular root, with a column of zeros for each direction that has no variance."""
    rest, root = covariance, np.full(covariance.shape, ZERO, dtype=object)
    for i in range(len(root)):
        pivot = root_or_zero(rest[i, i], 1e-14 * covariance[i, i])
        root[i, i] = pivot
        root[i + 1 :, i] = rest[i + 1 :, i] * (less(0, pivot) / where(pivot, pivot, 1))
        rest = rest - np.outer(root[:, i], root[:, i])
    return root


def solve(matrix: np.ndarray, right: np.ndarray, *, semidefinite: bool = False) -> np.ndarray:
    """Gauss–Jordan elimination without pivoting, for covariances and matrices near the identity.

    If `semidefinite`, directions with no variance get zero.
    """
    size = len(matrix)
    rows = np.hstack([matrix, right])
    for i in range(size):
        inverse = 1 / rows[i, i]
        if semidefinite:
            inverse = where(less(1e-12 * matrix[i, i], rows[i, i]), inverse, 0)
        rows[i] = rows[i] * inverse
        for j in range(size):
            if j != i:
                rows[j] = rows[j] - rows[j, i] * rows[i]
    return rows[:, size:]


def evaluate_arrays(
    arrays: Sequence[np.ndarray], values: Mapping[str, np.ndarray], lead: tuple[int, ...]
) -> list[np.ndarray]:
    """Arrays of expressions at `values` of shape `lead`, each with the shape (*lead, its own shape)."""
    results = iter(evaluate([entry for array in arrays for entry in array.ravel()], values))
    return [
        np.stack([np.broadcast_to(next(results), lead) for _ in range(array.size)], -1).reshape(
            lead + array.shape
        )
        for array in arrays
    ]
