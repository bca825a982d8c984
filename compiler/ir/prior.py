"""The state from which a Grover program starts, and about which it reflects.

A prior is a list of steps. Each writes wires that are still zero, and may read wires that earlier
steps wrote. A wire is only a control once it is written, so the amplitude of a setting of all
the wires is the product of one amplitude for each step.

Wire i below `Prior.bits` holds bit i of the outcome. Scratch wires follow. They may stay entangled
with the outcome, as in alias sampling: no oracle reads them, and the reflection includes them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import SpecError
from ...core.limits import MAX_ENUMERATED_PRIOR_WIRES, check_limit
from ...core.validation import Floats
from .bits import register_bits
from .density import Density
from .partition import Partition
from .words import Integers, Word, integer_type

if TYPE_CHECKING:
    import cirq

Amplitudes = NDArray[Any]
"""Real or complex."""

# Masses that sum to within this of 1 differ from it only by rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Spread:
    """Write the equal superposition of `0 .. size-1` on `wires`, lowest bit first."""

    wires: range
    size: int

    def amplitudes(self, settings: Integers) -> Amplitudes:
        """Return the amplitude of what each setting of the prior's wires has on `wires`."""
        return np.asarray((gathered(settings, self.wires) < self.size) / math.sqrt(self.size))


@dataclass(frozen=True)
class RotateBit:
    """Ry(angles[index]) on the wire `target`, which then reads 1 with probability sin(angle/2)^2.

    Attributes:
        target: The wire to write.
        controls: The earlier wires that decide the angle.
        index: A word of the number whose bit i is the wire `controls[i]`.
        angles: For each value of `index`, from 0. None marks a value that cannot occur, for which
            a target uses whichever angle is cheapest.
    """

    target: int
    controls: tuple[int, ...]
    index: Word
    angles: tuple[float | None, ...]

    @property
    def wires(self) -> range:
        return range(self.target, self.target + 1)

    @cached_property
    def as_oracle(self) -> tuple[Partition, tuple[float, ...]]:
        """The step as a rotation by class: the classes of the controls, and the angle of each.

        A value that cannot occur joins the class below it, which saves a comparison.
        """
        possible = {value: angle for value, angle in enumerate(self.angles) if angle is not None}
        partition = Partition(2 ** len(self.controls), self.index, tuple(possible)[1:])
        return partition, tuple(possible.values())

    def amplitudes(self, settings: Integers) -> Amplitudes:
        """Return the amplitude of each setting's target bit, given its controls."""
        partition, angles = self.as_oracle
        half = np.array(angles)[partition.classes_of(gathered(settings, self.controls))] / 2
        # Unlike cos(pi/2), this sine is exactly 0, so what cannot occur has no probability at all.
        return np.asarray(np.sin(np.where(gathered(settings, self.wires), half, np.pi / 2 - half)))


@dataclass(frozen=True)
class UserUnitary:
    """Run a user's circuit on `wires`. The last of its sorted qubits is the lowest wire."""

    wires: range
    circuit: cirq.FrozenCircuit

    @cached_property
    def state(self) -> Amplitudes:
        """The amplitude of each number on `wires`."""
        return self.circuit.final_state_vector(dtype=np.complex128)

    def amplitudes(self, settings: Integers) -> Amplitudes:
        """Return the amplitude of what each setting of the prior's wires has on `wires`."""
        return self.state[gathered(settings, self.wires)]


@dataclass(frozen=True)
class LoadDensity:
    """Write the bin of a density on `wires`. Only the method `direct` has gates for this step."""

    wires: range
    density: Density

    def amplitudes(self, settings: Integers) -> Amplitudes:
        """Return the amplitude of what each setting of the prior's wires has on `wires`."""
        places = self.density.places_of(gathered(settings, self.wires))
        return np.sqrt(self.density.probabilities_at(places))


PriorStep = Spread | RotateBit | UserUnitary | LoadDensity


@dataclass(frozen=True)
class Prior:
    """A distribution over the outcome register, with the steps that prepare it from zeros.

    Attributes:
        bits: The width of the outcome register.
        steps: What happens, in order.
        scratch: The number of further wires that the steps use.
    """

    bits: int
    steps: tuple[PriorStep, ...]
    scratch: int = 0

    def __post_init__(self) -> None:
        written: set[int] = set()
        for number, step in enumerate(self.steps):
            if not written.isdisjoint(step.wires):
                raise SpecError(f"step {number} of the prior must write wires that are still zero.")
            if isinstance(step, RotateBit) and not written.issuperset(step.controls):
                raise SpecError(f"step {number} of the prior reads a wire before it is written.")
            written.update(step.wires)
        if written != set(range(self.width)):
            raise SpecError(f"the prior's steps must write the wires 0 to {self.width - 1}.")

    @staticmethod
    def even(size: int) -> Prior:
        """Return the equal superposition of the outcomes `0 .. size-1`."""
        bits = register_bits(size)
        return Prior(bits, (Spread(range(bits), size),))

    @property
    def width(self) -> int:
        """The register and the scratch wires."""
        return self.bits + self.scratch

    @cached_property
    def is_even(self) -> bool:
        """Whether this is `Prior.even(span)`."""
        return len(self.steps) == 1 and isinstance(self.steps[0], Spread) and not self.scratch

    @cached_property
    def span(self) -> int:
        """No register value from this one up can occur."""
        first = self.steps[0]
        return first.size if self.is_even and isinstance(first, Spread) else 2**self.bits

    @property
    def is_hadamards(self) -> bool:
        """Whether all register values are equally likely, so that their bits are independent."""
        return self.is_even and self.span == 2**self.bits

    @cached_property
    def total_mass(self) -> float:
        """The mass of all outcomes. If they are even, each has mass 1, which keeps sums exact."""
        return self.span if self.is_even else 1.0

    def mass_outside(self, masses: Sequence[float]) -> float:
        """Return the mass that classes of these masses leave over, which is the excluded mass."""
        rest = self.total_mass - sum(masses)
        return 0.0 if abs(rest) < _ROUNDING else rest

    def amplitudes(self, settings: Integers) -> Amplitudes:
        """Return the amplitude of each setting of all the wires, with wire i as bit i."""
        return np.asarray(np.prod([step.amplitudes(settings) for step in self.steps], axis=0))

    def masses_of(self, outcomes: Integers) -> Floats:
        """Return the mass of each register value in a one-dimensional array."""
        if self.is_even:
            return np.asarray(outcomes < self.span, dtype=float)
        _check_enumerable(self.scratch)
        masses = np.zeros(len(outcomes))
        for scratch in range(2**self.scratch):
            masses += np.abs(self.amplitudes(outcomes | scratch << self.bits)) ** 2
        return masses

    @cached_property
    def table(self) -> Floats:
        """The mass of each register value below `span`. This enumerates: for few wires only."""
        _check_enumerable(self.width)
        return self.masses_of(np.arange(self.span))

    def class_masses(self, classes: Integers, count: int) -> Floats:
        """Return the mass of each of `count` classes, and last that of the excluded outcomes.

        Args:
            classes: The class of each register value below `span`, or `EXCLUDED`.
            count: The number of classes.
        """
        return np.bincount(classes % (count + 1), self.table, count + 1).astype(float)


def gathered(settings: Integers, wires: Sequence[int]) -> Integers:
    """Return for each setting of all wires the number whose bit i is the wire `wires[i]`."""
    number: Integers = settings & 0
    if isinstance(wires, range):
        number = settings >> wires.start & 2 ** len(wires) - 1
    else:
        for i, wire in enumerate(wires):
            number |= (settings >> wire & 1) << i
    return number.astype(integer_type(2 ** len(wires) - 1), copy=False)


def _check_enumerable(wires: int) -> None:
    fix = "Use fewer bits."
    check_limit("the number of an uneven prior's wires", wires, MAX_ENUMERATED_PRIOR_WIRES, fix)
