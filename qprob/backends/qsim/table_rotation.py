"""`amplified` on a listed table, translated for qsim once and then given new angles.

A policy runs one such circuit for each decision, and making Cirq's objects would cost far more
than simulating its few qubits. So all but the rotations is translated once for each size, and a
run only fills in a controlled matrix for each outcome.
"""

from __future__ import annotations

import functools
import math

import cirq
import numpy as np

from ...compiler.gates.lower import lower
from ...compiler.gates.reflection import Reflection
from ...compiler.gates.superposition import UniformSuperposition
from ...compiler.ir.grover_program import AmplifiedRound, GroverProgram, Repeat
from ...compiler.ir.prior import Prior
from ...core.progress import Progress
from ..measurements import Distribution, Shots
from .bindings import QsimGate, evolve
from .limits import check_length
from .translate import translate


def is_plain_amplified(program: GroverProgram) -> bool:
    """Whether a program only amplifies an even prior, and measures no flag."""
    match program.steps:
        case [Prior(is_even=True)] | [Prior(is_even=True), Repeat(AmplifiedRound(), _)]:
            return program.measured == ("outcome",)
    return False


def angles_and_rounds(program: GroverProgram) -> tuple[list[float], int]:
    """The angle of each register value, and the rounds, where `is_plain_amplified` holds."""
    last = program.steps[-1]
    if not (isinstance(last, Repeat) and isinstance(last.round, AmplifiedRound)):
        return [0.0] * 2**program.partition.bits, 0
    by_class = (*last.round.angles, 0.0)  # The last is for excluded outcomes.
    return [by_class[number] for number in program.partition.class_table().tolist()], last.times


class TableRotation:
    """A program for which `is_plain_amplified` holds, simulated on qsim."""

    def __init__(self, program: GroverProgram) -> None:
        bits = program.partition.bits
        spread, reflect, patterns = _fixed_parts(bits, program.prior.span)
        angles, rounds = angles_and_rounds(program)
        # To qsim, the flag is qubit 0 and bit i of the outcome is qubit i + 1.
        controls = list(range(1, bits + 1))
        step = [
            QsimGate([0], _ry_of_twice(angle), controls, pattern)
            for angle, pattern in zip(angles, patterns, strict=True)
            if angle
        ] + reflect
        check_length(len(step) * rounds)
        # So few qubits gain nothing from wider fusion or more threads.
        state = evolve(spread + step * rounds, bits + 1, fusion=2, threads=1)
        weights = np.square(state.view(np.float32), dtype=float).reshape(-1, 4).sum(axis=1)
        self.distribution = Distribution(("outcome",), weights / weights.sum())

    def sample(
        self, repetitions: int, rng: np.random.Generator, progress: Progress | None = None
    ) -> Shots:
        return self.distribution.sample(repetitions, rng)


@functools.lru_cache(maxsize=16)
def _fixed_parts(bits: int, domain: int) -> tuple[list[QsimGate], list[QsimGate], list[list[int]]]:
    """The superposition, the rest of a round after its rotation, and the bits of each outcome."""
    *register, flag = qubits = cirq.LineQubit.range(bits + 1)
    spread = UniformSuperposition(bits, domain).on(*register)
    reflect = [cirq.Z(flag), Reflection(bits, domain, flags=1).on(*qubits)]
    return (
        translate(lower(cirq.Circuit(spread)), qubits),
        translate(lower(cirq.Circuit(reflect)), qubits),
        [[outcome >> i & 1 for i in range(bits)] for outcome in range(2**bits)],
    )


def _ry_of_twice(angle: float) -> list[float]:
    cos, sin = math.cos(angle), math.sin(angle)
    return [cos, 0.0, -sin, 0.0, sin, 0.0, cos, 0.0]
