"""Run gates on many product states at once, for as long as each stays nearly a product.

The state of each input is a phase times a product over small clusters of wires. A gate joins two
clusters, and they are split again wherever every input allows it. Over all inputs a cluster takes
only a few distinct states, so a gate is applied to a short table of them, and an input costs a few
look-ups. The method knows nothing of what the gates are meant to do.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..backends.fusion import DenseGate
from ..compiler.ir.netlist import Matrix

Index = NDArray[np.intp]
_Number = TypeVar("_Number", np.intp, np.float64)

# States this close count as equal, and entanglement this weak as none. Native gates are accurate
# to 1e-9, and `stretches.TOLERANCE` is well above both.
NEGLIGIBLE = 2e-8
# A reading this close to certain is taken as certain.
_CERTAIN = 1e-12
# A correct oracle entangles a few wires on one input, and a wrong one soon entangles them all.
WIDEST_CLUSTER = 12
# In the table of one cluster, over all its distinct states.
_MOST_AMPLITUDES = 2**20
# Up to this width, all ways to cut a cluster in two are tried, and not only single wires.
_WIDEST_SEARCHED = 6
# A row of a table takes as long as this many inputs.
_INPUTS_FOR_ROW = 100


class Entangled(Exception):
    """The inputs are no longer nearly products."""


class Column(NamedTuple):
    """One wire or cluster over all inputs: input i has the state `table[rows[i]]`."""

    table: Matrix
    rows: Index


class _Cluster(NamedTuple):
    wires: tuple[int, ...]
    table: Matrix
    rows: Index


class ClusterStates:
    """A batch of states that start as products, with one `Column` for each wire.

    No cluster may have more than `widest` wires.

    Attributes:
        work: The cost so far, in gates times inputs, with the tables' rows counted as inputs too.
    """

    def __init__(self, columns: Sequence[Column], widest: int = WIDEST_CLUSTER) -> None:
        self.work, self._widest = 0, widest
        self._of = [_Cluster((wire,), *column) for wire, column in enumerate(columns)]
        self._phases = np.zeros(len(columns[0].rows))

    def run(self, gates: Iterable[DenseGate]) -> None:
        """Apply gates to every state.

        Raises:
            Entangled: A cluster has grown too large.
        """
        for wires, matrix in gates:
            first, second = self._of[wires[0]], self._of[wires[-1]]
            if first is second:
                table = _applied(matrix, first.table, [first.wires.index(w) for w in wires])
                if len(wires) == 1:
                    self._keep(first._replace(table=table))
                else:
                    rows = np.arange(len(table))
                    self._split(first.wires, table, wires, first.rows, rows, [(rows, first.rows)])
            else:
                self._join(first, second, wires, matrix)

    def product(self) -> tuple[NDArray[np.float64], list[Column]]:
        """Each state as a phase and a column for each wire. What is still entangled is cut off."""
        columns = {}
        for wires, table, index in {id(cluster): cluster for cluster in self._of}.values():
            table = table / np.linalg.norm(table, axis=1, keepdims=True)  # Rounding adds up.
            for wire in wires[:-1]:
                own, table, _ = _factors(table.reshape(len(table), 2, -1))
                columns[wire] = Column(own, index)
            columns[wires[-1]] = Column(table, index)
        return self._phases, [columns[wire] for wire in range(len(columns))]

    def amplitudes_of_zeros(self) -> Matrix:
        """Return for each state the amplitude with which all wires are zero."""
        amplitudes = np.exp(1j * self._phases)
        for _, table, rows in {id(cluster): cluster for cluster in self._of}.values():
            amplitudes *= (table[:, 0] / np.linalg.norm(table, axis=1))[rows]
        return np.asarray(amplitudes)

    def chances_against(self, wire: int, bits: Index) -> NDArray[np.float64]:
        """Return for each state the probability that `wire` does not read its entry of `bits`."""
        wires, table, rows = self._of[wire]
        weights = (np.abs(table) ** 2).reshape(len(table), 2 ** wires.index(wire), 2, -1)
        return np.asarray(weights.sum(axis=(1, 3))[rows, 1 - bits])

    def measure(self, rng: np.random.Generator) -> tuple[Index, NDArray[np.float64]]:
        """Return a reading of each wire (the rows) for each state, and its log probability."""
        count = len(self._phases)
        bits, logs = np.empty((len(self._of), count), np.intp), np.zeros(count)
        for wires, table, rows in {id(cluster): cluster for cluster in self._of}.values():
            weights = np.abs(table) ** 2
            weights /= weights.sum(axis=1, keepdims=True)
            if (weights.max(axis=1) > 1 - _CERTAIN).all():
                read = weights.argmax(axis=1)[rows]
            else:
                # The rows' running sums are laid end to end, so that one search serves them all.
                read = np.searchsorted(weights.cumsum(), rows + rng.random(count), side="right")
                read = (read - rows * table.shape[1]).clip(0, table.shape[1] - 1)
                logs += np.log(weights[rows, read])
            bits[list(wires)] = read >> np.arange(len(wires))[::-1, None] & 1
        return bits, logs

    def _join(self, first: _Cluster, second: _Cluster, pair: Sequence[int], matrix: Matrix) -> None:
        wires, count = first.wires + second.wires, len(second.table)
        combinations = len(first.table) * count
        if count == 1 or len(first.table) == 1:
            codes = first.rows if count == 1 else second.rows
            present = slots = np.arange(combinations)
        else:
            codes = first.rows * count
            codes += second.rows
            if combinations <= 8 * len(codes):
                present = slots = np.bincount(codes).nonzero()[0]
            else:
                present, codes = np.unique(codes, return_inverse=True)
                slots = np.arange(len(present))
        large = len(wires) > 3 and len(present) << len(wires) > _MOST_AMPLITUDES
        if large or len(wires) > self._widest:
            raise Entangled
        left, right = np.divmod(present, count)
        table = (first.table[left, :, None] * second.table[right, None, :]).reshape(len(left), -1)
        table = _applied(matrix, table, [wires.index(wire) for wire in pair])
        self._split(wires, table, pair, codes, slots, [(left, first.rows), (right, second.rows)])

    def _split(
        self,
        wires: tuple[int, ...],
        table: Matrix,
        pair: Sequence[int],
        codes: Index,
        slots: Index,
        known: Sequence[tuple[Index, Index]],
    ) -> None:
        """Store a cluster after a gate on `pair`, in as many parts as it falls into.

        The inputs whose code is `slots[r]` have row r of `table`. `known` pairs numberings of the
        rows with the index that they give, so that a wire which a gate only reads costs nothing.
        """
        self.work += len(codes) + _INPUTS_FOR_ROW * len(table)
        phases = np.zeros(len(table))
        for part, states in _parts(wires, table, pair):
            distinct, numbers, angles = _distinct(states)
            phases += angles
            index = next((index for rows, index in known if (rows == numbers).all()), None)
            if index is None:
                index = _spread(numbers, slots).take(codes)
            self._keep(_Cluster(part, distinct, index))
        if phases.any():
            self._phases += _spread(phases, slots).take(codes)

    def _keep(self, cluster: _Cluster) -> None:
        for wire in cluster.wires:
            self._of[wire] = cluster


def _applied(matrix: Matrix, table: Matrix, places: Sequence[int]) -> Matrix:
    """The rows of a table after a gate on the wires at `places`."""
    order, back = _orders(table.shape[1], tuple(places))
    applied = table.take(order, axis=1).reshape(-1, len(matrix)).dot(matrix.T)
    return np.asarray(applied.reshape(table.shape).take(back, axis=1))


@functools.cache
def _orders(size: int, last: tuple[int, ...]) -> tuple[Index, Index]:
    """The order of amplitudes that makes the wires at `last` the least significant, and back."""
    width = size.bit_length() - 1
    axes = [*(axis for axis in range(width) if axis not in last), *last]
    order = np.arange(size).reshape((2,) * width).transpose(axes).ravel()
    return order, np.argsort(order)


def _parts(
    wires: tuple[int, ...], table: Matrix, pair: Sequence[int]
) -> Iterator[tuple[tuple[int, ...], Matrix]]:
    """The factors of a cluster. Only a cut between the wires of the last gate can be new."""
    for wire, other in (pair, pair[::-1]):
        if wire not in wires or len(wires) == 1:
            continue
        for side in _sides(wires, wire, other):
            order, _ = _orders(table.shape[1], tuple(map(wires.index, side)))
            grid = table.take(order, axis=1).reshape(len(table), -1, 1 << len(side))
            rest, own, left_over = _factors(grid)
            if left_over < NEGLIGIBLE:
                yield side, own
                wires, table = tuple(w for w in wires if w not in side), rest
                break
    yield wires, table


def _sides(wires: tuple[int, ...], wire: int, other: int) -> Iterator[tuple[int, ...]]:
    yield (wire,)
    if len(wires) <= _WIDEST_SEARCHED:
        others = [w for w in wires if w not in (wire, other)]
        for count in range(1, len(wires) // 2):
            yield from ((wire, *more) for more in itertools.combinations(others, count))


def _factors(grid: Matrix) -> tuple[Matrix, Matrix, float]:
    """Each matrix as a column times a unit row, and the largest entry that this leaves out."""
    weights = np.square(np.ascontiguousarray(grid).view(float)).sum(axis=2)
    largest = np.arange(len(grid)), weights.argmax(axis=1)
    row = grid[largest] / np.sqrt(weights[largest])[:, None]
    column = (grid * row.conj()[:, None, :]).sum(axis=2)
    return column, row, float(np.abs(grid - column[:, :, None] * row[:, None, :]).max())


def _distinct(states: Matrix) -> tuple[Matrix, Index, NDArray[np.float64]]:
    """The states that differ by more than a phase, and for each given one, which and its phase."""
    probed = states.dot(_probes(states.shape[1]))
    keys = np.rint(probed[:, :2] * probed[:, 1:].conj() / NEGLIGIBLE).view("V32").ravel()
    first: dict[bytes, int] = {}
    rows = np.array([first.setdefault(key, row) for row, key in enumerate(keys.tolist())])
    kept = np.fromiter(first.values(), np.intp, len(first))
    overlaps = (states[rows].conj() * states).sum(axis=1)
    return states[kept], np.searchsorted(kept, rows), np.arctan2(overlaps.imag, overlaps.real)


@functools.cache
def _probes(size: int) -> Matrix:
    """Three arbitrary directions. Products of a state's parts along them ignore its phase."""
    return np.random.default_rng(size).normal(size=(size, 6)).view(complex)


def _spread(values: NDArray[_Number], slots: Index) -> NDArray[_Number]:
    """An array with `values` at `slots`."""
    if len(slots) == slots[-1] + 1:
        return values
    spread = np.zeros(slots[-1] + 1, dtype=values.dtype)
    spread[slots] = values
    return spread
