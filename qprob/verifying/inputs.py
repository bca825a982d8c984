"""Choose the inputs on which a wrong oracle or reflection is likeliest to show.

Random outcomes miss the classes that matter most, which are rare, and they leave a comparator's
low bits idle. So a local search on the classical function also walks to each boundary.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..compiler.ir.bit_network import draw_outcomes, number_on
from ..compiler.ir.partition import Partition, admitted
from ..compiler.ir.prior import Prior
from ..compiler.ir.support import Support, levelled
from ..compiler.ir.words import AtLeast, Word

Outcomes = NDArray[np.int64]

# Random inputs. Twice this many cost about as much as the overhead of each gate.
_RANDOM = 4096
# The outcomes among which a search picks its starts.
_POOL = 2**15
# A prior with up to this many outcomes has them all in the pool. Evaluating those takes seconds.
_MOST_LISTED = 2**20
# The local searches that run side by side, each towards a value of its own.
_WALKERS = 1024
# Walkers with one goal start apart: this many places to either side, in the pool sorted by value.
_START_SPREAD = 32
# Passes over the bits. A sum is met within two, and the rest serve cuts and networks.
_SWEEPS = 4


def oracle_inputs(partition: Partition, domain: int, rng: np.random.Generator) -> Outcomes:
    """Outcomes below `domain`: edges, ones at and near each class boundary, and random ones."""
    bits, size = partition.bits, partition.size
    ones = 1 << np.arange(bits)
    near_size = np.concatenate([size - ones, size - 1 + ones])
    edges = np.concatenate([[0], ones, 2 * ones - 1, 2**bits - ones, 2**bits - 1 - ones, near_size])
    found = [edges, rng.integers(domain, size=_RANDOM), _sparse(bits, _RANDOM // 4, rng)]
    found.append(2**bits - 1 - _sparse(bits, _RANDOM // 4, rng))

    pool = rng.integers(size, size=_POOL)
    for count, condition in enumerate(partition.conditions):
        values = _where_admitted(condition.word, partition.conditions[:count], size)
        found.append(_search(values, [condition.threshold], pool, bits, rng))
        pool = np.concatenate([pool, found[-1]])
    values = _where_admitted(partition.function, partition.conditions, size)
    thresholds = [*partition.bounds, *_some(partition.thresholds, rng)]
    found.append(_search(values, thresholds, pool, bits, rng))
    outcomes = np.unique(np.concatenate(found))
    return outcomes[(outcomes >= 0) & (outcomes < domain)]


def prior_inputs(
    partition: Partition, prior: Prior, most: int, rng: np.random.Generator
) -> tuple[Outcomes, bool]:
    """Return outcomes that an uneven prior can give, and whether those are all of them.

    No other register value reaches an oracle, so its gates need not be right on any. If there are
    more than `most`, these are the nearest to each class boundary, and random ones.
    """
    support = Support.of(prior, 2**prior.bits - 1)
    if is_whole := support.length <= _MOST_LISTED:
        settings = np.concatenate([chunk.listing().settings for chunk in support.chunks()], axis=1)
        pool = np.unique(number_on(settings, range(prior.bits)))
        if len(pool) <= most:
            return pool, True
    else:  # The levelled prior reaches the outcomes that the prior itself makes rare.
        starts = prior, levelled(prior)
        pool = np.unique(np.concatenate([draw_outcomes(each, _POOL, rng) for each in starts]))
    found = [rng.choice(pool, _RANDOM), draw_outcomes(prior, _RANDOM // 4, rng)]
    tests = [(condition.word, [condition.threshold]) for condition in partition.conditions]
    tests.append((partition.function, [*partition.bounds, *_some(partition.thresholds, rng)]))
    for count, (word, thresholds) in enumerate(tests):
        values = _where_admitted(word, partition.conditions[:count], partition.size)(pool)
        order = np.argsort(values)[: max(1, np.count_nonzero(np.isfinite(values)))]
        reach = max(1, _WALKERS // (2 * len(thresholds)))
        nearest = np.searchsorted(values[order], np.array(thresholds, dtype=float))
        places = (nearest[:, None] + np.arange(-reach, reach)).ravel()
        found.append(pool[order[places.clip(0, len(order) - 1)]])
    chosen = np.unique(np.concatenate(found))
    return chosen, is_whole and len(chosen) == len(pool)


def reflection_inputs(bits: int, rng: np.random.Generator) -> Outcomes:
    """Patterns in the reflection's own basis, in which it tells zero from all else."""
    ones = [0, *(1 << bit for bit in range(bits))]
    few = [a | b for a, b in itertools.combinations_with_replacement(ones, 2)]
    return np.unique(np.concatenate([few, _sparse(bits, _RANDOM, rng)]))


_Values = Callable[[Outcomes], NDArray[np.float64]]


def _sparse(bits: int, count: int, rng: np.random.Generator) -> Outcomes:
    """Patterns with all densities of ones, from about one bit to all."""
    density = float(bits + 1) ** -rng.random((count, 1))
    return np.asarray((rng.random((count, bits)) < density) @ (1 << np.arange(bits)))


def _some(thresholds: Sequence[int], rng: np.random.Generator) -> list[int]:
    count = min(len(thresholds), _WALKERS // 2)
    return [thresholds[place] for place in rng.choice(len(thresholds), count, replace=False)]


def _where_admitted(function: Word, conditions: Sequence[AtLeast], size: int) -> _Values:
    """A function that is infinite where it need not be defined."""

    def values(outcomes: Outcomes) -> NDArray[np.float64]:
        found = np.full(len(outcomes), np.inf)
        kept = (outcomes >= 0) & (outcomes < size)
        kept[kept] = admitted(conditions, outcomes[kept])
        found[kept] = function.over(outcomes[kept])
        return found

    return values


def _search(
    values: _Values, thresholds: Sequence[int], pool: Outcomes, bits: int, rng: np.random.Generator
) -> Outcomes:
    """Outcomes with values on both sides of each threshold: next to it, and at every scale."""
    marks = np.resize(np.array(thresholds, dtype=float), _WALKERS)
    scales = np.floor((np.ptp(marks) + np.abs(marks) + 2) ** rng.random(_WALKERS)) - 1
    offsets = np.where(rng.random(_WALKERS) < 0.5, 0, scales)
    goals = np.where(rng.random(_WALKERS) < 0.5, marks + offsets, marks - 1 - offsets)

    pooled = values(pool)
    order = np.argsort(pooled)[: max(1, np.count_nonzero(np.isfinite(pooled)))]
    nearest = np.searchsorted(pooled[order], goals)
    nearest += rng.integers(-_START_SPREAD, _START_SPREAD, size=_WALKERS)
    places = order[np.clip(nearest, 0, len(order) - 1)]
    walkers, misses = pool[places], np.abs(pooled[places] - goals)
    visited = []
    for _ in range(_SWEEPS):
        for bit in reversed(range(bits)):
            one, another = 1 << bit, 1 << rng.integers(bits, size=_WALKERS)
            moves = np.stack([walkers ^ one ^ another, walkers ^ one, walkers + one, walkers - one])
            distances = np.abs(values(moves.ravel()).reshape(moves.shape) - goals)
            best = distances.argmin(axis=0), np.arange(_WALKERS)
            # Equal moves are taken too, to cross plateaus.
            taken = (distances[best] <= misses) & np.isfinite(distances[best])
            walkers = np.where(taken, moves[best], walkers)
            misses = np.where(taken, distances[best], misses)
        visited.append(walkers)
    return np.concatenate(visited)
