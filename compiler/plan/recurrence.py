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


def plane(branch: Branch, share: Reals, rest: Reals) -> tuple[Reals, Reals]:
    """The components along the uniform states of the class and of the rest of the domain."""
    return branch.waiting * np.sqrt(share), (branch.mean - share * branch.waiting) / np.sqrt(rest)


def raise_and_tick(
    branch: Branch, share: Reals, rest: Reals, rounds: Reals
) -> tuple[Reals, Branch]:
    """The probability that a class holds after `rounds` steps, and what its tick leaves."""
    inside, outside = plane(branch, share, rest)
    turn = step_angle(share, rest) * rounds
    cos, sin = np.cos(turn), np.sin(turn)
    raised, lowered = inside * cos + outside * sin, outside * cos - inside * sin
    root = np.sqrt(rest)
    # An unmarked amplitude keeps its distance from the unmarked mean, and changes side each step.
    offset = (branch.waiting - outside / root) * (1 - 2 * (rounds % 2))
    return raised**2, Branch(lowered / root + offset, lowered * root)


def promising_rounds(branch: Branch, share: Reals, rest: Reals, wanted: Reals) -> Reals:
    """The whole numbers of steps, within one period, around those that would give `wanted`.

    The arguments are columns; the result has the candidates of each along its row, in order.
    """
    inside, outside = plane(branch, share, rest)
    angle = step_angle(share, rest)
    phase = np.arctan2(inside, outside)
    crossing = np.arcsin(np.sqrt(wanted / np.maximum(inside**2 + outside**2, wanted)))
    exact = (np.hstack([crossing - phase, -crossing - phase]) % np.pi) / angle
    period = np.ceil(np.pi / angle)
    below = np.floor(exact)
    return np.sort(np.hstack([np.zeros_like(period), below, below + 1, period]), axis=1)
