"""The least and the greatest value in O(sqrt(N)) oracle calls.

Grover's search finds an outcome that beats the best so far, again and again, until a whole schedule
of searches finds none (Dürr and Høyer, "A quantum algorithm for finding the minimum").
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

import cirq
import numpy as np

from ..backends.options import RunOptions, Seed
from ..compiler.frontend.values.base import Values
from ..compiler.frontend.values.computed import ComputedValues
from ..compiler.frontend.values.rounding import warn_of_rounding
from ..compiler.ir.partition import Partition
from ..core.errors import LimitError, NothingAdmissibleError, explains_memory_errors
from ..core.progress import Progress
from ..devices.catalogue import DeviceLike
from ..devices.google_calibration import CalibrationLike
from ..spec import Spec
from ..spec_argument import SpecLike, as_spec
from .arguments import check_confidence, open_experiments
from .climb_schedule import climb_schedule
from .experiments import OracleExperiments
from .oracle import Oracle
from .search import NEGLIGIBLE_FAILURE, find_members, trial_ranges, try_searches
from .search_space import SearchSpace, for_searching

# A better outcome is rarer than the last, so its searches start from this part of the rounds that
# found that one. Against starting from 0, it saves an eighth of the calls.
_RESUME = 0.6


@dataclass(frozen=True)
class Extremum:
    """An admissible outcome whose value is, with the confidence asked for, the least or greatest.

    Attributes:
        outcome: The outcome.
        value: Its value.
        oracle_calls: All calls that the search took, with the classical checks.
        simulator: What ran the circuits: a simulator's name, or "sampler".
        circuit_form: Which circuits ran: "logical", or "routed" for a device.
        value_precision: How far rounding to fixed point may have moved a value; 0 if none was.
        listed: Whether every value was listed, because the arithmetic is too large for an oracle.
        fields: The outcome's fields by name, as `Spec.fields_of` gives them, if it has any.
    """

    outcome: int
    value: float
    oracle_calls: int
    simulator: str | None = None
    circuit_form: str | None = None
    value_precision: float = 0.0
    listed: bool = False
    fields: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)


@explains_memory_errors
def minimum(
    spec: SpecLike,
    confidence: float = 0.99,
    *,
    seed: Seed = None,
    device: DeviceLike | None = None,
    noisy: bool = False,
    sampler: cirq.Sampler | None = None,
    simulator: str = "auto",
    native: str | None = None,
    calibration: CalibrationLike | None = None,
    avoid: Iterable[Any] = (),
    max_duration_ns: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Extremum:
    """Return the least value and its outcome, found in O(sqrt(N)) oracle calls. See `count`.

    Args:
        spec: A spec, or the path of one. It needs no distribution.
        confidence: The least probability, without noise, that the value found is the least.
    """
    options = RunOptions(
        seed=seed,
        device=device,
        noisy=noisy,
        sampler=sampler,
        simulator=simulator,
        native=native,
        calibration=calibration,
        avoid=avoid,
        max_duration_ns=max_duration_ns,
        executor=executor,
        progress=progress,
    )
    return _extremum(open_experiments(options), as_spec(spec), False, confidence)


@explains_memory_errors
def maximum(
    spec: SpecLike,
    confidence: float = 0.99,
    *,
    seed: Seed = None,
    device: DeviceLike | None = None,
    noisy: bool = False,
    sampler: cirq.Sampler | None = None,
    simulator: str = "auto",
    native: str | None = None,
    calibration: CalibrationLike | None = None,
    avoid: Iterable[Any] = (),
    max_duration_ns: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Extremum:
    """Return the greatest value and its outcome, found in O(sqrt(N)) oracle calls. See `count`.

    Args:
        spec: A spec, or the path of one. It needs no distribution.
        confidence: The least probability, without noise, that the value found is the greatest.
    """
    options = RunOptions(
        seed=seed,
        device=device,
        noisy=noisy,
        sampler=sampler,
        simulator=simulator,
        native=native,
        calibration=calibration,
        avoid=avoid,
        max_duration_ns=max_duration_ns,
        executor=executor,
        progress=progress,
    )
    return _extremum(open_experiments(options), as_spec(spec), True, confidence)


def _extremum(
    experiments: OracleExperiments, spec: Spec, largest: bool, confidence: float
) -> Extremum:
    confidence = check_confidence(confidence)
    values, oracle = _values_to_search(experiments, spec, largest)
    outcome = _outcome(oracle, find_extremum(experiments, oracle.ordering, largest, confidence))
    ran = experiments.backend
    return Extremum(
        outcome,
        values.value_of(outcome),
        experiments.calls,
        ran.simulator,
        ran.circuit_form,
        values.error,
        oracle.is_listed,
        spec.fields_of(outcome) if spec.fields else {},
    )


def _values_to_search(
    experiments: OracleExperiments, spec: Spec, largest: bool
) -> tuple[Values, Oracle]:
    """The values to search, which are exact if rounding is in doubt, and their oracle."""
    values, ordering = spec.values, spec.ordering()
    is_unchecked = isinstance(values, ComputedValues) and values.is_unchecked
    if isinstance(values, ComputedValues) and values.exact is not None:
        with contextlib.suppress(LimitError):
            return values.exact, Oracle(experiments, values.exact.ordering(), False, spec.prior)
    oracle = Oracle(experiments, ordering, spec.has_exact_sizes, spec.prior)
    if is_unchecked:
        warn_of_rounding(values.error, f"hide a slightly {'greater' if largest else 'lower'} value")
    return values, oracle


def _outcome(oracle: Oracle, reading: int) -> int:
    """The outcome for a reading of the oracle's register, with 0 in each bit that nothing reads."""
    if not oracle.read.unread:
        return reading
    return int(oracle.read.widened(np.array([reading]), np.zeros(1, np.int64))[0])


def find_extremum(
    experiments: OracleExperiments,
    ordering: Partition,
    largest: bool,
    confidence: float = 0.99,
    start: int | None = None,
) -> int:
    """Search for a better outcome than the best so far, until none is found.

    Args:
        experiments: Runs the searches.
        ordering: The function and the admissible outcomes. Its thresholds are ignored.
        largest: Whether greater values are better.
        confidence: The least probability that the result is a best outcome.
        start: An admissible outcome to begin with.
    """
    experiments.task = f"Searching for the {'greatest' if largest else 'least'} value"
    with experiments.starting_from(for_searching(experiments.prior, ordering)):
        return _climb(experiments, ordering, largest, 1 - confidence, start)


def _schedule(space: SearchSpace, failure: float) -> Sequence[range]:
    """The searches of one step of a climb that as a whole fails at most so often."""
    if space.is_even:
        return climb_schedule(space.size, failure)
    # The masses are not whole multiples of anything, so the rounds are drawn at random. Each step
    # lands on the better outcomes by their masses, so there are at most 1 + ln(size) on average.
    each = failure / (1 + math.log(space.size))
    return [range(reach) for reach in trial_ranges(space.size, each)]


def _climb(
    experiments: OracleExperiments,
    ordering: Partition,
    largest: bool,
    failure: float,
    start: int | None,
) -> int:
    schedule, rounds = _schedule(experiments.space_of(ordering), failure), 0
    if start is None:
        admissible = replace(ordering, thresholds=())
        found = find_members(experiments, admissible, frozenset([0]), NEGLIGIBLE_FAILURE)
    else:
        experiments.calls += 1
        found = [start]
    if not found:
        raise NothingAdmissibleError(
            "the search found no admissible outcome. Loosen the mask or the predicate."
        )
    while found:
        # Each value is known from the check that accepted its outcome.
        best = (max if largest else min)(found, key=ordering.function)
        split = replace(ordering, thresholds=(ordering.function(best) + largest,))
        # The shorter searches come last: the confidence needs them all, in any order.
        short = sum(each.stop <= _RESUME * rounds for each in schedule)
        order = [*schedule[short:], *schedule[:short][::-1]]
        found, rounds = try_searches(experiments, split, frozenset([int(largest)]), order)
    return best


def find_range(
    experiments: OracleExperiments, spec: Spec, oracle: Oracle, confidence: float
) -> tuple[float, float] | None:
    """The least and the greatest value, if the spec needs them and they are not cheap to know.

    Args:
        experiments: Runs the searches.
        spec: Gives the values.
        oracle: That of the spec.
        confidence: The least probability that both are right.
    """
    if not spec.needs_range:
        return None
    each = (1 + confidence) / 2
    least, greatest = (
        spec.value_of(_outcome(oracle, find_extremum(experiments, oracle.ordering, largest, each)))
        for largest in (False, True)
    )
    return least, greatest
