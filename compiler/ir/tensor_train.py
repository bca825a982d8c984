"""Tensor trains, which physics calls matrix product states: sweeps and cross interpolation.

A train is a list of cores of shape (left bond, index, right bond), and an entry is the product of
one matrix from each. Rounding is from Oseledets, "Tensor-train decomposition" (2011), and the cross
from Oseledets and Tyrtyshnikov, "TT-cross approximation for multidimensional arrays" (2010).
The library teneva has a cross too, but it takes no pivots that every sweep must keep, which is how
a second mode survives here.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Core = NDArray[Any]
Indices = NDArray[np.intp]

Fibres = Callable[[Indices, int, Indices], Core]
"""For rows of indices before axis k, k, and rows of indices after it: all the entries between."""

_MOST_SWEEPS = 7
"""A sweep can double the bonds, so this many reach any bond that can be afforded."""

_SPARE = 8
"""A bond of r is found from 2 r and this many fibres, so that a rank too low shows at once."""


def mirrored(cores: Sequence[Core]) -> list[Core]:
    """The same train with its axes in the opposite order."""
    return [core.transpose(2, 1, 0) for core in reversed(cores)]


def rank_within(values: NDArray[np.float64], norm: float) -> int:
    """How many singular values must be kept, at least one, to lose no more than `norm`."""
    return max(1, int(np.count_nonzero(np.cumsum(values[::-1] ** 2) > norm**2)))


def triangle(matrix: Core) -> Core:
    """The R of a QR decomposition: few rows with the same inner products of columns."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def svd(matrix: Core) -> tuple[Core, NDArray[np.float64], Core]:
    """The thin singular value decomposition, in NumPy's order."""
    try:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # The quick driver fails now and then on repeated values.
        import scipy.linalg

        left, values, right = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return left, values, right


def move_centre(cores: list[Core], start: int, goal: int) -> None:
    """Move the weight from core `start` to core `goal`, in place, leaving isometries behind it."""
    for k in range(start, goal):
        left, size, right = cores[k].shape
        basis, rest = np.linalg.qr(cores[k].reshape(-1, right))
        cores[k] = basis.reshape(left, size, -1)
        following = rest @ cores[k + 1].reshape(right, -1)
        cores[k + 1] = following.reshape(-1, *cores[k + 1].shape[1:])
    for k in range(start, goal, -1):
        left, size, right = cores[k].shape
        basis, rest = np.linalg.qr(cores[k].reshape(left, -1).T)
        cores[k] = basis.T.reshape(-1, size, right)
        cores[k - 1] = cores[k - 1] @ rest.T


def cut_bond(cores: list[Core], k: int, norm: float, most: int | None = None) -> Core:
    """Narrow the bond before core `k`, which holds the weight, and move the weight across it.

    The bond loses at most `norm`, unless it has to lose more to be no wider than `most`.

    Returns:
        Its singular values before the cut. The first `len(cores[k])` of them were kept.
    """
    left, size, right = cores[k].shape
    rest, values, basis = svd(cores[k].reshape(left, -1))
    rank = min(rank_within(values, norm), most or left)
    cores[k] = basis[:rank].reshape(rank, size, right)
    cores[k - 1] = cores[k - 1] @ (rest[:, :rank] * values[:rank])
    return values


def left_orthonormal(cores: Sequence[Core]) -> list[Core]:
    """The same train with all its weight in the last core."""
    result = list(cores)
    move_centre(result, 0, len(result) - 1)
    return result


def rounded(cores: Sequence[Core], norm: float) -> list[Core]:
    """The train with all its weight in the first core, and each bond cut by at most `norm`."""
    result = left_orthonormal(cores)
    for k in range(len(result) - 1, 0, -1):
        cut_bond(result, k, norm)
    return result


def centres(cores: Sequence[Core], scale: float = 1.0) -> Iterator[Core]:
    """Each core in turn with all the weight in it, times `scale`. The first core holds it now."""
    weights = scale * np.eye(len(cores[0]))
    for core in cores:
        yield (centre := np.tensordot(weights, core, 1))
        weights = triangle(centre.reshape(-1, core.shape[2]))


def from_array(array: Core) -> list[Core]:
    """The exact train of an array whose first and last axes are bonds, weight in the last core."""
    cores, rest = [], array.reshape(len(array), -1)
    for size in array.shape[1:-2]:
        basis, rest = np.linalg.qr(rest.reshape(len(rest) * size, -1))
        cores.append(basis.reshape(-1, size, len(rest)))
    return [*cores, rest.reshape(len(rest), *array.shape[-2:])]


def cross(fibres: Fibres, pivots: Indices, accuracy: float, most: int) -> list[Core]:
    """A train for an array that is only ever asked for a few of its fibres.

    Args:
        fibres: Gives the entries.
        pivots: Rows of indices of large entries. Every sweep passes through all of them, so no
            mode that holds one is lost.
        accuracy: The share of the norm that each bond may lose.
        most: The greatest bond.
    """
    axes = pivots.shape[1]
    rng = np.random.default_rng(0)

    def backwards(left: Indices, k: int, right: Indices) -> Core:
        return fibres(right[:, ::-1], axes - 1 - k, left[:, ::-1]).transpose(2, 1, 0)

    columns = [np.unique(pivots[:, k + 1 :], axis=0) for k in range(axes - 1)]
    ranks: list[int] = []
    for sweep in range(_MOST_SWEEPS):
        reverse = sweep % 2 == 1
        ask, fixed = (backwards, pivots[:, ::-1]) if reverse else (fibres, pivots)
        cores, rows = _sweep(ask, fixed, columns, accuracy, most, rng)
        columns = [row[:, ::-1] for row in reversed(rows)]
        cores = mirrored(cores) if reverse else cores
        before, ranks = ranks, [len(core) for core in cores]
        # The spare fibres leave room for a bond to grow by more than this, if it has to.
        settled = before and all(a <= b + 2 for a, b in zip(ranks, before, strict=True))
        if axes == 1 or settled or (before and max(ranks) == most):
            break
    return cores


def _sweep(
    fibres: Fibres,
    pivots: Indices,
    columns: Sequence[Indices],
    accuracy: float,
    most: int,
    rng: np.random.Generator,
) -> tuple[list[Core], list[Indices]]:
    """The train from fibres through `columns`, and the rows that it chose at each bond."""
    nothing = np.zeros((1, 0), dtype=np.intp)
    rows, at_rows, of_pivot = nothing, np.ones((1, 1)), np.zeros(len(pivots), dtype=np.intp)
    cores, chosen = list[Core](), list[Indices]()
    for k, right in enumerate([*columns, nothing]):
        # `at_rows` is the orthonormal basis so far, at `rows`. Express the fibres in it.
        block = np.tensordot(np.linalg.pinv(at_rows), fibres(rows, k, right), 1)
        if k == len(columns):
            return [*cores, block], chosen
        left, size, _ = block.shape
        basis, values, _ = svd(block.reshape(left * size, -1))
        rank = min(most, rank_within(values, accuracy * float(np.linalg.norm(values))))
        cores.append(basis[:, :rank].reshape(left, size, rank))
        extended = np.tensordot(at_rows, cores[-1], 1).reshape(-1, rank)
        through_pivots = of_pivot * size + pivots[:, k]
        kept = np.union1d(_pivot_rows(extended, rng), through_pivots)
        rows = np.column_stack([rows[kept // size], kept % size])
        at_rows, of_pivot = extended[kept], np.searchsorted(kept, through_pivots)
        chosen.append(rows)
    raise AssertionError("the last axis returns")


def _pivot_rows(matrix: Core, rng: np.random.Generator) -> Indices:
    """Rows that span the matrix with a large volume, and as many more drawn by leverage."""
    import scipy.linalg  # Not at the top, where it would slow every import of a spec.

    basis = np.linalg.qr(matrix)[0]
    rank = basis.shape[1]
    spanning = scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1][:rank]
    priority = (basis**2).sum(axis=1) / rng.exponential(size=len(basis))
    priority[spanning] = np.inf
    return np.argsort(-priority, kind="stable")[: 2 * rank + _SPARE]
