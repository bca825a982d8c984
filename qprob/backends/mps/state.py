"""A matrix product state, evolved gate by gate and sampled site by site.

A two-qubit gate is a sum of up to four products, so it is applied at any distance as a matrix
product operator, and the bonds under it are then compressed (Schollwöck, arXiv:1008.3477). The
state is kept in mixed canonical form, in which what a compression drops is a share of the whole
norm. A gate costs its length times the cube of the bond, and a shot the sites times its square.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ...compiler.ir.netlist import Matrix
from ...compiler.ir.tensor_train import cut_bond, move_centre, svd
from ...core.errors import LimitError
from ...core.limits import MAX_BOND
from ...core.progress import Progress, ProgressEvent
from ..fusion import DenseGate, fuse
from .ordering import site_order

Bits = NDArray[np.bool_]
"""A row for each shot and a column for each wire."""

# Losing this much weight moves the samples by about 0.001 in total variation.
MAX_DISCARDED_WEIGHT = 1e-6
# A compression always drops this much norm, since native gates are no more accurate.
_ROUNDING = 1e-8
# Amplitudes for each batch of shots, so that a batch stays in the cache.
_BATCH = 1 << 17


class TooEntangled(LimitError):
    """A state needs wider bonds than the limit allows."""


class MatrixProductState:
    """The state that gates make of all zeros.

    Args:
        gates: On the wires `0 .. width-1`.
        width: The number of wires.
        progress: Told how far the gates have come.
        max_bond: The widest bond to keep.

    Attributes:
        discarded: The weight dropped by all compressions together. The state's infidelity is
            about this, and its root about bounds the total variation of the samples.
        bond: The widest bond at any time.

    Raises:
        TooEntangled: More than `MAX_DISCARDED_WEIGHT` had to be dropped.
    """

    def __init__(
        self,
        gates: Sequence[DenseGate],
        width: int,
        progress: Progress | None = None,
        max_bond: int | None = None,
    ) -> None:
        self._max_bond = max_bond or MAX_BOND
        gates = fuse(gates)
        self._order = site_order(gates, width)
        self._site = np.argsort(self._order).tolist()
        # Each tensor's axes are the left bond, the qubit and the right bond.
        self._tensors: list[Matrix] = [np.eye(2, 1, dtype=complex)[None]] * width
        self._centre = 0
        self.discarded, self.bond = 0.0, 1
        for done, (wires, matrix) in enumerate(self._nearest_first(gates)):
            if progress and done % 64 == 0:
                progress(
                    ProgressEvent.counted(
                        "simulating", done, len(gates), f"gates, bond {self.bond}"
                    )
                )
            sites = [self._site[wire] for wire in wires]
            if len(sites) == 1:
                self._tensors[sites[0]] = matrix @ self._tensors[sites[0]]
            else:
                self._apply(sites, matrix)
        self._move_centre(0)

    def sample(self, repetitions: int, rng: np.random.Generator) -> Bits:
        """Independent readings of all wires."""
        bits = np.empty((len(self._order), repetitions), dtype=bool)
        for shots in self._batches(repetitions):
            rows = np.arange(shots.stop - shots.start)
            left = np.ones((len(rows), 1), dtype=complex)
            for wire, tensor in zip(self._order, self._tensors, strict=True):
                both = (left @ tensor.reshape(len(tensor), -1)).reshape(len(rows), 2, -1)
                weights = np.einsum("sbi,sbi->sb", both.view(float), both.view(float))
                read = rng.random(len(rows)) * (weights[:, 0] + weights[:, 1]) >= weights[:, 0]
                bits[wire, shots] = read
                chosen = rows, read.astype(np.intp)
                left = both[chosen] / np.sqrt(weights[chosen])[:, None]
        return bits.T

    def overlaps(self, products: Matrix) -> Matrix:
        """<p|state> for each product state p, given as an array over p, the wire and its value."""
        found = np.empty(len(products), dtype=complex)
        for some in self._batches(len(products)):
            left = np.ones((some.stop - some.start, 1), dtype=complex)
            for wire, tensor in zip(self._order, self._tensors, strict=True):
                both = (left @ tensor.reshape(len(tensor), -1)).reshape(len(left), 2, -1)
                left = np.einsum("sb,sbi->si", products[some, wire].conj(), both)
            found[some] = left[:, 0]
        return found

    def probabilities(self, bits: Bits) -> NDArray[np.float64]:
        """The probability of each reading of all wires."""
        products = np.eye(2, dtype=complex)[bits.astype(np.intp)]
        return np.square(np.abs(self.overlaps(products)))

    def vector(self) -> Matrix:
        """All amplitudes, with an axis for each wire. For few wires only."""
        left = np.ones((1, 1), dtype=complex)
        for tensor in self._tensors:
            left = (left @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[2])
        return left.reshape((2,) * len(self._order)).transpose(self._site)

    def _batches(self, count: int) -> Iterator[slice]:
        step = _BATCH // max(len(tensor) for tensor in self._tensors)
        return (slice(start, min(start + step, count)) for start in range(0, count, step))

    def _nearest_first(self, gates: Sequence[DenseGate]) -> Iterator[DenseGate]:
        """The gates in an order that keeps the centre from crossing the line for every layer."""
        queues: defaultdict[int, deque[int]] = defaultdict(deque)
        for number, gate in enumerate(gates):
            for wire in gate.wires:
                queues[wire].append(number)

        def ready(wires: Sequence[int]) -> set[int]:
            heads = (queues[wire][0] for wire in wires if queues[wire])
            return {n for n in heads if all(queues[wire][0] == n for wire in gates[n].wires)}

        def distance(number: int) -> tuple[int, int]:
            return min(abs(self._site[w] - self._centre) for w in gates[number].wires), number

        waiting = ready(list(queues))
        while waiting:
            number = min(waiting, key=distance)
            yield gates[number]
            for wire in gates[number].wires:
                queues[wire].popleft()
            waiting = waiting - {number} | ready(gates[number].wires)

    def _apply(self, sites: Sequence[int], matrix: Matrix) -> None:
        low, high = sorted(sites)
        axes = (0, 2, 1, 3) if low == sites[0] else (1, 3, 0, 2)
        first, values, second = svd(matrix.reshape(2, 2, 2, 2).transpose(axes).reshape(4, 4))
        terms = int(np.count_nonzero(values > _ROUNDING))
        self._move_centre(min(max(self._centre, low), high))
        tensors = self._tensors
        opened = np.einsum(
            "abk,lbr->lakr", (first * values)[:, :terms].reshape(2, 2, -1), tensors[low]
        )
        closed = np.einsum("kab,lbr->klar", second[:terms].reshape(-1, 2, 2), tensors[high])
        tensors[low] = opened.reshape(len(opened), 2, -1)
        tensors[high] = closed.reshape(-1, *tensors[high].shape[1:])
        for site in range(low + 1, high):
            passed = np.einsum("jk,lbr->jlbkr", np.eye(terms), tensors[site])
            tensors[site] = passed.reshape(terms * len(tensors[site]), 2, -1)
        self._centre = low
        self._move_centre(high)
        while self._centre > low:
            self._compress_leftwards()

    def _move_centre(self, goal: int) -> None:
        move_centre(self._tensors, self._centre, goal)
        self._centre = goal

    def _compress_leftwards(self) -> None:
        """Cut the bond on the centre's left down to its Schmidt rank, and step across it."""
        weights = cut_bond(self._tensors, self._centre, _ROUNDING, self._max_bond) ** 2
        kept = len(self._tensors[self._centre])
        self.discarded += float(weights[kept:].sum() / weights.sum())
        if self.discarded > MAX_DISCARDED_WEIGHT:
            raise TooEntangled(
                "the circuit is too entangled for a matrix product state: bonds of "
                f"{self._max_bond} lose more than {MAX_DISCARDED_WEIGHT:g} of its weight. Compile "
                "with a larger tolerance, or run with another simulator or a sampler."
            )
        self.bond = max(self.bond, kept)
        self._centre -= 1
        self._tensors[self._centre] /= np.sqrt(weights[:kept].sum())
