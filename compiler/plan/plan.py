"""What a method will do for a target, worked out without a device.

Compiling, estimating, running, verifying and the policies all read this one description.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..ir.grover_program import AmplifiedRound, GroverProgram, Repeat
from ..ir.partition import Partition
from ..ir.target import Target


@dataclass(frozen=True)
class Redraw:
    """The post-processing of a circuit that measures a tick.

    A tick of 1 stands for the last class, whatever the register holds. If the register holds no
    member of that class, a second circuit searches for one, which then becomes the sample.

    Attributes:
        last_class: The class that a tick of 1 stands for.
        probability: The share of the shots that need the second circuit, without noise.
    """

    last_class: int
    probability: float

    def second_target(self, target: Target) -> Target:
        """Return the target of the second circuit, with all probability on the last class."""
        totals = np.zeros_like(target.totals)
        totals[self.last_class] = 1
        return replace(target, totals=totals)

    def accepts(self, partition: Partition, outcomes: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Return which outcomes are members of the last class. Each answer is an oracle call."""
        return np.asarray(partition.classes_of(outcomes) == self.last_class)

    def shots_to_check(self, shots: Mapping[str, NDArray[np.int64]]) -> NDArray[np.bool_]:
        """Return which shots must give a member of the last class."""
        return np.asarray(shots["tick"] == 1)


@dataclass(frozen=True, eq=False)
class Plan:
    """The steps that sample a target, what they are predicted to give, and what follows a shot.

    Attributes:
        method: The name under which `planners.PLANNERS` lists the method.
        target: What was asked for.
        program: The Grover steps. None for a method without an oracle, whose gates are found for
            each device; the plan of a compiled circuit then has the figures of those gates.
        predicted: The probability of each class without noise, after any redraw.
        total_variation: The distance of the noiseless samples from the target.
        error_bound: For counted sizes, the greatest distance within their intervals.
        redraw: The post-processing. None if the register's reading is the sample.
    """

    method: str
    target: Target
    program: GroverProgram | None
    predicted: NDArray[np.float64]
    total_variation: float
    error_bound: float | None = None
    redraw: Redraw | None = None

    @property
    def rounds(self) -> int:
        """The Grover rounds of one shot, over all classes."""
        return sum(repeat.times for repeat in self._repeats)

    @property
    def oracle_calls(self) -> int:
        """The oracle calls of one shot, without any redraw."""
        return self.program.oracle_calls if self.program else 0

    @property
    def angles(self) -> tuple[float, ...]:
        """The flag's rotation for each class. Empty unless there are rounds that amplify a flag."""
        rounds = (repeat.round for repeat in self._repeats)
        return next((each.angles for each in rounds if isinstance(each, AmplifiedRound)), ())

    @property
    def _repeats(self) -> list[Repeat]:
        steps = self.program.steps if self.program else ()
        return [step for step in steps if isinstance(step, Repeat)]

    def delivered(
        self, readings: NDArray[np.float64], classes: NDArray[np.int64], masses: ArrayLike = 1
    ) -> NDArray[np.float64]:
        """Return the distribution of the samples, given that of the circuit's readings.

        Args:
            readings: A row for each outcome or class, and a column for each value of the flag or
                the tick.
            classes: The class of each row.
            masses: The prior's mass of each row, where the rows of one class differ in it.
        """
        if self.redraw is None:
            return np.asarray(readings.sum(axis=1))
        members = np.where(classes == self.redraw.last_class, masses, 0)
        return np.asarray(readings[:, 0] + readings[:, 1].sum() * members / (members.sum() or 1))
