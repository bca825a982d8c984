"""The plan of `amplified`: a rotation of the flag for each class, and rounds that amplify it.

This is amplitude amplification (Brassard, Høyer, Mosca and Tapp, "Quantum amplitude amplification
and estimation"). The flag of a class reads 1 in proportion to the probability of one member. If it
does so with probability sin(t)^2 in all, k rounds take t to (2k + 1) t. The fewest rounds that
reach pi/2 are chosen, and the amplitudes are scaled down so that they end there exactly. That is
about pi/4 sqrt(N p) rounds, where p is the probability of the likeliest outcome.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..ir.prior import Prior
from .checks import check_rounds, shares_and_totals

# Keeps a case that lies exactly on a whole number of rounds from being rounded up.
_SLACK = 1e-12
# Each step of the fixed-point iteration gains a factor of 3 or more, so these exhaust a double.
_MOST_ITERATIONS = 40


@dataclass(frozen=True, eq=False)
class AmplifiedPlan:
    """How to prepare a distribution by amplifying a flag.

    Attributes:
        rounds: Amplification rounds. Each takes one oracle call; closing on the flag takes one.
        angles: For each class, the Ry angle of the flag.
        predicted: The probability of each class, whatever the flag reads.
        total_variation: The distance of `predicted` from the target: rounding only.
        prior: The starting state.
    """

    rounds: int
    angles: tuple[float, ...]
    predicted: NDArray[np.float64]
    total_variation: float
    prior: Prior


def plan_amplified(
    masses: Sequence[float], totals: ArrayLike, prior: Prior, *, flag: bool = True
) -> AmplifiedPlan:
    """Find the fewest rounds that give the target exactly, and the angles for them.

    Args:
        masses: The prior's mass of each class, which under an even prior is its size.
        totals: The probability of each class.
        prior: The starting state.
        flag: Whether the flag must end at 1, leaving a pure state. If it need not, the branch in
            which it reads 0 supplies the probability that all outcomes have in common, and only
            the excess is amplified. That never takes more rounds, and often fewer.
    """
    shares, wanted = shares_and_totals(masses, totals, prior)
    present, outside = shares > 0, prior.mass_outside(masses) / prior.total_mass
    density = np.divide(wanted, shares, out=np.zeros_like(wanted), where=present)
    # The density that the unflagged branch keeps. It is the prior, so nothing may be excluded.
    floor = 0.0 if flag or outside > 0 else min(1.0, float(density[present].min()))
    excess = np.where(present, np.maximum(density - floor, 0), 0)
    if excess.max() <= _SLACK:
        rounds, sines = 0, np.zeros_like(excess)
    else:
        sines = np.sqrt(excess / excess.max())
        largest = _start_angle(shares, sines, outside)
        needed = math.acos(math.sqrt(floor) * math.cos(largest))
        rounds = max(0, math.ceil((needed / largest * (1 - _SLACK) - 1) / 2))
        check_rounds(rounds)
        if rounds:
            sines *= min(1.0, math.sin(_exact_start_angle(rounds, floor)) / math.sin(largest))
    angles = 2 * np.arcsin(sines)
    predicted = amplified_probabilities(shares, angles, rounds)
    error = (np.abs(predicted - wanted).sum() + max(0.0, 1 - predicted.sum())) / 2
    return AmplifiedPlan(rounds, tuple(angles.tolist()), predicted, float(error), prior)


def amplified_probabilities(
    shares: NDArray[np.float64], angles: ArrayLike, rounds: int
) -> NDArray[np.float64]:
    """The probability of each class after `rounds`, from its share of the mass."""
    flagged = np.sin(np.asarray(angles) / 2) ** 2
    raised, lowered = gains(math.asin(math.sqrt(min(1.0, shares @ flagged))), rounds)
    return np.asarray(shares * (raised * flagged + lowered * (1 - flagged)), dtype=float)


def gains(angle: float, rounds: int) -> tuple[float, float]:
    """The factors by which `rounds` multiply the probabilities with the flag at 1 and at 0.

    Before them, the flag reads 1 with probability sin(angle)^2.
    """
    multiple = 2 * rounds + 1
    raised, lowered = (
        (math.sin(multiple * a) / math.sin(a)) ** 2 if a else float(multiple**2)
        for a in (angle, math.pi / 2 - angle)
    )
    if angle < math.pi / 4:  # the complement of a tiny angle loses its digits
        lowered = (math.cos(multiple * angle) / math.cos(angle)) ** 2
    return raised, lowered


def _start_angle(shares: NDArray[np.float64], sines: NDArray[np.float64], outside: float) -> float:
    """The angle t before any round. `outside` is the share of the excluded outcomes."""
    return math.atan2(math.sqrt(shares @ sines**2), math.sqrt(shares @ (1 - sines**2) + outside))


def _exact_start_angle(rounds: int, floor: float) -> float:
    """The starting angle from which `rounds` leave the unflagged branch at `floor`."""
    multiple = 2 * rounds + 1
    angle = math.pi / 2 / multiple
    # Solves cos(multiple * angle) = sqrt(floor) cos(angle), by a contraction.
    for _ in range(_MOST_ITERATIONS):
        last, angle = angle, math.acos(math.sqrt(floor) * math.cos(angle)) / multiple
        if math.isclose(angle, last, rel_tol=1e-15):
            break
    return angle
