"""Run an ansatz a gate at a time on the wires reached so far, which suits a chain."""

from __future__ import annotations

import numpy as np

from ..targets.sparse_state import Array
from .ansatz import Ansatz, ForwardPass, kron, paulis


class StaircaseAnsatz(Ansatz):
    """An ansatz that starts from all zeros, with pairs (a, a + 1) near the last wire reached.

    A stage is a matrix on the last wires: a gate, or a column that brings in one more wire.
    """

    def _schedule(self) -> list[int]:
        arrivals: list[int] = []
        gates: list[int] = []
        self._reached: list[int] = []
        for pair in [*self.pairs, None]:
            while len(arrivals) < (pair[1] + 1 if pair else self.bits):
                arrivals.append(len(self._reached))
                self._reached.append(len(arrivals))
            if pair:
                gates += [len(self._reached)] * 2
                self._reached.append(len(arrivals))
        return arrivals + gates

    def run(self, singles: Array, inputs: Array) -> ForwardPass:
        bits = self.bits
        gates = kron(singles[bits::2], singles[bits + 1 :: 2]) @ self._entangler
        stages = self._stages[bits::2]
        after = np.array(self._reached)[stages] - self.wires[bits + 1 :: 2] - 1
        matrices = dict(zip(self._stages[:bits], singles[:bits, None, :, 0], strict=True))
        for idle in set(after):
            padded = kron(gates[after == idle].mT, np.eye(2**idle)[None])
            matrices.update(zip(stages[after == idle], padded, strict=True))
        ordered = [matrices[stage] for stage in range(self.depth)]
        state, states = inputs[:, :1], []
        for matrix in ordered:
            states.append(state := (state.reshape(-1, len(matrix)) @ matrix).reshape(1, -1))
        return ForwardPass(states, ordered)

    def derivatives(self, run: ForwardPass) -> Array:
        # Two buffers take turns, so that no stage allocates or copies.
        old, new = np.empty((2, self.parameters * 2**self.bits), dtype=np.complex64)
        wires, size = self.wires[self._single], 0
        for stage, (state, matrix) in enumerate(zip(run.states, run.matrices, strict=True)):
            own = slice(*self._starts[stage : stage + 2])
            carried = new[: own.start * state.size].reshape(-1, matrix.shape[1])
            np.dot(old[:size].reshape(-1, len(matrix)), matrix.astype(np.complex64), out=carried)
            flips, factors = paulis(self._reached[stage])
            which, size = (wires[own], self._axis[own]), own.stop * state.size
            new[carried.size : size] = (state[0, flips[which]] * factors[which]).ravel()
            old, new = new, old
        tangents: Array = old.reshape(self.parameters, 1, -1)
        return tangents

    def work(self, rows: int) -> float:
        carried = np.dot(self._starts[1:], 2 ** np.array(self._reached))
        return float(0.3 + 0.035 * self.depth + 1.5e-6 * carried)
