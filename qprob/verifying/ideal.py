"""What the primitives of a Grover program should do, in terms of the spec's classes.

The programs of `amplified` and `sequential` have at most one extra qubit, the flag. A program that
has none is read as if its flag stayed at zero.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..compiler.ir.elementary import NEGLIGIBLE, H, X, phase
from ..compiler.ir.grover_program import (
    ExtraGate,
    GroverProgram,
    NegateClasses,
    Primitive,
    Reflect,
    RotateByClass,
    TickClasses,
)
from ..compiler.ir.netlist import Matrix

FlagSupport = NDArray[np.bool_]
"""For each class, and last for excluded outcomes: whether the flag can be 0, and can be 1."""

# A round has at most four eigenvalues for each value of the flag. The rest is room for rounding.
_DIMENSIONS = 16
_NO_REMAINDER = 1e-14


def flag_matrices(parts: Iterable[Primitive], classes: int) -> Matrix:
    """What `parts` do to the flag, for each class and last for excluded outcomes."""
    total = np.tile(np.eye(2, dtype=complex), (classes + 1, 1, 1))
    for part in parts:
        match part:
            case RotateByClass():
                half = part.per_class(classes) / 2
                rotations = np.array([[np.cos(half), -np.sin(half)], [np.sin(half), np.cos(half)]])
                total = rotations.transpose(2, 0, 1) @ total
            case NegateClasses(control=control):
                total[part.per_class(classes) > 0, 0 if control is None else 1 :] *= -1
            case TickClasses():
                members = part.per_class(classes) > 0
                total[members] = X @ total[members]
            case ExtraGate(kind, _, half_turns):
                total = {"h": H, "x": X, "phase": phase(math.pi * half_turns)}[kind] @ total
    return total


def reflection_signs(part: Reflect) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each value of the flag, the sign that the superposition gets, and that of all else."""
    along, across = np.array([1.0, -1.0 if part.with_flag else 1.0]), np.array([-1.0, -1.0])
    if part.control is not None:
        across[0] = 1
    return along, across


def flag_supports(program: GroverProgram) -> list[FlagSupport]:
    """The flag's possible values before each primitive, and last at the end.

    A construction may rely on these, so its gates need not be right on any others.
    """
    classes = program.partition.num_classes
    support = np.tile([True, False], (classes + 1, 1))
    found = []
    for parts, times in program.blocks():
        while True:
            stages = [support]
            for part in parts:
                if isinstance(part, Reflect):
                    mixed = np.not_equal(*reflection_signs(part)) & stages[-1].any(axis=0)
                    stages.append(stages[-1] | mixed)
                else:
                    links = np.abs(flag_matrices([part], classes)) > NEGLIGIBLE
                    stages.append((links & stages[-1][:, None, :]).any(axis=2))
            if times == 1 or (stages[-1] <= support).all():
                break
            support = support | stages[-1]
        found += stages[:-1]
        support = stages[-1]
    return [*found, support]


def ideal_probabilities(program: GroverProgram, masses: Sequence[float]) -> NDArray[np.float64]:
    """For each class, and last for the excluded: its probability with the flag at 0 and at 1."""
    classes = program.partition.num_classes
    shares = np.array([*masses, max(0, program.prior.mass_outside(masses))], dtype=float)
    start = np.sqrt(shares / shares.sum())

    def after(parts: Sequence[Primitive], flat: Matrix) -> Matrix:
        state = flat.reshape(-1, 2)
        for part in parts:
            if isinstance(part, Reflect):
                along, across = reflection_signs(part)
                state = across * state + np.outer(start, (along - across) * (start @ state))
            else:
                state = np.einsum("cgf,cf->cg", flag_matrices([part], classes), state)
        return state.ravel()

    state = np.outer(start, [1 + 0j, 0]).ravel()
    for parts, times in program.blocks():
        state = _repeated(functools.partial(after, parts), state, times)
    weights = np.square(np.abs(state)).reshape(-1, 2)
    return np.asarray(weights / weights.sum())


def _repeated(step: Callable[[Matrix], Matrix], state: Matrix, times: int) -> Matrix:
    """A unit state after many unitary steps that keep it within few dimensions (Arnoldi)."""
    basis = state[None]
    small = np.zeros((_DIMENSIONS + 1, _DIMENSIONS + 1), dtype=complex)
    for column in range(min(times, _DIMENSIONS)):
        rest = step(basis[column])
        for _ in range(2):  # One pass leaves a short remainder far from orthogonal.
            along = basis.conj() @ rest
            small[: column + 1, column] += along
            rest = rest - along @ basis
        if (length := np.linalg.norm(rest)) < _NO_REMAINDER:
            break
        small[column + 1, column] = length
        basis = np.vstack([basis, rest / length])
    return np.asarray(np.linalg.matrix_power(small, times)[: len(basis), 0] @ basis)
