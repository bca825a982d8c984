"""Run an ansatz a layer at a time, which suits circuits that keep all their wires busy."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ....ir.elementary import IDENTITY
from ..targets.sparse_state import Array
from .ansatz import Ansatz, ForwardPass, gate_layers, kron_all, paulis

_WHOLE_BITS = 5
"""Up to this width a layer is one matrix; beyond, one for each half of the wires."""


class _Action(NamedTuple):
    """An entangler, as factors on a state and on that state with the two wires swapped."""

    kept: Array
    crossed: Array | None
    swapped: Array

    def on(self, states: Array) -> Array:
        result: Array = states * self.kept.astype(states.dtype)
        if self.crossed is not None:
            result += states.take(self.swapped, axis=-1) * self.crossed.astype(states.dtype)
        return result


@functools.lru_cache(maxsize=512)
def _action(bits: int, a: int, b: int, matrix: bytes) -> _Action:
    entangler = np.frombuffer(matrix, dtype=complex).reshape(4, 4)
    index = np.arange(2**bits)
    first, second = index >> (bits - 1 - a) & 1, index >> (bits - 1 - b) & 1
    differ, crossing = first ^ second, entangler[1, 2]
    return _Action(
        entangler.diagonal()[2 * first + second],
        differ * crossing if abs(crossing) > 1e-9 else None,
        index ^ differ * (1 << (bits - 1 - a) | 1 << (bits - 1 - b)),
    )


def _through(
    actions: list[_Action], halves: list[Array], states: Array, out: Array | None = None
) -> Array:
    """`states` after entanglers across the halves and then a matrix on each half."""
    for action in actions:
        states = action.on(states)
    low = halves[-1]
    rotated: Array = states.reshape(-1, len(low)) @ low.T
    if len(halves) == 2:
        shape = -1, len(halves[0]), len(low)
        into = None if out is None else out.reshape(shape)
        rotated = np.matmul(halves[0], rotated.reshape(shape), out=into)
    return rotated.reshape(states.shape)


class LayeredAnsatz(Ansatz):
    """An ansatz on any couplers."""

    def _schedule(self) -> list[int]:
        return [0] * self.bits + [layer for layer in gate_layers(self.pairs) for _ in range(2)]

    @functools.cached_property
    def _entanglers(self) -> tuple[dict[range, Array], list[list[_Action]]]:
        """For each half the matrix of its entanglers in each layer, and those across the halves.

        Of a diagonal matrix only the diagonal is kept, as a row.
        """
        middle = 0 if self.bits <= _WHOLE_BITS else self.bits // 2
        halves = {
            half: np.tile(np.eye(2 ** len(half), dtype=complex), (self.depth, 1, 1))
            for half in (range(middle), range(middle, self.bits))
            if half
        }
        across: list[list[_Action]] = [[] for _ in range(self.depth)]
        for layer, (a, b) in zip(self.stages[self.bits :: 2], self.pairs, strict=True):
            for half, matrices in halves.items():
                if a in half and b in half:
                    action = self._action(len(half), a - half.start, b - half.start)
                    matrices[layer] = action.on(matrices[layer])
                    break
            else:
                across[layer].append(self._action(self.bits, a, b))
        if self._is_diagonal:
            halves = {half: m.diagonal(0, 1, 2)[:, None].copy() for half, m in halves.items()}
        return halves, across

    @functools.cached_property
    def _is_diagonal(self) -> bool:
        return bool(abs(self.entangler[1, 2]) < 1e-9)

    def _action(self, bits: int, a: int, b: int) -> _Action:
        return _action(bits, a, b, self.entangler.astype(complex).tobytes())

    def run(self, singles: Array, inputs: Array) -> ForwardPass:
        grid = np.empty((self.depth, self.bits, 2, 2), dtype=complex)
        grid[:] = IDENTITY
        grid[self.stages, self.wires] = singles
        halves, across = self._entanglers
        matrices = []
        for half, entanglers in halves.items():
            local = kron_all([grid[:, wire] for wire in half])
            matrices.append(local * entanglers if self._is_diagonal else local @ entanglers)
        if len(matrices) == 1:
            states = [inputs := inputs.dot(matrix) for matrix in matrices[0].mT]
        else:
            layers = zip(across, *matrices, strict=True)
            states = [inputs := _through(actions, both, inputs) for actions, *both in layers]
        return ForwardPass(states, matrices)

    def derivatives(self, run: ForwardPass) -> Array:
        flips, factors = paulis(self.bits)
        which = self.wires[self._places.single], self._places.axis
        layers = self.stages[self._places.single]
        states = np.array(run.states, dtype=np.complex64)
        rows = np.arange(states.shape[1])
        tangents: Array = states[layers[:, None, None], rows[:, None], flips[which][:, None]]
        tangents *= factors[which][:, None]
        matrices = [matrix.astype(np.complex64) for matrix in run.matrices]
        if len(matrices) == 1:
            rest = np.eye(2**self.bits, dtype=np.complex64)
            for layer in range(self.depth - 2, -1, -1):
                rest = matrices[0][layer + 1].T.dot(rest)
                own = tangents[self._places.starts[layer] : self._places.starts[layer + 1]]
                own[:] = own.reshape(-1, len(rest)).dot(rest).reshape(own.shape)
            return tangents
        # Layers with no gate across the halves join the one before, which halves the carrying.
        across, spans = self._entanglers[1], []
        since: list[Array] = []
        for layer in range(self.depth - 1, -1, -1):
            own = tangents[self._places.starts[layer] : self._places.starts[layer + 1]]
            halves = [matrix[layer] for matrix in matrices]
            if since:
                _through([], since, own, out=own)
                halves = [later @ half for later, half in zip(since, halves, strict=True)]
            since = [] if across[layer] else halves
            if across[layer]:
                spans.append((self._places.starts[layer], across[layer], halves))
        chunk = max(1, 2**15 // tangents[0].size)  # stays in the cache through all the layers
        for start in range(0, self.parameters, chunk):
            for born, actions, halves in reversed(spans):
                if born > start:
                    begun = tangents[start : min(born, start + chunk)]
                    _through(actions, halves, begun, out=begun)
        return tangents

    def work(self, rows: int) -> float:
        carried = 0 if self.bits <= _WHOLE_BITS else self.parameters * rows * 2**self.bits
        layers = 1 + max(gate_layers(self.pairs), default=0)
        return 0.3 + layers * (0.03 + 1.2e-6 * carried * (1 + 2 ** (self.bits / 2) / 32))
