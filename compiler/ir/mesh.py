"""Piecewise polynomials on the unit interval, in cells that come from halving it.

A function is held as its values at each cell's Gauss-Legendre nodes, each times the root of the
node's weight. Those are its coefficients in an orthonormal basis, so sums of squares are integrals.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ...core.validation import Floats

ORDER = 12
"""The nodes in a cell. Eight cells then hold a normal density to eleven digits.

Stored densities depend on it, so a change needs a new version of the spec.
"""

MAX_DEPTH = 48
"""The most halvings. A float still tells 32 places apart within such a cell."""


def gauss_rule(order: int) -> tuple[Floats, Floats]:
    """The nodes and the weights of Gauss-Legendre quadrature on the unit interval."""
    nodes, weights = legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


NODES, WEIGHTS = gauss_rule(ORDER)


def _legendre(places: Floats) -> Floats:
    values = legendre.legvander(2 * places - 1, ORDER - 1)
    return np.asarray(values * np.sqrt(2 * np.arange(ORDER) + 1.0))


TO_LEGENDRE: Floats = _legendre(NODES).T * np.sqrt(WEIGHTS)
"""From a cell's coefficients to those of the orthonormal Legendre polynomials."""


def interpolation(places: Floats) -> Floats:
    """Along a new last axis, the value of each basis function at places in a cell of width 1."""
    return _legendre(places) @ TO_LEGENDRE


HALVES: Floats = (
    interpolation(np.array([NODES, NODES + 1]) / 2) * np.sqrt(WEIGHTS / 2)[:, None]
).reshape(2 * ORDER, ORDER)
"""From a cell's coefficients to those of the same polynomial on its two halves."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """The cells between increasing `edges`, from 0 to 1."""

    edges: Floats

    @property
    def widths(self) -> Floats:
        return np.diff(self.edges)

    @property
    def nodes(self) -> Floats:
        return (self.edges[:-1, None] + self.widths[:, None] * NODES).ravel()

    @property
    def weights(self) -> Floats:
        return (self.widths[:, None] * WEIGHTS).ravel()

    def cells_of(self, places: Floats) -> NDArray[np.intp]:
        return np.searchsorted(self.edges[1:-1], places, side="right")
