"""What the primitives of a Grover program should do, in terms of the spec's classes.

The programs of `amplified` and `sequential` have at most one extra qubit, the flag. A program that
has none is read as if its flag stayed at zero.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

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
from ..compiler.ir.target import Target

Reach = NDArray[np.bool_]
"""For each class, and last for excluded outcomes: whether the flag can be 0, and can be 1."""


def flag_matrices(parts: Iterable[Primitive], classes: int) -> Matrix:
    """What `parts` do to the flag, for each class and last for excluded outcomes."""
    total = np.tile(np.eye(2, dtype=complex), (classes + 1, 1, 1))
    for part in parts:
        match part:
            case RotateByClass():
                half = part.per_class(classes) / 2
                turns = np.array([[np.cos(half), -np.sin(half)], [np.sin(half), np.cos(half)]])
                total = turns.transpose(2, 0, 1) @ total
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


def reaches(program: GroverProgram) -> list[Reach]:
    """The flag's possible values before each primitive, and last at the end.

    A construction may rely on these, so its gates need not be right on any others.
    """
    classes = program.partition.num_classes
    reach = np.tile([True, False], (classes + 1, 1))
    found = []
    for parts, times in program.blocks():
        while True:
            stages = [reach]
            for part in parts:
                if isinstance(part, Reflect):
                    mixed = np.not_equal(*reflection_signs(part)) & stages[-1].any(axis=0)
                    stages.append(stages[-1] | mixed)
                else:
                    links = np.abs(flag_matrices([part], classes)) > NEGLIGIBLE
                    stages.append((links & stages[-1][:, None, :]).any(axis=2))
            if times == 1 or (stages[-1] <= reach).all():
                break
            reach = reach | stages[-1]
        found += stages[:-1]
        reach = stages[-1]
    return [*found, reach]


def ideal_probabilities(program: GroverProgram, sizes: Sequence[int]) -> NDArray[np.float64]:
    """For each class, and last for the excluded: its probability with the flag at 0 and at 1."""
    classes = program.partition.num_classes
    shares = np.array([*sizes, max(0, program.domain - sum(sizes))], dtype=float)
    start = np.sqrt(shares / shares.sum())

    def after(parts: Sequence[Primitive], matrices: Sequence[Matrix], states: Matrix) -> Matrix:
        for part, matrix in zip(parts, matrices, strict=True):
            if isinstance(part, Reflect):
                along, across = reflection_signs(part)
                overlaps = np.einsum("c,scf->sf", start, states)[:, None, :]
                states = across * states + (along - across) * overlaps * start[:, None]
            else:
                states = np.einsum("cgf,scf->scg", matrix, states)
        return states

    state = np.outer(start, [1 + 0j, 0])[None]
    for parts, times in program.blocks():
        matrices = [flag_matrices([part], classes) for part in parts]
        if state.size < times:  # Squaring the round's matrix is then quicker than running it.
            basis = np.eye(state.size, dtype=complex).reshape(state.size, -1, 2)
            step = after(parts, matrices, basis).reshape(state.size, -1)
            state = (state.ravel() @ np.linalg.matrix_power(step, times)).reshape(state.shape)
        else:
            for _ in range(times):
                state = after(parts, matrices, state)
    weights = np.square(np.abs(state[0]))
    return np.asarray(weights / weights.sum())


def class_distance(weights: NDArray[np.float64], target: Target, last_class: int | None) -> float:
    """The total variation of the samples that come from `ideal_probabilities`."""
    delivered = weights.sum(axis=1) if last_class is None else weights[:, 0].copy()
    if last_class is not None:
        delivered[last_class] += weights[:, 1].sum()
    return float(np.abs(delivered - np.append(target.totals, 0)).sum() / 2)
