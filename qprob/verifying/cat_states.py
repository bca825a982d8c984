"""Run gates on many states at once, for as long as all their entanglement is in cat states.

A cat state is a sum of two products. It arises where a qubit in superposition is copied over many
wires, as in the adder of a dense quadratic. A cluster of those wires would be too large, and have
too many distinct states. Here each input is worked out on its own, which is slower.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..backends.fusion import DenseGate
from ..compiler.ir.netlist import Matrix
from .clusters import NEGLIGIBLE, Column, Entangled

# A gate on one input, and on none, in the units of `ClusterStates.work`. The first is twice its
# time, so that trying every input is given up sooner where it is this slow.
_WORK_FOR_INPUT, _WORK_FOR_GATE = 100, 20_000
# Terms that are nearer to parallel than this would cancel, and lose their digits.
_LEAST_SINE = 1e-3


@dataclass(eq=False)
class _Cat:
    """The weight of each term, and the wires that differ between the terms."""

    weights: Matrix
    wires: set[int]


class CatStates:
    """The same interface as `ClusterStates`. Arrays are indexed by term, amplitude and input.

    A wire outside every cat state has one term, and carries a part of the phase.
    """

    def __init__(self, columns: Sequence[Column]) -> None:
        self.work = 0
        self._of = [table[rows].T[None].astype(complex) for table, rows in columns]
        self._cats: dict[int, _Cat] = {}

    def run(self, gates: Iterable[DenseGate]) -> None:
        """Apply gates to every state.

        Raises:
            Entangled: A gate joins two cat states, or would give one a third term.
        """
        for wires, matrix in gates:
            if len(wires) == 1:
                self._of[wires[0]] = matrix @ self._of[wires[0]]
                continue
            both = self._of[wires[0]][:, :, None] * self._of[wires[1]][:, None]
            self.work += _WORK_FOR_GATE + _WORK_FOR_INPUT * both.shape[-1]
            self._separate(wires, matrix @ both.reshape(len(both), 4, -1))

    def product(self) -> tuple[NDArray[np.float64], list[Column]]:
        """Each state as a phase and a column for each wire. An entangled wire's is all zero."""
        rows = np.arange(self._of[0].shape[-1])
        columns = [Column(_unit(terms)[0].T * (len(terms) == 1), rows) for terms in self._of]
        return np.zeros(len(rows)), columns

    def _separate(self, wires: Sequence[int], pair: Matrix) -> None:
        """Store the state of two wires after a gate, as a product in each term."""
        cat, *more = {self._cats.pop(wire) for wire in wires if wire in self._cats} or [None]
        if more:
            raise Entangled
        if cat:
            cat.wires.difference_update(wires)
            if not cat.wires:
                pair = _summed(cat, pair)
                cat = None
        if np.abs(_determinant(pair, pair)).max() > NEGLIGIBLE:
            cat, pair = (cat, self._rebased(cat, pair)) if cat else _schmidt_terms(pair)
        self._of[wires[0]], self._of[wires[1]] = _nearest_product(pair)
        if cat:
            self._update(cat, wires)

    def _update(self, cat: _Cat, wires: Sequence[int]) -> None:
        """Keep in the cat state those of `wires` that differ between its terms."""
        for wire in wires:
            terms = self._of[wire]
            if np.abs(_cross(terms)).max() > NEGLIGIBLE:
                cat.wires.add(wire)
                self._cats[wire] = cat
            else:
                overlap = (terms[0].conj() * terms[1]).sum(axis=0)
                cat.weights[1] *= overlap
                self._of[wire] = (terms[:1] + overlap.conj() * terms[1:]) / 2
        if len(cat.wires) == 1:
            wire = cat.wires.pop()
            self._of[wire] = _summed(self._cats.pop(wire), self._of[wire])

    def _rebased(self, cat: _Cat, pair: Matrix) -> Matrix:
        """With just one more wire in the cat state, any two terms that span the same states do.

        x pair[0] + y pair[1] is a product where its determinant, a quadratic in x and y, is zero.
        """
        other, *more = cat.wires
        a, d = _determinant(pair, pair)
        b = _determinant(pair, pair[::-1]).sum(axis=0)
        root = np.sqrt(b * b - 4 * a * d)
        q = -(b + np.where((b.conj() * root).real < 0, -root, root)) / 2
        fine = np.maximum(np.abs(a), np.abs(d)) <= NEGLIGIBLE
        mix = np.where(fine, np.eye(2)[:, :, None], np.array([[q, a], [d, q]]))
        if more or not (np.abs(_cross(mix)) > _LEAST_SINE * _norms(mix).prod(axis=0)[0]).all():
            raise Entangled
        mix /= _norms(np.einsum("ksn,san->kan", mix, pair))
        inverse = np.linalg.inv(mix.transpose(2, 0, 1))
        rest = np.einsum("nsk,sn,san->kan", inverse, cat.weights, self._of[other])
        self._of[other], cat.weights = _unit(rest), _norms(rest)[:, 0].astype(complex)
        return np.asarray(np.einsum("ksn,san->kan", mix, pair))


def _nearest_product(pair: Matrix) -> tuple[Matrix, Matrix]:
    """The larger row alone would be near too, but its rounding errors grow from gate to gate."""
    grid = pair.reshape(len(pair), 2, 2, -1)
    row = np.where(_norms(grid[:, 0]) > _norms(grid[:, 1]), grid[:, 0], grid[:, 1]).conj()
    first = _unit(grid[:, :, 0] * row[:, :1] + grid[:, :, 1] * row[:, 1:])
    return first, _unit(grid[:, 0] * first[:, :1].conj() + grid[:, 1] * first[:, 1:].conj())


def _schmidt_terms(pair: Matrix) -> tuple[_Cat, Matrix]:
    left, values, right = np.linalg.svd(pair[0].T.reshape(-1, 2, 2))
    terms = np.einsum("nas,nsb->sabn", left, right).reshape(2, 4, -1)
    return _Cat(values.T.astype(complex), set()), terms


def _summed(cat: _Cat, terms: Matrix) -> Matrix:
    return np.asarray((cat.weights[:, None] * terms).sum(axis=0, keepdims=True))


def _determinant(first: Matrix, second: Matrix) -> Matrix:
    """With the same pair states twice, their determinants: zero for a product."""
    return np.asarray(first[:, 0] * second[:, 3] - first[:, 1] * second[:, 2])


def _cross(states: Matrix) -> Matrix:
    """Zero where the two terms are parallel."""
    return np.asarray(states[0, 0] * states[1, 1] - states[0, 1] * states[1, 0])


def _norms(states: Matrix) -> NDArray[np.float64]:
    return np.asarray(np.sqrt((states.real**2 + states.imag**2).sum(axis=1, keepdims=True)))


def _unit(states: Matrix) -> Matrix:
    return np.asarray(states / np.maximum(_norms(states), np.finfo(float).tiny))
