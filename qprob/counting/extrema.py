"""The least and the greatest value, by the search of Dürr and Høyer."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cirq

from ..compiler.ir.partition import Partition
from ..compiling import as_spec
from ..devices.catalogue import DeviceLike
from ..devices.errors import SpecError
from ..running.run import Seed
from ..spec import Spec
from .experiments import Machine
from .runner import SpecLike, check_confidence, open_machine
from .search import find_member

# A climb passes many values and could stop short at any, but mostly at the last few. Together
# they fail less than this many times as often as the search for a single better outcome does.
STOPS = 4


@dataclass(frozen=True)
class Extremum:
    """An admissible outcome whose value is, with the confidence asked for, the least or greatest.

    Attributes:
        outcome: The outcome.
        value: Its value.
        oracle_calls: All calls that the search took, with the classical checks.
    """

    outcome: int
    value: float
    oracle_calls: int


def minimum(
    spec: SpecLike,
    confidence: float = 0.99,
    *,
    seed: Seed = None,
    device: DeviceLike | None = None,
    noisy: bool = False,
    sampler: cirq.Sampler | None = None,
) -> Extremum:
    """Find the least value in O(sqrt(N)) oracle calls. The arguments are those of `count`."""
    spec = as_spec(spec)
    return _extremum(spec, False, confidence, open_machine(spec, seed, device, noisy, sampler))


def maximum(
    spec: SpecLike,
    confidence: float = 0.99,
    *,
    seed: Seed = None,
    device: DeviceLike | None = None,
    noisy: bool = False,
    sampler: cirq.Sampler | None = None,
) -> Extremum:
    """Find the greatest value in O(sqrt(N)) oracle calls. The arguments are those of `count`."""
    spec = as_spec(spec)
    return _extremum(spec, True, confidence, open_machine(spec, seed, device, noisy, sampler))


def _extremum(spec: Spec, largest: bool, confidence: float, machine: Machine) -> Extremum:
    outcome = find_extremum(machine, spec.ordering(), largest, check_confidence(confidence))
    return Extremum(outcome, spec.value_of(outcome), machine.calls)


def find_extremum(
    machine: Machine,
    ordering: Partition,
    largest: bool,
    confidence: float = 0.99,
    start: int | None = None,
) -> int:
    """Search for a better outcome than the best so far, until none is found.

    Args:
        machine: Runs the searches.
        ordering: The function and the admissible outcomes. Its thresholds are ignored.
        largest: Whether greater values are better.
        confidence: The least probability that the result is a best outcome.
        start: An admissible outcome to begin with.
    """
    failure = (1 - confidence) / STOPS
    machine.task = f"Searching for the {'greatest' if largest else 'least'} value"
    if start is None:
        # Failing here is an error and not just a worse result, so it has to be rare.
        start = find_member(machine, replace(ordering, thresholds=()), frozenset([0]), 1e-9)
    else:
        machine.calls += 1
    if start is None:
        raise SpecError("the search found no admissible outcome. Loosen the mask or the predicate.")
    best = start
    # The value of `best` is known from the check that accepted it.
    while True:
        split = replace(ordering, thresholds=(ordering.function(best) + largest,))
        better = find_member(machine, split, frozenset([int(largest)]), failure)
        if better is None:
            return best
        best = better


def find_range(machine: Machine, spec: Spec, confidence: float) -> tuple[float, float] | None:
    """The least and the greatest value, if the spec needs them and they are not cheap to know."""
    if not spec.needs_range:
        return None
    ordering, each = spec.ordering(), (1 + confidence) / 2
    least = find_extremum(machine, ordering, False, each)
    return spec.value_of(least), spec.value_of(find_extremum(machine, ordering, True, each))
