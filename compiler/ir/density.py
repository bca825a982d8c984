"""A density of several variables, held so that any bin's probability is cheap and none is listed.

Its square root is a functional tensor train (Gorodetsky, Karaman and Marzouk, "A continuous
analogue of the tensor-train decomposition", 2019): a product of matrices, one for each variable,
whose entries are piecewise polynomials. Squaring it keeps every probability from going negative,
and lets Gauss quadrature integrate it exactly. A place is a point with each range scaled to 0..1.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.validation import Floats
from . import tensor_train
from .mesh import MAX_DEPTH, ORDER, Mesh, gauss_rule, interpolation

_CHUNK = 2**21
"""The most numbers in a temporary array."""

_FEW_NODES, _NARROW = 4, 1 / 16
"""An interval this narrow within its cell is integrated to 1e-11 by so few nodes."""

_NEGLIGIBLE = 1e-7
"""A singular value of this share of the greatest holds 1e-14 of the probability."""

_EXPLORATION = 0.5
"""How many of a sample's variables, on average, are drawn with no regard for the density."""


@dataclass(frozen=True, eq=False)
class Density:
    """A normalised density on a box, with each variable cut into equal bins.

    An outcome holds the number of each variable's bin, the first variable most significant.

    Attributes:
        ranges: The least and the greatest value of each variable.
        bits: The base-2 logarithm of each variable's bins.
        meshes: The cells of each variable's polynomials.
        cores: The train of the square root, with all its weight in the first core.
        error: The estimated total variation between this and the density that the user gave.
        scanned: For a plain function, at how many points it was searched for peaks; else 0.
    """

    ranges: tuple[tuple[float, float], ...]
    bits: tuple[int, ...]
    meshes: tuple[Mesh, ...]
    cores: tuple[Floats, ...]
    error: float = 0.0
    scanned: int = 0

    @property
    def resolved_bits(self) -> tuple[int, ...]:
        """The bits that floats can tell apart. Any lower ones are uniform."""
        return tuple(min(bits, MAX_DEPTH) for bits in self.bits)

    def rounded(self, norm: float) -> Density:
        """The density with each bond cut by `norm`, and what that changes added to `error`."""
        cores = tensor_train.rounded(self.cores, norm)
        kept = float(np.linalg.norm(cores[0]))
        cut = sum(len(new) < len(old) for new, old in zip(cores, self.cores, strict=True))
        error = self.error + norm * cut**0.5
        return dataclasses.replace(self, cores=(cores[0] / kept, *cores[1:]), error=error)

    def places_of(self, outcomes: NDArray[Any]) -> Floats:
        """A row for each outcome: where its bin begins. Wide outcomes are Python integers."""
        columns, shift = [], sum(self.bits)
        for bits, resolved in zip(self.bits, self.resolved_bits, strict=True):
            shift -= bits
            index = outcomes >> (shift + bits - resolved) & (2**resolved - 1)
            columns.append(index.astype(float) / 2**resolved)
        return np.column_stack(columns)

    def values_of(self, outcomes: NDArray[Any]) -> Floats:
        """A row for each outcome: the centre of its bin, in the user's units."""
        low, high = np.array(self.ranges).T
        centres = self.places_of(outcomes) + 0.5 ** (np.array(self.resolved_bits) + 1)
        values: Floats = low + (high - low) * centres
        return values

    def amplitudes(self, places: Floats) -> Floats:
        """The square root of the density at each row of `places`, up to its sign."""
        rows = np.ones((len(places), 1))
        for k in range(len(self.bits)):
            rows = self._advanced(rows, k, places[:, k])
        return rows[:, 0]

    def _advanced(self, rows: Floats, k: int, places: Floats) -> Floats:
        """Each row times the matrix of variable k at its place."""
        mesh, core = self.meshes[k], self.cores[k]
        cells, widths = mesh.cells_of(places), mesh.widths
        basis = interpolation((places - mesh.edges[cells]) / widths[cells])
        basis /= np.sqrt(widths[cells, None])
        order = np.argsort(cells, kind="stable")
        result = np.empty((len(rows), core.shape[2]))
        for group in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
            own = core[:, ORDER * cells[group[0]] :][:, :ORDER].reshape(len(core), -1)
            for part in _chunks(len(group), own.shape[1]):
                at = group[part]
                contracted = (rows[at] @ own).reshape(len(at), ORDER, -1)
                result[at] = np.einsum("nq,nqb->nb", basis[at], contracted)
        return result

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Places drawn from nearly this density, and the density that they were drawn from.

        It is never far below this one, and it reaches the tails and the smallest cells too.
        """
        exploration = _EXPLORATION / len(self.bits)
        rows, drawn_from = np.ones((count, 1)), np.ones(count)
        places = np.empty((count, len(self.bits)))
        for k, (mesh, core) in enumerate(zip(self.meshes, self.cores, strict=True)):
            weights, uniform = mesh.weights, rng.random(count)
            nodes, chances = np.empty(count, dtype=np.intp), np.empty(count)
            for part in [slice(None)] if k == 0 else _chunks(count, core[0].size):
                masses = (np.tensordot(rows[part] if k else rows[:1], core, 1) ** 2).sum(axis=2)
                masses += 1e-300  # A row of zeros then draws evenly.
                masses *= (1 - exploration) / masses.sum(axis=1, keepdims=True)
                masses += exploration / len(weights)
                below = masses.cumsum(axis=1)[:, :-1]
                if k == 0:  # every sample has the same chances
                    nodes[part] = np.searchsorted(below[0], uniform)
                    chances[part] = masses[0, nodes]
                else:
                    nodes[part] = (below < uniform[part, None]).sum(axis=1)
                    chances[part] = masses[np.arange(len(masses)), nodes[part]]
            # Each node stands for a stretch of its cell as long as its weight.
            ahead = weights.reshape(-1, ORDER).cumsum(axis=1).ravel()[nodes]
            place = mesh.edges[nodes // ORDER] + (ahead - weights[nodes] * rng.random(count))
            places[:, k] = place.clip(0, 1 - 2**-53)
            drawn_from *= chances / weights[nodes]
            rows = self._advanced(rows, k, places[:, k])
        return places, drawn_from

    def factors(self, k: int, starts: Floats, width: float) -> Floats:
        """For each interval of variable k, matrices F whose sum of F^T M F integrates over it.

        Args:
            k: The variable.
            starts: Where the intervals begin, from 0 to 1.
            width: Their width. Each must lie in one cell or consist of whole cells, as a bin does.
        """
        mesh, (left, _, right) = self.meshes[k], self.cores[k].shape
        by_cell = self.cores[k].transpose(1, 0, 2).reshape(-1, ORDER, left * right)
        cells = mesh.cells_of(starts)
        share = width / mesh.widths[cells]
        spanning = {}
        for i in np.flatnonzero(share > 1):
            stack = by_cell[cells[i] : np.searchsorted(mesh.edges, starts[i] + width)]
            stack = stack.reshape(-1, left * right)
            if len(stack) > left * right:
                spanning[i] = tensor_train.triangle(stack)
            else:
                mixing, values, _ = np.linalg.svd(tensor_train.triangle(stack.T).T)
                spanning[i] = mixing[:, values > _NEGLIGIBLE * values[0]].T @ stack
        depth = max([ORDER if share.max() > _NARROW else _FEW_NODES, *map(len, spanning.values())])
        result = np.zeros((len(starts), depth, left * right))
        offsets = (starts - mesh.edges[cells]) / mesh.widths[cells]
        for order, chosen in (
            (_FEW_NODES, share <= _NARROW),
            (ORDER, (share > _NARROW) & (share <= 1)),
        ):
            nodes, weights = gauss_rule(order)
            intervals = np.flatnonzero(chosen)
            for part in _chunks(len(intervals), ORDER * max(ORDER, left * right)):
                at = intervals[part]
                basis = interpolation(offsets[at, None] + share[at, None] * nodes)
                basis *= np.sqrt(share[at, None] * weights)[:, :, None]
                result[at, :order] = basis @ by_cell[cells[at]]
        for i, stack in spanning.items():
            result[i, : len(stack)] = stack
        return result.reshape(len(starts), depth, left, right)

    def probabilities_at(self, places: Floats) -> Floats:
        """The probability of the bin that holds each row of `places`."""
        factors, which = [], []
        for k, bits in enumerate(self.resolved_bits):
            bins, index = np.unique(np.floor(places[:, k] * 2**bits), return_inverse=True)
            factors.append(self.factors(k, bins / 2**bits, 0.5**bits))
            which.append(index)
        masses = integrated(factors, np.column_stack(which))[:, 0, 0]
        probabilities: Floats = masses.clip(0) * 0.5 ** (sum(self.bits) - sum(self.resolved_bits))
        return probabilities

    def table(self, bits: Sequence[int] | None = None) -> Floats:
        """The probabilities with an axis for each variable, on fewer `bits` if they are given.

        A variable with no bits is integrated out, so this gives marginals too.
        """
        bits = self.bits if bits is None else bits
        factors = [self.factors(k, np.arange(2**b) / 2**b, 0.5**b) for k, b in enumerate(bits)]
        middle = min(range(len(bits) + 1), key=lambda k: abs(sum(bits[:k]) - sum(bits[k:])))
        start = np.ones((1, 1, 1))
        left = functools.reduce(extended, factors[:middle], start)
        right = functools.reduce(extended, (f.mT for f in factors[middle:][::-1]), start)
        table = left.reshape(len(left), -1) @ right.reshape(len(right), -1).T
        order = [*range(middle), *range(len(bits) - 1, middle - 1, -1)]
        shaped: Floats = table.reshape([2 ** bits[k] for k in order]).transpose(order).clip(0)
        return np.asarray(shaped / shaped.sum())

    def marginal(self, variables: Sequence[int], most_bits: int) -> Floats:
        """The table of some variables, in increasing order, each on at most `most_bits`."""
        bits = [min(b, most_bits) if k in variables else 0 for k, b in enumerate(self.bits)]
        return self.table(bits).reshape([2 ** bits[k] for k in variables])


def _carried(matrices: Floats, factors: Floats) -> Floats:
    """The sum of F^T M F over the third axis from the end of `factors`."""
    products = matrices[..., None, :, :] @ factors
    flat = factors.reshape(*factors.shape[:-3], -1, factors.shape[-1])
    return flat.mT @ products.reshape(*products.shape[:-3], -1, factors.shape[-1])


def extended(matrices: Floats, factors: Floats) -> Floats:
    """Each of `matrices` carried through each interval of `Density.factors`, in that order."""
    parts = [
        _carried(matrices[part, None], factors) for part in _chunks(len(matrices), factors.size)
    ]
    return np.concatenate(parts).reshape(-1, factors.shape[-1], factors.shape[-1])


def integrated(factors: Sequence[Floats], which: NDArray[np.intp]) -> Floats:
    """For each row of `which`, the matrix from integrating over that interval of each variable."""
    matrices = np.ones((len(which), 1, 1))
    for own, index in zip(factors, which.T, strict=True):
        parts = _chunks(len(which), own[0].size)
        matrices = np.concatenate([_carried(matrices[part], own[index[part]]) for part in parts])
    return matrices


def _chunks(count: int, size: int) -> list[slice]:
    """Slices of `count` items of `size` numbers each, that keep within `_CHUNK`."""
    step = max(1, _CHUNK // size)
    return [slice(start, start + step) for start in range(0, count, step)]
