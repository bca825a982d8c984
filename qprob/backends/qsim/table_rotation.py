"""The logical circuit of `amplified` on a row of Q-values, built once and given new angles."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import cirq
import numpy as np

from ...compiler.gates.lower import lower
from ...compiler.gates.reflection import Reflection
from ...compiler.gates.superposition import UniformSuperposition
from ..measurements import Distribution
from .translate import MatrixGate, check_length, evolve, translate


class RowCircuit:
    """`amplified_program` with an angle for each action, in the form that qsim takes.

    Making Cirq objects costs far more than simulating a few qubits. So all but the rotations is
    translated once, and a decision only fills in a matrix for each action.
    """

    def __init__(self, size: int) -> None:
        self._bits = bits = max(1, (size - 1).bit_length())
        *register, flag = qubits = cirq.LineQubit.range(bits + 1)
        spread = UniformSuperposition(bits, size).on(*register)
        reflect = [cirq.Z(flag), Reflection(bits, size, flags=1).on(*qubits)]
        self._spread = translate(lower(cirq.Circuit(spread)), qubits)
        self._reflect = translate(lower(cirq.Circuit(reflect)), qubits)
        # To qsim, the flag is qubit 0 and bit i of the action is qubit i + 1.
        self._controls = list(range(1, bits + 1))
        self._patterns = [[action >> i & 1 for i in range(bits)] for action in range(size)]

    def distribution(self, angles: Sequence[float], rounds: int) -> Distribution:
        """Simulate the circuit on qsim."""
        step = [
            MatrixGate([0], _ry_of_twice(angle), self._controls, pattern)
            for angle, pattern in zip(angles, self._patterns, strict=True)
            if angle
        ] + self._reflect
        check_length(len(step) * rounds)
        state = evolve(self._spread + step * rounds, self._bits + 1, fusion=2, threads=1)
        weights = np.square(state.view(np.float32), dtype=float).reshape(-1, 4).sum(axis=1)
        return Distribution(("outcome",), weights / weights.sum())


row_circuit = functools.lru_cache(maxsize=16)(RowCircuit)


def _ry_of_twice(angle: float) -> list[float]:
    cos, sin = math.cos(angle), math.sin(angle)
    return [cos, 0.0, -sin, 0.0, sin, 0.0, cos, 0.0]
