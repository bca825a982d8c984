"""A state of several variables as a comb: a spine that couples them, and a tooth for each.

A variable's bits matter to the others only through a few functions of it, its Schmidt vectors. The
tooth is those functions as a matrix product state over the bits, and the spine is a tensor train
over their numbers. The network is that of Chepiga and White, "Comb tensor networks" (2019).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ....ir import tensor_train
from ....ir.density import Density, extended, integrated
from ....ir.mesh import HALVES, NODES, ORDER, WEIGHTS, Mesh, interpolation
from ....ir.tensor_train import Indices
from .sparse_state import Array, Reals

_LISTED_BINS = 64
"""A cell of fewer bins is listed. In a wider one, a bin around each node lies inside the cell."""

_PIVOTS = 32
"""Samples of the density through which the cross interpolation of its bins passes."""


@dataclass(frozen=True, eq=False)
class CombState:
    """The amplitudes, with bits numbered variable after variable, most significant first.

    Attributes:
        spine: For each variable a core whose index is the number of a Schmidt vector.
        values: The Schmidt values of each variable.
        teeth: The Schmidt vectors times their values: a train whose first bond is their number.
    """

    spine: Sequence[Array]
    values: Sequence[Reals]
    teeth: Sequence[Sequence[Array]]

    @classmethod
    def from_vector(cls, vector: Array, variables: Sequence[int], norm: float) -> CombState:
        """The comb of listed amplitudes, given each variable's bits. A bond may lose `norm`."""
        cores = tensor_train.from_array(vector.reshape(1, *(2**bits for bits in variables), 1))

        def tooth(k: int, rows: Array) -> list[Array]:
            return tensor_train.from_array(rows.reshape(len(rows), *[2] * variables[k], 1))

        return cls._split(cores, tooth, norm)

    @classmethod
    def from_density(cls, density: Density, norm: float) -> CombState:
        """The roots of the probabilities of the bins on `density.resolved_bits`, never listed."""
        sites = list(map(_Sites, density.meshes, density.resolved_bits))
        factors = [
            density.factors(k, own.starts, own.width) * np.sqrt(own.weights)[:, None, None, None]
            for k, own in enumerate(sites)
        ]

        def fibres(left: Indices, k: int, right: Indices) -> Array:
            before = extended(integrated(factors[:k], left), factors[k])
            after = integrated([own.mT for own in factors[:k:-1]], right[:, ::-1])
            masses = before.reshape(len(before), -1) @ after.reshape(len(after), -1).T
            return np.asarray(np.sqrt(masses.clip(0)).reshape(len(left), -1, len(right)))

        places = density.sample(_PIVOTS, np.random.default_rng(0))[0]
        pivots = [np.abs(own.starts - places[:, [k]]).argmin(axis=1) for k, own in enumerate(sites)]
        most = 2 * max(map(len, density.cores)) + 2  # wide bins add a little to the bonds
        cores = tensor_train.cross(fibres, np.column_stack(pivots), norm, most)
        return cls._split(cores, lambda k, rows: sites[k].train(rows, norm), norm)

    @classmethod
    def _split(
        cls, cores: Sequence[Array], tooth: Callable[[int, Array], list[Array]], norm: float
    ) -> CombState:
        cores = tensor_train.rounded(cores, norm)
        spine, values, teeth = [], [], []
        centres = tensor_train.centres(cores, 1 / float(np.linalg.norm(cores[0])))
        for k, (core, centre) in enumerate(zip(cores, centres, strict=True)):
            # With the weight in this core, its singular values are the variable's Schmidt values.
            by_site = centre.transpose(0, 2, 1).reshape(-1, core.shape[1])
            _, own, vectors = tensor_train.svd(by_site)
            rank = tensor_train.rank_within(own, norm)
            spine.append(vectors[:rank].conj() @ (core if k else centre))
            values.append(own[:rank])
            teeth.append(tensor_train.rounded(tooth(k, own[:rank, None] * vectors[:rank]), norm))
        return cls(spine, values, teeth)

    @property
    def bits(self) -> int:
        return sum(map(len, self.teeth))

    def nearest_qubits(self) -> tuple[Array, Reals]:
        """For each bit its likeliest pure state, and the norm that is lost by fixing it so."""
        states, lost = [], []
        for tooth in self.teeth:
            for centre in tensor_train.centres(tooth):
                vectors, values, _ = tensor_train.svd(centre.transpose(1, 0, 2).reshape(2, -1))
                states.append(np.abs(vectors[:, 0]))
                lost.append(values[1:].sum())
        return np.array(states), np.array(lost)

    def vector(self, kept: Collection[int], states: Array) -> Array:
        """The amplitudes of the bits `kept`, once each other is found in its row of `states`."""
        cores, bit = [], 0
        for core, values, tooth in zip(self.spine, self.values, self.teeth, strict=True):
            parts = [
                part if number in kept else (states[number] @ part)[:, None]
                for number, part in enumerate(tooth, bit)
            ]
            cores.append((merged(parts)[:, :, 0].T / values) @ core)
            bit += len(tooth)
        vector = merged(cores).ravel()
        return np.asarray(vector / np.linalg.norm(vector))


def merged(cores: Sequence[Array]) -> Array:
    """Neighbouring cores as one, whose index runs through theirs in order."""

    def joined(left: Array, right: Array) -> Array:
        return np.tensordot(left, right, 1).reshape(len(left), -1, right.shape[2])

    return functools.reduce(joined, cores)


class _Sites:
    """Intervals as wide as a bin, whose amplitudes fix those of all the bins of one variable.

    In a wide cell the amplitudes are a polynomial, so one interval around each node is enough.

    Attributes:
        starts: Where each begins: those of the wide cells, then the other bins.
        weights: For how many bins each stands.
    """

    def __init__(self, mesh: Mesh, bits: int) -> None:
        self._bits, self.width = bits, 0.5**bits
        bins = mesh.widths / self.width
        wide, firsts = bins >= _LISTED_BINS, np.floor(mesh.edges[:-1] / self.width).astype(np.int64)
        self._heights, self._firsts = np.log2(bins[wide]).astype(int), firsts[wide]
        counts = np.ceil(bins[~wide]).astype(np.int64)
        offsets = np.repeat(firsts[~wide] - counts.cumsum() + counts, counts)
        self._listed = np.unique(offsets + np.arange(len(offsets)))
        around = firsts[wide, None] + bins[wide, None] * NODES - 0.5
        self.starts = np.append(around, self._listed) * self.width
        self.weights = np.append(bins[wide, None] * WEIGHTS, np.ones(len(self._listed)))

    def train(self, functions: Array, norm: float) -> list[Array]:
        """The train over the bits of functions given on the sites, from the lowest bit up.

        Each bond is a basis for what the bits below it can hold: the polynomials, for the cells
        that are still wider, and the rows of the prefixes that are cut into narrower ones.
        """
        count, nodes = len(functions), ORDER * len(self._heights)
        cells = functions[:, :nodes].reshape(count, -1, ORDER).transpose(1, 0, 2)
        polynomials = interpolation(np.array([0.5])).T
        prefixes, rows = self._listed, functions[:, nodes:].T[:, :, None]
        cores = []
        for height in range(1, self._bits + 1):
            bond = len(polynomials.T)
            order = np.argsort(prefixes)
            prefixes = prefixes[order][::2] >> 1
            rows = rows[order].reshape(-1, 2, count, bond).transpose(0, 2, 1, 3)
            halves = HALVES.reshape(2, ORDER, ORDER).mT @ polynomials
            polynomials = halves.transpose(1, 0, 2).reshape(ORDER, -1)
            rows = rows.reshape(-1, 2 * bond)
            stack = np.concatenate([polynomials, rows])
            _, values, basis = tensor_train.svd(tensor_train.triangle(stack))
            basis = basis[: tensor_train.rank_within(values, norm / math.sqrt(self._bits))]
            cores.append(basis.reshape(-1, 2, bond))
            polynomials = polynomials @ basis.T
            own = self._heights == height
            prefixes = np.append(prefixes, self._firsts[own] >> height)
            rows = (rows @ basis.T).reshape(-1, count, len(basis))
            rows = np.concatenate([rows, cells[own] @ polynomials])
        cores[-1] = np.tensordot(rows[0], cores[-1], 1)
        return cores[::-1]
