"""The exact state of a Grover program, with one amplitude for each group of outcomes.

A group is a set of outcomes that every oracle treats alike. Its basis vector is their part of the
prior's state, and no step leads out of the span of these.

An extra qubit joins the state at its first gate, and is measured as soon as it will only control
others. Phase estimation then holds two counter qubits at a time, as in the semiclassical Fourier
transform of Griffiths and Niu.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiler.ir.grover_program import (
    FLAG,
    ExtraGate,
    GroverProgram,
    NegateClasses,
    Primitive,
    Reflect,
    Repeat,
    RotateByClass,
    Step,
    TickClasses,
)
from ...compiler.ir.prior import Prior

Amplitudes = NDArray[Any]
"""Axes: the readings of the measured qubits, the settings of the live ones, the groups."""

_REGISTER = -1
_SQRT_HALF = math.sqrt(0.5)


class Groups(NamedTuple):
    """The class of each group, which may be `EXCLUDED`, and the prior's mass of it."""

    classes: NDArray[np.int64]
    masses: NDArray[Any]


class JointDistribution(NamedTuple):
    """Readings of all the extra qubits, and for each a weight for each group."""

    readings: NDArray[np.int64]
    weights: NDArray[Any]


def probabilities(program: GroverProgram, groups: Groups) -> JointDistribution:
    """The joint probability of every reading of the extra qubits and every group."""
    state = _State(program, groups)
    for qubit in state.run():
        state.measure(qubit)
    return JointDistribution(state.readings[:, 0], state.weights())


def tally(
    program: GroverProgram, groups: Groups, shots: int, rng: np.random.Generator
) -> JointDistribution:
    """How many shots end with each reading and group. Readings that no shot takes are dropped.

    Args:
        program: What to run.
        groups: The outcomes that its oracles treat alike.
        shots: How often to run it.
        rng: Decides the measurements.
    """
    state, counts = _State(program, groups), np.array([shots])
    for qubit in state.run():
        state.measure(qubit)
        chances = state.weights().sum(axis=1).reshape(2, -1)
        ones = rng.binomial(counts, chances[1] / chances.sum(axis=0))
        counts = np.append(counts - ones, ones)
        state.keep(counts > 0)
        counts = counts[counts > 0]
    weights = state.weights()
    drawn = rng.multinomial(counts, weights / weights.sum(axis=1, keepdims=True))
    return JointDistribution(state.readings[:, 0], drawn)


class _State:
    """One unnormalised state for each reading of the qubits that have been measured.

    Attributes:
        readings: The value of all the extra qubits along the first two axes of the amplitudes.
    """

    def __init__(self, program: GroverProgram, groups: Groups) -> None:
        self._program, self._classes = program, groups.classes
        self._start: Amplitudes = np.sqrt(groups.masses / program.prior.total_mass)
        self._amplitudes: Amplitudes = self._start.reshape(1, 1, -1)
        self._live: list[int] = []
        self.readings = np.zeros((1, 1), np.int64)

    def run(self) -> Iterator[int]:
        """Apply the steps, pausing at each qubit that is ready to be measured."""
        assert self._program.steps[0] == self._program.prior, "the state starts as the prior"
        for steps, ready in _stages(self._program.steps[1:]):
            for step in steps:
                for qubit in _changed(step):
                    self._add_qubit(qubit)
                act = self._repeat if isinstance(step, Repeat) else self._apply
                self._amplitudes = act(step, self._amplitudes)  # type: ignore[arg-type]
            if ready is not None:
                yield ready

    def measure(self, qubit: int) -> None:
        """Split each state in two. All those that read 0 come first."""

        def split(array: NDArray[Any]) -> NDArray[Any]:
            halves = np.moveaxis(self._by_qubit(array, qubit), 2, 0)
            return halves.reshape(2 * len(array), -1, array.shape[2])

        self._amplitudes = split(self._amplitudes)
        self.readings = split(self.readings[..., None])[..., 0]
        self._live.remove(qubit)

    def keep(self, kept: NDArray[np.bool_]) -> None:
        self._amplitudes, self.readings = self._amplitudes[kept], self.readings[kept]

    def weights(self) -> NDArray[np.float64]:
        return np.asarray((np.abs(self._amplitudes) ** 2).sum(axis=1))

    def _add_qubit(self, qubit: int) -> None:
        if qubit not in self._live:
            self._live.append(qubit)
            amplitudes, readings = self._amplitudes, self.readings
            self._amplitudes = np.concatenate([amplitudes, np.zeros_like(amplitudes)], axis=1)
            self.readings = np.concatenate([readings, readings | self._bit(qubit)], axis=1)

    def _bit(self, qubit: int) -> int:
        return 1 << (self._program.extras - 1 - qubit)

    def _is_set(self, *qubits: int) -> NDArray[np.bool_]:
        mask = sum(map(self._bit, qubits))
        return np.asarray(self.readings & mask == mask)[..., None]

    def _controlled(self, control: int | None, on: Amplitudes, off: Amplitudes) -> Amplitudes:
        return on if control is None else np.where(self._is_set(control), on, off)

    def _by_qubit(self, array: NDArray[Any], qubit: int) -> NDArray[Any]:
        """The same array with the qubit's value as the third of five axes."""
        return array.reshape(len(array), -1, 2, 1 << self._live.index(qubit), array.shape[2])

    def _mix(self, state: Amplitudes, qubit: int, matrix: Sequence[Any]) -> Amplitudes:
        """Apply a 2 by 2 matrix, given row by row. An entry may differ from group to group."""
        pairs = self._by_qubit(state, qubit)
        zero, one = pairs[:, :, :1], pairs[:, :, 1:]
        rows = [matrix[0] * zero + matrix[1] * one, matrix[2] * zero + matrix[3] * one]
        return np.concatenate(rows, axis=2).reshape(state.shape)

    def _apply(self, step: Primitive, state: Amplitudes) -> Amplitudes:
        if isinstance(step, ExtraGate):
            if step.kind == "phase":
                factor = -1 if step.half_turns == 1 else cmath.exp(1j * math.pi * step.half_turns)
                return np.where(self._is_set(*step.qubits), factor * state, state)
            hadamard = (_SQRT_HALF, _SQRT_HALF, _SQRT_HALF, -_SQRT_HALF)
            return self._mix(state, step.qubits[0], hadamard if step.kind == "h" else (0, 1, 1, 0))
        if isinstance(step, Reflect):
            axis = self._axis(step)
            overlap = (axis * state).sum(axis=2, keepdims=True)
            return self._controlled(step.control, 2 * overlap * axis - state, state)
        assert not isinstance(step, Prior), "only the first step prepares"
        action = step.per_class(self._program.partition.num_classes)[self._classes]
        if isinstance(step, NegateClasses):
            return self._controlled(step.control, state * (1 - 2 * action), state)
        if isinstance(step, TickClasses):
            return self._mix(state, FLAG, (1 - action, action, action, 1 - action))
        cos, sin = np.cos(action / 2), np.sin(action / 2)
        return self._mix(state, FLAG, (cos, -sin, sin, cos))

    def _axis(self, reflection: Reflect) -> Amplitudes:
        if reflection.with_flag:
            return self._start * ~self._is_set(FLAG)
        return self._start.reshape(1, 1, -1)

    def _repeat(self, repeat: Repeat, state: Amplitudes) -> Amplitudes:
        """A power of the round's matrix, in the same time for any exponent.

        What precedes the reflection in a round is its own inverse, so it splits the reflection's
        axis into a part that it keeps and a part that it negates. The round rotates their plane by
        twice the angle between the axis and the first part. Outside the plane the reflection is -1.
        """
        *parts, reflection = repeat.round.parts()
        assert isinstance(reflection, Reflect)

        def oracle(vector: Amplitudes) -> Amplitudes:
            for part in parts:
                vector = self._apply(part, vector)
            return vector

        def dot(left: Amplitudes, right: Amplitudes) -> Amplitudes:
            sums: Amplitudes = (left * right).sum(axis=2, keepdims=True)
            return self._mix(sums, FLAG, (1, 1, 1, 1)) if reflection.with_flag else sums

        axis = self._axis(reflection)
        image = oracle(axis)
        kept, cos = _normalised(axis + image, dot)
        negated, sin = _normalised(axis - image, dot)
        x, y = dot(kept, state), dot(negated, state)
        rest = state - x * kept - y * negated
        odd = repeat.times % 2
        angle = 2 * repeat.times * math.atan2(sin, cos)
        cos, sin = math.cos(angle), math.sin(angle)
        rotated = (cos * x - sin * y) * kept + (sin * x + cos * y) * negated
        rotated += -oracle(rest) if odd else rest
        if reflection.control is None:
            return rotated
        return self._controlled(reflection.control, rotated, oracle(state) if odd else state)


def _normalised(
    vector: Amplitudes, dot: Callable[[Amplitudes, Amplitudes], Amplitudes]
) -> tuple[Amplitudes, float]:
    """The unit vector and the length, which is the same for every reading."""
    length = math.sqrt(dot(vector, vector).flat[0])
    return vector / (length or 1), length


def _stages(steps: Sequence[Step]) -> Iterator[tuple[list[Step], int | None]]:
    """For each extra qubit the steps that must run before it is measured, and last the rest."""
    last_change = {qubit: i for i, step in enumerate(steps) for qubit in _changed(step)}
    waiting = {i: _wires(step) for i, step in enumerate(steps)}
    for qubit, end in sorted(last_change.items(), key=lambda item: item[1]):
        needed, stage = {qubit}, []
        for i in reversed([i for i in waiting if i <= end]):
            if needed & waiting[i]:
                needed |= waiting.pop(i)
                stage.append(steps[i])
        yield stage[::-1], qubit
    yield [steps[i] for i in waiting], None


def _changed(step: Step) -> set[int]:
    """The extra qubits whose value a step can change."""
    if isinstance(step, Repeat):
        return set().union(*map(_changed, step.round.parts()))
    if isinstance(step, ExtraGate) and step.kind != "phase":
        return set(step.qubits)
    return {FLAG} if isinstance(step, RotateByClass | TickClasses) else set()


def _wires(step: Step) -> set[int]:
    """All that a step reads or changes, with the register as one wire."""
    if isinstance(step, Repeat):
        return set().union(*map(_wires, step.round.parts()))
    if isinstance(step, ExtraGate):
        return set(step.qubits)
    wires = {_REGISTER, *_changed(step)}
    if isinstance(step, Reflect) and step.with_flag:
        wires.add(FLAG)
    if isinstance(step, Reflect | NegateClasses) and step.control is not None:
        wires.add(step.control)
    return wires
