"""The recurrences of the paper's appendix, in closed form and for many plans at once.

Sannia et al., "A hybrid classical-quantum approach to speed-up Q-learning". Amplitudes here are
multiplied by sqrt(N) and keep the norm of the unticked branch (the paper's b), so both start at 1.
A single state is a class with a share of 1/N.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]

# Every number of steps up to this is a candidate, whatever the class.
_FEW_STEPS = 8


class Branch(NamedTuple):
    """All that later steps need to know of the unticked branch.

    Attributes:
        waiting: The amplitude of an outcome whose class has not had its turn (the paper's alpha).
        mean: The mean amplitude over the whole domain.
    """

    waiting: Reals
    mean: Reals


def step_angle(share: Reals, rest: Reals) -> Reals:
    """The angle of one Grover step for a class that holds `share` of the domain."""
    return np.asarray(2 * np.arctan2(np.sqrt(share), np.sqrt(rest)))


def _plane(branch: Branch, share: Reals, rest: Reals) -> tuple[Reals, Reals]:
    """The components along the uniform states of the class and of the rest of the domain."""
    return branch.waiting * np.sqrt(share), (branch.mean - share * branch.waiting) / np.sqrt(rest)


def raise_and_tick(
    branch: Branch, share: Reals, rest: Reals, rounds: Reals
) -> tuple[Reals, Branch]:
    """The probability that a class holds after `rounds` steps, and what its tick leaves."""
    inside, outside = _plane(branch, share, rest)
    side, large = 1 - 2 * (rounds % 2), share > rest
    # A step near pi would lose its digits, so the rotation by pi is kept apart as a sign.
    angle = np.where(large, -step_angle(rest, share), step_angle(share, rest)) * rounds
    sign = np.where(large, side, 1)
    cos, sin = sign * np.cos(angle), sign * np.sin(angle)
    raised, lowered = inside * cos + outside * sin, outside * cos - inside * sin
    root = np.sqrt(rest)
    # An unmarked amplitude keeps its distance from the unmarked mean, and changes side each step.
    offset = (branch.waiting - outside / root) * side
    return raised**2, Branch(lowered / root + offset, lowered * root)


def promising_rounds(branch: Branch, share: Reals, rest: Reals, wanted: Reals) -> Reals:
    """The whole numbers of steps, within one period, around those that would give `wanted`.

    The arguments are columns; the result has the candidates of each along its row, in order.
    """
    angle = step_angle(share, rest)
    around = _around(_angles_to(branch, share, rest, wanted), angle)
    return np.sort(np.hstack([np.zeros_like(angle), around, np.ceil(np.pi / angle)]))


def further_rounds(branch: Branch, share: Reals, rest: Reals, wanted: Reals) -> Reals:
    """More candidates, for large classes, whose first period holds only a few steps.

    Later periods land on other angles. And for a class that holds most of the domain, a step is
    nearly pi, which is as good as a small step backwards.
    """
    backwards = _around(-_angles_to(branch, share, rest, wanted), step_angle(rest, share))
    few = np.tile(np.arange(1.0, _FEW_STEPS + 1), (len(share), 1))
    return np.hstack([few, np.where(share > rest, backwards, 0)])


def _angles_to(branch: Branch, share: Reals, rest: Reals, wanted: Reals) -> Reals:
    """The two angles by which to rotate the class to `wanted`, or as near as it can come."""
    inside, outside = _plane(branch, share, rest)
    crossing = np.arcsin(np.sqrt(wanted / np.maximum(inside**2 + outside**2, wanted)))
    return np.asarray(np.hstack([crossing, -crossing]) - np.arctan2(inside, outside))


def _around(goals: Reals, angle: Reals) -> Reals:
    """The whole numbers of steps of `angle` just below and above `goals`, modulo pi."""
    below = np.floor(goals % np.pi / angle)
    return np.hstack([below, below + 1])
