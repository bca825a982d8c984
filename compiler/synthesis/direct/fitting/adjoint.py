"""Fit a deep circuit to a long table by L-BFGS, with gradients from one pass back through it.

A Jacobian costs a run of the circuit for each parameter, which rules out Levenberg-Marquardt past
a few hundred gates. The adjoint method gives the gradient for the price of three runs, however
many parameters there are (Jones and Gacon, "Efficient calculation of gradients in classical
simulations of variational quantum algorithms", 2020).
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable

import numpy as np

from ..... import native
from .....devices.noise import PAULIS
from ....ir.elementary import IDENTITY
from ....ir.netlist import Matrix
from ....lbfgs import lbfgs
from ..targets.sparse_state import Array, Reals
from .ansatz import Ansatz, kron_all, rotations

Loss = Callable[[Array], tuple[float, Array]]
"""For a state, a number to minimise and the g with which a change d adds Re <g|d> to it."""

Gradient = Callable[[Reals], tuple[float, Reals]]

_GROUP = 4
"""The one-qubit gates of this many wires make one matrix, which balances calls and flops."""

_MEMORY = 12
"""The steps that L-BFGS remembers. With 30, photographs took as many gates and more time."""

_WINDOW, _CONVERGED = 10, 0.9998
"""A fit ends once so many iterations keep this share of the loss. Only short circuits get there."""


def gradient_work(bits: int, layers: float) -> float:
    """The work of one gradient in the unit of `structure_search`, fitted to timings."""
    return 0.5 + layers * (0.025 + 2.4e-5 * (1 << bits))


def gradient_function(ansatz: Ansatz, singles: Array, loss: Loss) -> Gradient:
    """Return the loss and its slopes as a function of the angles of a rotation after each single.

    A single is a one-qubit gate, and its rotation has an angle for each of X, Y and Z.
    The ansatz runs from all zeros. Its entangler must have one entry in each row, as CZ and SYC
    have. Single precision halves the time, and is ample for the distances that L-BFGS reaches.
    """
    if native.in_use():
        circuit = ansatz.kernel_arguments()
        return lambda angles: native.kernels.adjoint_gradient(*circuit, singles, angles, loss)
    simulator = _AdjointSimulator(ansatz)

    def in_numpy(angles: Reals) -> tuple[float, Reals]:
        value, slopes = simulator.gradient(rotations(angles) @ singles, loss)
        return value, _through_exponential(angles, slopes)

    return in_numpy


def minimise(
    ansatz: Ansatz, singles: Array, loss: Loss, iterations: int, stop: Callable[[], bool]
) -> tuple[Array, int]:
    """Return better singles and the gradients used, after `iterations` or as soon as `stop()`."""
    losses: list[float] = []

    def is_done(value: float) -> bool:
        losses.append(value)
        return stop() or (len(losses) > _WINDOW and value > _CONVERGED * losses[-1 - _WINDOW])

    free, gradient = ansatz.free_axes, gradient_function(ansatz, singles, loss)
    settings = {"maxiter": iterations, "maxcor": _MEMORY, "ftol": 0, "gtol": 0}
    angles, evaluations = lbfgs(gradient, np.zeros(free.shape), free, is_done, **settings)
    return rotations(angles) @ singles, evaluations


class _AdjointSimulator:
    """Runs an ansatz from all zeros, a layer at a time, and carries a gradient back through it."""

    def __init__(self, ansatz: Ansatz) -> None:
        self._ansatz, bits = ansatz, ansatz.bits
        self._groups = np.array_split(np.arange(bits), -(-bits // _GROUP))
        layers: list[list[tuple[int, int]]] = [[] for _ in range(ansatz.depth)]
        for stage, pair in zip(ansatz.stages[bits::2], ansatz.pairs, strict=True):
            layers[stage].append(pair)
        key = ansatz.entangler.astype(complex).tobytes()
        self._entanglers = [_entangling(bits, tuple(sorted(pairs)), key) for pairs in layers]
        self._states = np.empty((ansatz.depth, len(self._groups), 2**bits), np.complex64)

    def gradient(self, singles: Array, loss: Loss) -> tuple[float, Reals]:
        """The loss, and its slope for a rotation about X, Y and Z after each of `singles`."""
        ansatz, states = self._ansatz, self._states
        grid = np.tile(IDENTITY.astype(np.complex64), (ansatz.depth, ansatz.bits, 1, 1))
        grid[ansatz.stages, ansatz.wires] = singles
        # Each product acts on the leading wires and leaves them last, so none needs a copy.
        matrices = [kron_all([grid[:, wire] for wire in group]) for group in self._groups]
        sizes = list(enumerate(2 ** len(group) for group in self._groups))
        state: Array = np.eye(1, 2**ansatz.bits, dtype=np.complex64)[0]
        for layer, entanglers in enumerate(self._entanglers):
            state = _apply(entanglers, state)
            for group, size in sizes:
                before, state = state.reshape(size, -1).T, states[layer, group]
                np.dot(before, matrices[group][layer].T, out=state.reshape(-1, size))
        value, pull = loss(state)
        # Its conjugate goes back through the transposes, and the entanglers are symmetric.
        adjoint = pull.conj().astype(np.complex64)
        slopes = np.empty((ansatz.depth, ansatz.bits, 3))
        reduced = [np.empty_like(stack) for stack in matrices]
        for layer in range(ansatz.depth - 1, -1, -1):
            for group, size in reversed(sizes):
                after = adjoint.reshape(-1, size).T
                np.dot(after, states[layer, group].reshape(-1, size), out=reduced[group][layer])
                adjoint = np.dot(matrices[group][layer].T, after).ravel()
            adjoint = _apply(self._entanglers[layer], adjoint)
        for wires, stack in zip(self._groups, reduced, strict=True):
            traces = stack.reshape(ansatz.depth, -1) @ _generators(len(wires))
            slopes[:, wires] = traces.imag.reshape(ansatz.depth, -1, 3)
        return value, slopes[ansatz.stages, ansatz.wires]


def _through_exponential(angles: Reals, slopes: Reals) -> Reals:
    """Slopes by the entries of `angles`, from those for a further small rotation after each."""
    magnitude = 2 * np.sqrt((angles**2).sum(axis=1, keepdims=True)) + 1e-30
    axis = 2 * angles / magnitude
    along = axis * (axis * slopes).sum(axis=1, keepdims=True)
    across = np.sin(magnitude) * (slopes - along) - (1 - np.cos(magnitude)) * np.cross(axis, slopes)
    result: Reals = along + across / magnitude
    return result


@functools.cache
def _generators(wires: int) -> Array:
    """X, Y and Z on each of the wires, as flat columns."""
    columns = [
        np.kron(np.kron(np.eye(2**wire), pauli), np.eye(2 ** (wires - 1 - wire))).ravel()
        for wire, pauli in itertools.product(range(wires), PAULIS[2][1:])
    ]
    return np.array(columns, dtype=np.complex64).T


@functools.lru_cache(maxsize=256)
def _entangling(
    bits: int, pairs: tuple[tuple[int, int], ...], entangler: bytes
) -> tuple[Array | None, Array]:
    """A layer of entanglers, as the entry that each entry comes from, if it moves, and a factor."""
    matrix: Matrix = np.frombuffer(entangler, dtype=complex).reshape(4, 4)
    swaps = abs(matrix[1, 2]) > 0.5
    index = np.arange(2**bits)
    order, factors = index, np.ones(2**bits, complex)
    for a, b in pairs:
        first, second = index >> (bits - 1 - a) & 1, index >> (bits - 1 - b) & 1
        factors *= matrix.sum(axis=1)[2 * first + second]
        order = order ^ (first ^ second) * (1 << (bits - 1 - a) | 1 << (bits - 1 - b))
    return order if swaps else None, factors.astype(np.complex64)


def _apply(entanglers: tuple[Array | None, Array], state: Array) -> Array:
    order, factors = entanglers
    return factors * (state if order is None else state.take(order))
