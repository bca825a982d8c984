"""A Grover circuit as data: the one description that every target reads.

The named Cirq gates, grid synthesis and the simulators all start from a `GroverProgram`. Beside the
outcome register it has a few extra qubits, numbered from 0: the flag of `amplified`, the tick of
`sequential` (which marks the classes that are done), or the counting register of phase estimation.
The prior's scratch wires follow these, and each target adds its own work qubits.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .partition import Partition
from .prior import Prior

FLAG = 0
"""The extra qubit on which `RotateByClass` and `TickClasses` act."""

PerClass = NDArray[np.float64]
"""A number for each class, and last one for excluded outcomes, which `EXCLUDED` indexes."""


class Superpose:
    """The first step in pickles of earlier releases. Unpickling puts a `Prior` in its place."""


@dataclass(frozen=True)
class Reflect:
    """2|s><s| - 1 for the prior's state s, where the extra qubit `control`, if any, is 1.

    With `with_flag` the reflection is about s and a flag at 0. The sign is exact: under a control,
    the opposite one would turn a count of M into N - M.
    """

    control: int | None = None
    with_flag: bool = False


@dataclass(frozen=True)
class ExtraGate:
    """H or X on one extra qubit, or a phase of pi times `half_turns` where all `qubits` are 1."""

    kind: Literal["h", "x", "phase"]
    qubits: tuple[int, ...]
    half_turns: float = 1.0


@dataclass(frozen=True)
class RotateByClass:
    """One oracle call: Ry(angles[class]) on the flag. Excluded outcomes are not rotated."""

    angles: tuple[float, ...]

    def per_class(self, count: int) -> PerClass:
        """The angle of each class."""
        return np.array([*self.angles, 0.0])


@dataclass(frozen=True)
class _OnClasses:
    classes: frozenset[int]

    def per_class(self, count: int) -> PerClass:
        """1 for the chosen among `count` classes."""
        members = np.zeros(count + 1)
        members[list(self.classes)] = 1
        return members


@dataclass(frozen=True)
class NegateClasses(_OnClasses):
    """One oracle call: -1 on the members of `classes`, where the extra qubit `control` is 1."""

    control: int | None = None


@dataclass(frozen=True)
class TickClasses(_OnClasses):
    """One oracle call: X on the flag for the members of `classes`. The paper's F."""


OracleCall = RotateByClass | NegateClasses | TickClasses
Primitive = Prior | Reflect | ExtraGate | OracleCall
"""All that a target has to build. A `Prior` stands for its own preparation."""


@dataclass(frozen=True)
class GroverRound:
    """The oracle of `classes`, then the reflection.

    Only the reflection is controlled. That makes the paper's conditional step, because the ticked
    branch holds no member of the class whose turn it is.
    """

    classes: frozenset[int]
    control: int | None = None

    def parts(self) -> tuple[Primitive, ...]:
        return NegateClasses(self.classes), Reflect(self.control)


@dataclass(frozen=True)
class AmplifiedRound:
    """One round of amplifying the flag that `angles` would rotate.

    The rotation, the flag's sign flip and the inverse rotation merge: Ry(-a) Z Ry(a) = Z Ry(2a).
    """

    angles: tuple[float, ...]

    def parts(self) -> tuple[Primitive, ...]:
        doubled = RotateByClass(tuple(2 * angle for angle in self.angles))
        return doubled, ExtraGate("phase", (FLAG,)), Reflect(with_flag=True)


Round = GroverRound | AmplifiedRound


class Repeat(NamedTuple):
    """A round, `times` times in a row. Every target builds it once."""

    round: Round
    times: int


Step = Primitive | Repeat


@dataclass(frozen=True)
class GroverProgram:
    """Steps on an outcome register and `extras` more qubits, all from zero, then measurements.

    Attributes:
        partition: The classes that the oracles read.
        extras: The number of extra qubits.
        steps: What happens, in order. The first is the prior.
        measured: The keys. "outcome" reads the register, and any other all the extra qubits, with
            the first as the most significant.
    """

    partition: Partition
    extras: int
    steps: tuple[Step, ...]
    measured: tuple[str, ...]

    def __setstate__(self, state: dict[str, Any]) -> None:
        if domain := state.pop("domain", None):  # Earlier releases had only the even start.
            state["steps"] = (Prior.even(domain), *state["steps"][1:])
        vars(self).update(state)

    @cached_property
    def prior(self) -> Prior:
        """The starting state. Steps that prepare none may meet any value of the register."""
        first = self.steps[0]
        return first if isinstance(first, Prior) else Prior.even(2**self.partition.bits)

    @property
    def side_wires(self) -> int:
        """The number of wires beside the register: the extra qubits, then the prior's scratch."""
        return self.extras + self.prior.scratch

    @property
    def width(self) -> int:
        """The number of all wires, without any target's work qubits."""
        return self.partition.bits + self.side_wires

    @property
    def prior_wires(self) -> list[int]:
        """The places of the prior's wires among all: those of the register and of the scratch."""
        bits = self.partition.bits
        return [*range(bits), *range(bits + self.extras, self.width)]

    def blocks(self) -> Iterator[tuple[tuple[Primitive, ...], int]]:
        """The primitives of each step, and how often they run."""
        for step in self.steps:
            yield (step.round.parts(), step.times) if isinstance(step, Repeat) else ((step,), 1)

    def primitives(self) -> Iterator[Primitive]:
        """The primitives in order, with those of a repeated round once."""
        return (part for parts, _ in self.blocks() for part in parts)

    @cached_property
    def oracle_calls(self) -> int:
        """The oracle calls in one shot, with repeated rounds counted."""
        return sum(
            times * isinstance(part, OracleCall) for parts, times in self.blocks() for part in parts
        )

    @cached_property
    def class_representative(self) -> NDArray[np.intp]:
        """For each class, and last for the excluded: the first that every oracle treats alike."""
        count = self.partition.num_classes
        calls = {part for part in self.primitives() if isinstance(part, OracleCall)}
        return representatives([call.per_class(count) for call in calls] or [np.zeros(count + 1)])

    def with_angles(self, angles: Sequence[float]) -> GroverProgram:
        """The same program of `amplified`, with another angle for each class."""
        given = tuple(map(float, angles))

        def rebound(step: Step) -> Step:
            if isinstance(step, Repeat) and isinstance(step.round, AmplifiedRound):
                return Repeat(AmplifiedRound(given), step.times)
            return RotateByClass(given) if isinstance(step, RotateByClass) else step

        return replace(self, steps=tuple(map(rebound, self.steps)))


def representatives(actions: Sequence[PerClass]) -> NDArray[np.intp]:
    """Return for each class the first one on which all the actions agree with it."""
    _, first, group = np.unique(actions, axis=1, return_index=True, return_inverse=True)
    return first[group.ravel()]
