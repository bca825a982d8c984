"""Find the cells on which functions of one variable are polynomials, within an accuracy.

Cells are halved where the polynomial's last coefficients are large, where it misses the function
just inside an edge, or where its integral disagrees with a cdf. Halves that one polynomial serves
are then joined again. A kink, a jump or a pole costs one cell for each halving.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.validation import Floats
from ...ir.mesh import HALVES, NODES, ORDER, TO_LEGENDRE, WEIGHTS, Mesh, interpolation

_PROBES = np.array([2.0**-16, 1 - 2.0**-16])
"""Places in a cell that show a jump between an edge and the nearest node."""

_AT_PROBES = interpolation(_PROBES) * np.sqrt(NODES[0])
_PLACES = np.concatenate([NODES, _PROBES])

_CDF_ACCURACY = 1e-8
"""A smaller gap between a pdf's integral and a cdf may be the cdf's: SciPy integrates some."""

_POLE_MARGIN = 30
"""At a pole the gap is about a tenth of a cell's norm, and as much as was seen may be missed."""


class Piecewise(NamedTuple):
    """Functions on a mesh.

    Attributes:
        mesh: The cells.
        coefficients: By cell, node and function.
        error: The estimated total variation between their squares and the true ones, for one.
    """

    mesh: Mesh
    coefficients: Floats
    error: float


class Refinement(NamedTuple):
    """How far to refine.

    Attributes:
        accuracy: The share of each function's norm that one cell may miss.
        least_width: No cell that is this narrow is halved.
        bin_width: Within a narrower cell only the integral of the square matters.
        most_cells: In the result. Four times as many are tried.
        masses: The exact integral of the square between starts and ends, if it is known.
    """

    accuracy: float
    least_width: float
    bin_width: float
    most_cells: int
    masses: Callable[[Floats, Floats], Floats] | None = None


def first_mesh(depth: int, seed_points: Floats, least_width: float) -> Mesh:
    """Equal cells, halved until none holds two `seed_points`, which crowd where a peak is."""
    edges, seed_points = np.linspace(0, 1, 2**depth + 1), np.unique(seed_points)
    while True:
        crowded = (np.histogram(seed_points, edges)[0] > 1) & (np.diff(edges) > least_width)
        if not crowded.any():
            return Mesh(edges)
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[crowded] / 2)


def refine(functions: Callable[[Floats], Floats], mesh: Mesh, limits: Refinement) -> Piecewise:
    """Polynomials for `functions`, which give a row of values for each place, from `mesh` on."""
    cells = _Cells.measured(functions, mesh.edges[:-1], mesh.widths, limits)
    while len(cells.starts) < 4 * limits.most_cells + len(mesh.edges):
        halve = cells.is_rough(limits) & (cells.widths > limits.least_width)
        if not halve.any():
            break
        starts, widths = cells.starts[halve], cells.widths[halve] / 2
        halves = np.append(starts, starts + widths), np.tile(widths, 2)
        new = _Cells.measured(functions, *halves, limits)
        cells = _Cells(*(np.concatenate([a[~halve], b]) for a, b in zip(cells, new, strict=True)))
    order = np.argsort(cells.starts)
    cells = _Cells(*(field[order] for field in cells))

    norms = cells.norms
    coefficients = cells.coefficients / norms
    sizes = np.linalg.norm(coefficients, axis=1)
    margins = 1 + _POLE_MARGIN * cells.is_rough(limits)[:, None]
    missed = np.minimum(cells.gaps / norms * margins, sizes) * sizes
    error = float(missed.sum(axis=0).max() + np.sum(cells.discrepancies / norms[0] ** 2))
    edges, threshold = np.append(cells.starts, 1), limits.accuracy
    while True:
        edges, coefficients, lost = _coarsened(edges, coefficients, threshold)
        error += lost
        if len(coefficients) <= limits.most_cells:
            return Piecewise(Mesh(edges), coefficients, error)
        threshold *= 2


class _Cells(NamedTuple):
    """For each cell its polynomials, the norm that they miss, and their gap from a known mass."""

    starts: Floats
    widths: Floats
    coefficients: Floats
    gaps: Floats
    discrepancies: Floats

    @classmethod
    def measured(
        cls,
        functions: Callable[[Floats], Floats],
        starts: Floats,
        widths: Floats,
        limits: Refinement,
    ) -> _Cells:
        values = functions((starts[:, None] + widths[:, None] * _PLACES).ravel())
        values = values.reshape(len(starts), len(_PLACES), -1) * np.sqrt(widths)[:, None, None]
        coefficients = values[:, :ORDER] * np.sqrt(WEIGHTS)[:, None]
        at_edges = np.tensordot(_AT_PROBES, coefficients, (1, 1))
        at_edges -= values[:, ORDER:].transpose(1, 0, 2) * np.sqrt(NODES[0])
        last = np.tensordot(TO_LEGENDRE[-2:], coefficients, (1, 1))
        gaps = np.sqrt((at_edges**2 + last**2).sum(axis=0))
        discrepancies = np.zeros(len(starts))
        if limits.masses is not None:
            masses = limits.masses(starts, starts + widths)
            # In a single bin the exact mass is all that matters, so the root is made constant.
            single = widths <= limits.bin_width
            coefficients[single, :, 0] = np.sqrt(masses[single, None] * WEIGHTS)
            gaps[single] = 0
            discrepancies = np.abs((coefficients**2).sum(axis=(1, 2)) - masses)
        return cls(starts, widths, coefficients, gaps, discrepancies)

    @property
    def norms(self) -> Floats:
        squares = np.einsum("cqf,cqf->f", self.coefficients, self.coefficients)
        # The least norm keeps a function that is zero from dividing by it.
        norms: Floats = np.sqrt(np.maximum(squares, self.discrepancies.sum())) + 1e-150
        return norms

    def is_rough(self, limits: Refinement) -> NDArray[np.bool_]:
        """Whether each cell misses the accuracy, or its known mass."""
        norms = self.norms
        gaps = self.gaps / norms
        inside = self.widths <= limits.bin_width
        gaps[inside] *= np.linalg.norm(self.coefficients[inside], axis=1) / norms
        unseen = self.discrepancies > _CDF_ACCURACY * norms[0] ** 2
        rough: NDArray[np.bool_] = (gaps.max(axis=1) > limits.accuracy) | unseen
        return rough


def _coarsened(edges: Floats, coefficients: Floats, norm: float) -> tuple[Floats, Floats, float]:
    """Join halves while that changes at most `norm`. Also a bound on the total variation lost."""
    lost = 0.0
    while True:
        widths = np.diff(edges)
        first = np.flatnonzero((widths[:-1] == widths[1:]) & (edges[:-2] % (2 * widths[:-1]) == 0))
        both = np.concatenate([coefficients[first], coefficients[first + 1]], axis=1)
        whole = np.tensordot(both, HALVES, (1, 0))
        change = np.linalg.norm(whole.reshape(-1, ORDER) @ HALVES.T - _flat(both), axis=1)
        change = change.reshape(whole.shape[:2])
        join = change.max(axis=1) <= norm
        if not join.any():
            return edges, coefficients, lost
        lost += float((change * np.linalg.norm(whole, axis=2))[join].sum(axis=0).max())
        coefficients[first[join]] = whole[join].mT
        coefficients = np.delete(coefficients, first[join] + 1, axis=0)
        edges = np.delete(edges, first[join] + 1)


def _flat(by_cell: Floats) -> Floats:
    return by_cell.mT.reshape(-1, by_cell.shape[1])
