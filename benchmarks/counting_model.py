"""A model of the experiments for benchmarks and tests, at sizes too slow to simulate often.

The state of each circuit stays in a space with one dimension for each class, so its readings follow
from the class sizes in closed form. Nothing here runs a circuit, and `qprob.count` never uses it.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from qprob.algorithms.experiments import Answer, OracleExperiments, Readings, Search
from qprob.backends.backend import Backend
from qprob.backends.options import RunOptions
from qprob.compiler.ir.partition import Partition

_PHASE_WINDOW = 4096  # readings further than this from the peak hold under 0.01% together


class RangeModel(OracleExperiments):
    """Stands in for the circuits on partitions into ranges: an outcome's value is its own index.

    Relabelling outcomes changes no probability, so this covers any function whose values differ.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__(Backend(RunOptions(seed=rng)))

    def ask(self, experiments):
        return [
            Answer(*self._search(*each))
            if isinstance(each, Search)
            else Answer(self._phases(*each), None)
            for each in experiments
        ]

    def _search(
        self, partition: Partition, classes: frozenset[int], rounds: int, shots: int = 1
    ) -> tuple[Readings, NDArray[np.bool_]]:
        marked = _marked(partition, classes)
        self.calls += (rounds + 1) * shots
        hits = self.rng.random(shots) < _raised(partition, marked, rounds)
        outcomes = np.empty(shots, dtype=np.int64)
        outcomes[hits] = self._members(partition, marked, hits.sum())
        outcomes[~hits] = self._members(partition, ~marked, (~hits).sum())
        return outcomes, hits

    def _phases(
        self, partition: Partition, classes: frozenset[int], phase_bits: int, shots: int
    ) -> Readings:
        marked = _marked(partition, classes)
        steps = 2**phase_bits
        self.calls += steps // 2 * shots
        peak = _angle(partition, marked) / math.pi * steps
        reach = min(steps // 2, _PHASE_WINDOW)
        readings = round(peak) + np.arange(-reach, reach)
        chances = (np.sinc(readings - peak) / np.sinc((readings - peak) / steps)) ** 2
        drawn = self.rng.choice(readings, shots, p=chances / chances.sum())
        return np.asarray(drawn * self.rng.choice([-1, 1], shots) % steps)

    def amplify(
        self, partition: Partition, angles: tuple[float, ...], rounds: int, shots: int
    ) -> Readings:
        flagged = np.sin(np.array(angles) / 2) ** 2
        self.calls += (rounds + 1) * shots
        hits = self.rng.binomial(shots, _raised(partition, flagged, rounds))
        return self._members(partition, flagged, hits)

    def _members(self, partition: Partition, weights: NDArray[np.generic], count: int) -> Readings:
        if not count:
            return np.empty(0, dtype=np.int64)
        edges = _edges(partition)
        cumulative = np.cumsum(np.diff(edges) * weights.astype(float))
        drawn = np.searchsorted(cumulative, self.rng.random(count) * cumulative[-1], side="right")
        return np.asarray(self.rng.integers(edges[drawn], edges[drawn + 1]))


def _marked(partition: Partition, classes: frozenset[int]) -> NDArray[np.bool_]:
    return np.array([j in classes for j in range(partition.num_classes)])


def _edges(partition: Partition) -> Readings:
    return np.array(
        [0, *(min(max(t, 0), partition.size) for t in partition.thresholds), partition.size]
    )


def _angle(partition: Partition, flagged: NDArray[np.generic]) -> float:
    share = np.diff(_edges(partition)) @ flagged.astype(float) / partition.size
    return math.asin(math.sqrt(min(share, 1)))


def _raised(partition: Partition, flagged: NDArray[np.generic], rounds: int) -> float:
    return math.sin((2 * rounds + 1) * _angle(partition, flagged)) ** 2
