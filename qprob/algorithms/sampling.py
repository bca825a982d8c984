"""Exact samples without counting.

Amplitude amplification changes how often the flag reads 1, but not the distribution of outcomes
when it does. So the number of rounds can be drawn at random, and shots with a flag of 0 repeated.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import cirq
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..backends.options import RunOptions, Seed, check_shots
from ..compiler.frontend.class_weights import by_member
from ..compiler.ir.partition import Partition
from ..core.errors import QProbError, SpecError, explains_memory_errors
from ..core.progress import Progress
from ..devices.catalogue import DeviceLike
from ..devices.google_calibration import CalibrationLike
from ..spec_argument import SpecLike, as_spec
from .arguments import check_confidence, open_experiments
from .experiments import OracleExperiments, Readings
from .extrema import find_range
from .oracle import Oracle
from .search import NEGLIGIBLE_FAILURE, find_member, round_ranges, trial_ranges

# How often the first trials may all fail by chance. That costs a search for empty classes, no more.
_FIRST_TRIALS_FAILURE = 1e-3
# Trials at the widest range. Each succeeds about half of the time, unless noise drowns it.
_PATIENCE = 200


class NothingToDraw(SpecError):
    """No outcome has a weight above zero."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Samples that were drawn without counting.

    Attributes:
        samples: The outcomes, independent of each other.
        oracle_calls: All calls, with failed trials, classical checks and the search for the range.
        value_range: The least and the greatest value, if they had to be searched for.
        simulator: What ran the circuits: a simulator's name, or "sampler".
        circuit_form: Which circuits ran: "logical", or "routed" for a device.
        value_precision: How far rounding to fixed point may have moved a value; 0 if none was.
        listed: Whether every value was listed, because the arithmetic is too large for an oracle.
    """

    samples: NDArray[np.int64]
    oracle_calls: int
    value_range: tuple[float, float] | None
    simulator: str | None = None
    circuit_form: str | None = None
    value_precision: float = 0.0
    listed: bool = False


@explains_memory_errors
def sample(
    spec: SpecLike,
    repetitions: int = 1,
    *,
    confidence: float = 0.99,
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
) -> Draws:
    """Return samples of a spec whose rule weighs members, drawn without knowing a class's size.

    The samples are exact. The other keywords are those of `count`.

    Args:
        spec: A spec, or the path of one.
        repetitions: The number of samples.
        confidence: For the least and the greatest value, where classes or levels need them.
    """
    spec = as_spec(spec)
    check_shots(repetitions)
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
    experiments = open_experiments(options)
    oracle = Oracle(experiments, spec.ordering(), spec.has_exact_sizes, spec.prior)
    if spec.rule is None or not by_member(spec.rule):
        spec.member_weights()  # Refuses the rule before any circuit is spent on the range.
    value_range = find_range(experiments, spec, oracle, check_confidence(confidence))
    partition = oracle.classes(spec.partition(value_range))
    weights = spec.member_weights(value_range)
    experiments.task = "Drawing"
    present = np.ones(len(weights), dtype=bool)
    while True:
        try:
            samples = draw_weighted(experiments, partition, weights, int(repetitions))
        except NothingToDraw:
            # Beside those of the empty classes, the weights of the others may have underflowed.
            present &= weights == 0
            if not present.any():
                raise
            weights = spec.member_weights(value_range, present=present.tolist())
        else:
            ran = experiments.backend
            return Draws(
                oracle.outcomes(samples),
                experiments.calls,
                value_range,
                ran.simulator,
                ran.circuit_form,
                spec.precision,
                oracle.is_listed,
            )


def draw_weighted(
    experiments: OracleExperiments, partition: Partition, weights: ArrayLike, repetitions: int = 1
) -> Readings:
    """Draw outcomes with probabilities proportional to the `weights` of their classes.

    Each trial amplifies the flag for a random number of rounds from a growing range, which takes
    O(sqrt(N p)) oracle calls for a sample, p being the probability of the likeliest outcome.

    Args:
        experiments: Runs the trials.
        partition: The classes.
        weights: For one member of each class.
        repetitions: The number of samples.
    """
    ratios = np.asarray(weights, dtype=float)
    # If the heaviest class has a member, these trials nearly always succeed.
    usual = trial_ranges(experiments.space_of(partition).size, _FIRST_TRIALS_FAILURE)
    found = _run_trials(experiments, partition, ratios, usual, repetitions)
    if len(found) < repetitions:
        ratios = _without_empty_top(experiments, partition, ratios)
        ranges = itertools.islice(round_ranges(usual[-1]), len(usual) + _PATIENCE)
        more = _run_trials(experiments, partition, ratios, tuple(ranges), repetitions - len(found))
        found = np.concatenate([found, more])
    if len(found) < repetitions:
        raise QProbError("the flag keeps failing: noise drowns this circuit. Use fewer outcomes.")
    return found


def _run_trials(
    experiments: OracleExperiments,
    partition: Partition,
    weights: NDArray[np.float64],
    ranges: tuple[int, ...],
    wanted: int,
) -> Readings:
    """Up to `wanted` samples. Each trial runs one circuit, with a shot for each that is missing."""
    angles = tuple((2 * np.arcsin(np.sqrt(weights / weights.max()))).tolist())
    possible = np.append(weights > 0, False)  # the last place answers for EXCLUDED
    found = np.empty(0, dtype=np.int64)
    for reach in ranges:
        rounds = int(experiments.rng.integers(reach))
        flagged = experiments.amplify(partition, angles, rounds, wanted - len(found))
        # Noise can raise the flag on any outcome.
        found = np.concatenate(
            [found, flagged[possible[experiments.classes_of(partition, flagged)]]]
        )
        if len(found) == wanted:
            break
    return found


def _without_empty_top(
    experiments: OracleExperiments, partition: Partition, weights: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Drop the classes that are heavier than any outcome: they only make the flag rarer."""
    heaviest = 0.0
    while heavier := frozenset(np.flatnonzero(weights > heaviest).tolist()):
        member = find_member(experiments, partition, heavier, NEGLIGIBLE_FAILURE)
        if member is None:
            break
        heaviest = weights[partition.class_of(member)]
    if not heaviest:
        raise NothingToDraw(
            "no admissible outcome has a weight above zero. Move the boundaries or the weights."
        )
    return np.where(weights > heaviest, 0, weights)
