"""The Grover searches in one step of Dürr and Høyer's algorithm, with a proven confidence.

A step runs a schedule of searches for an outcome that beats the best so far. The sequence of steps
is called the climb here. It ends when a whole schedule finds none. A search's members are the
outcomes that it marks.

A search of k rounds misses M members with probability cos^2((2k + 1) t), where sin^2 t = M / N. The
textbook draws k at random, because M is unknown. But M is a whole number, so a few long searches of
chosen lengths all but never miss a small M. They take about 2.6 sqrt(N) calls in all, and short
random searches cover every larger M.
"""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# The short searches grow by this factor up to this many times sqrt(N) rounds, each drawn from the
# upper half of its range. Of the settings tried at 2^16 and 2^20 outcomes, the fewest calls.
_GROWTH, _LONGEST_RANDOM = 1.5, 0.3
# Misses are computed exactly up to this many members, and bounded in blocks beyond.
_EXACT_MEMBERS = 2048
# Up to here the worst ties are found exactly, in quadratic time. The rest adds little to the risk.
_TIED_MEMBERS = 64
# The greedy choice of the long searches: how many lengths it picks from, the power by which it
# leans towards the M that is missed most, and the M beyond which one counts for less. These set
# only the number of oracle calls. They cannot affect the confidence.
_LENGTHS, _LEANING, _RARE_MEMBERS = 48, 1.5, 8


@functools.lru_cache(maxsize=64)
def climb_schedule(size: int, failure: float) -> tuple[range, ...]:
    """For each search, shortest first, the range from which its number of rounds is drawn.

    Args:
        size: The number of outcomes, N.
        failure: The climb stops short at most this often, whatever the values, ties and start.
    """
    if size == 1:
        return ()
    risk, root = _MissBound(size), math.sqrt(size)
    # First come the short random searches. `missed` is the chance that all miss, for each M.
    schedule, reach = [range(1)], _LONGEST_RANDOM * root
    while reach > 1:
        schedule.append(_window(reach, 0.5))
        reach /= _GROWTH
    missed = np.prod(list(map(risk.misses, schedule)), axis=0)

    # Then searches are added, each the best for its calls, until the bound meets `failure`.
    reaches = np.geomspace(min(1, 0.01 * root), root, _LENGTHS).tolist()
    options = list(dict.fromkeys(_window(x, share) for x in reaches for share in (0, 0.3, 1)))
    misses = np.array(list(map(risk.misses, options)))
    calls = np.array([(option.start + option.stop + 1) / 2 for option in options])
    while risk.of_climb(missed) > failure:
        # Greedily, on a smooth stand-in for the bound that leans towards the worst M.
        worst = risk.importance * (missed / missed.max()) ** _LEANING
        best = int(np.argmin(np.log(misses**_LEANING @ worst / worst.sum()) / calls))
        schedule.append(options[best])
        missed = missed * misses[best]
    return tuple(sorted(schedule, key=lambda rounds: rounds.start + rounds.stop))


def _window(reach: float, share: float) -> range:
    """The top `share` of the rounds below `reach`, and at least one."""
    start = int(reach * (1 - share))
    return range(start, max(start + 1, math.ceil(reach)))


class _MissBound:
    """Probabilities of a miss, with a column for each small M and then one for each block of M."""

    def __init__(self, size: int) -> None:
        exact = np.arange(1, min(size, _EXACT_MEMBERS + 1))
        self._angles = np.arcsin(np.sqrt(exact / size))
        # Blocks double away from both ends, where the angle changes fastest.
        powers = [2**j for j in range(size.bit_length() + 1)]
        ends = {*(power + 1 for power in powers), *(size - power for power in powers), size}
        edges = sorted(edge for edge in ends if _EXACT_MEMBERS < edge <= size)
        blocks = [(first, stop - 1) for first, stop in itertools.pairwise(edges)]
        self._outsiders = np.array([(size - first) / size for first, _ in blocks])
        self._least_sine = np.array(
            [min(2 * math.sqrt(m * (size - m)) / size for m in block) for block in blocks]
        )
        doublings = [power for power in powers if _TIED_MEMBERS <= power < len(exact)]
        self._block_starts = [*doublings, *range(len(exact), len(exact) + len(blocks))]
        self.importance = np.append(
            np.minimum(1, _RARE_MEMBERS / exact), np.full(len(blocks), _RARE_MEMBERS)
        )

    def misses(self, rounds: range) -> Floats:
        """For one search: the mean of cos^2 over the range, in closed form, or a bound on it."""
        t, count = self._angles, len(rounds)
        swing = np.sin(4 * rounds.stop * t) - np.sin(4 * rounds.start * t)
        exact = 0.5 + swing / (4 * count * np.sin(2 * t))
        bound = self._outsiders if rounds == range(1) else 0.5 + 0.5 / (count * self._least_sine)
        # The floor covers rounding, and keeps logarithms finite.
        return np.asarray(np.clip(np.append(exact, bound) + 1e-12, 1e-12, 1))

    def of_climb(self, missed: Floats) -> float:
        """A bound on the chance that some step of a climb misses.

        A step lands on each better outcome alike. So from n better ones, it lands among those that
        have M above them with probability at most 1 - M/n, which is reached if they all tie.
        """
        head = missed[:_TIED_MEMBERS]
        # later[i] is the greatest chance that a later step misses, when i + 1 outcomes are better.
        members, later = np.arange(1, len(head) + 1), np.zeros(len(head))
        for i in range(1, len(head)):
            later[i] = (later[:i] + (1 - members[:i] / members[i]) * head[:i]).max()
        # On average a climb stops at most 1 + ln 2 times in a block that spans a factor of 2.
        blocks = np.maximum.reduceat(missed, self._block_starts).sum() if self._block_starts else 0
        return float((later + head).max() + (1 + math.log(2)) * blocks)
