"""How far a plan's output can be from the target when the class sizes were only counted.

A plan is made for estimated sizes, and the true ones lie anywhere in their intervals. `amplified`
depends on them through one angle, which is scanned. `sequential` is followed in ball arithmetic.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..ir.target import Target
from .amplified import AmplifiedPlan, gains
from .sequential.plan import SequentialPlan
from .sequential.recurrence import Reals, step_angle

_ANGLES = 257  # points at which `amplified` is evaluated, between its extreme starting angles
_BOXES = 4096  # pieces into which the intervals of `sequential` are cut
_MOST_PIECES = 64  # of one class's interval
_MULTIPLIERS = 5  # Lagrange multipliers tried. Each gives a valid bound, and the least is kept.


def error_bound(target: Target, plan: AmplifiedPlan | SequentialPlan) -> float | None:
    """A bound on the total variation for all class sizes within the target's intervals.

    It holds with the confidence of the count, without noise. None if the sizes are exact.
    """
    if target.intervals is None:
        return None
    least, most = np.array(
        [[n / plan.prior.total_mass for n in pair] for pair in target.intervals]
    ).T
    if _may_lack_a_weight(target, most):
        return 1.0
    if isinstance(plan, AmplifiedPlan):
        drift = 0.0 if target.by_member else _drift(target, least, most)
        return min(1.0, _amplified_bound(target, plan, least, most) + drift)
    return min(1.0, _sequential_bound(target, plan, least, most))


def direct_bound(target: Target, total_variation: float) -> float | None:
    """The same for `direct`, which gives each class its estimated total up to `total_variation`."""
    if target.intervals is None:
        return None
    least, most = np.array(target.intervals, dtype=float).T
    if _may_lack_a_weight(target, most):
        return 1.0
    return min(1.0, total_variation + _drift(target, least, most))


def _may_lack_a_weight(target: Target, most: Reals) -> bool:
    """The target holds no weight for a class that was taken to be empty."""
    return target.by_member and bool(most[np.array(target.sizes) == 0].any())


def _drift(target: Target, least: Reals, most: Reals) -> float:
    """How far the totals that the spec gives the true sizes can be from the target's."""
    low, high = _totals_between(target, least[None], most[None])
    excess, lack = np.maximum(target.totals - low, 0), np.maximum(high - target.totals, 0)
    drift = float(min(excess.sum(), lack.sum()))
    sizes = np.array(target.sizes, dtype=float)
    if most[sizes == 0].any():
        return drift
    # Scaling the entries of a distribution by factors from a**2 to b**2 moves it at most this far.
    a = math.sqrt((least[sizes > 0] / sizes[sizes > 0]).min())
    b = math.sqrt((most[sizes > 0] / sizes[sizes > 0]).max())
    moving = 1.0 if target.by_member else target.even_part
    return min(drift, moving * (b - a) / (b + a)) if b else drift


def _amplified_bound(target: Target, plan: AmplifiedPlan, least: Reals, most: Reals) -> float:
    """The sizes reach the circuit through one number: the flag's probability before the rounds."""
    flagged = np.sin(np.array(plan.angles) / 2) ** 2
    assumed = float(np.array([n / plan.prior.total_mass for n in target.sizes]) @ flagged)
    ends = np.arcsin(np.sqrt(np.minimum([least @ flagged, most @ flagged], 1)))
    if (2 * plan.rounds + 1) * (ends[1] - ends[0]) > math.pi:
        return 1.0
    angles = np.linspace(ends[0], ends[1], _ANGLES)
    raised, lowered = np.array([gains(angle, plan.rounds) for angle in angles]).T
    if not target.by_member:
        density = np.outer(raised, flagged) + np.outer(lowered, 1 - flagged)
        lacking = [np.maximum(target.totals - end * density, 0) for end in (least, most)]
        # The distance is the sum of what the classes lack. At a given angle they cannot all be at
        # their worst ends; a Lagrange multiplier on the flag's probability says by how much.
        bounds = [
            np.maximum(
                lacking[0] + np.outer(multiplier, least * flagged),
                lacking[1] + np.outer(multiplier, most * flagged),
            ).sum(axis=1)
            - multiplier * np.sin(angles) ** 2
            for multiplier in np.outer(np.linspace(0, 1, _MULTIPLIERS), raised)
        ]
        return max(0.0, float(np.min(bounds, axis=0).max()))
    # The output and the target are both mixtures of the flagged branch and the uniform
    # distribution. So they differ by no more than the uniform one's part in them does, and by
    # what that part gives to excluded outcomes.
    outside = max(0.0, 1 - least.sum()) if _may_exclude(target, plan.prior.span) else 0.0
    if plan.rounds == 0:
        return outside
    floor = gains(math.asin(math.sqrt(min(assumed, 1))), plan.rounds)[1]
    part = floor / (floor + (1 - floor) * np.sin(angles) ** 2 / assumed)
    return float((np.abs(lowered - part) + part * outside).max())


def _may_exclude(target: Target, domain: int) -> bool:
    return bool(target.partition.conditions) or target.partition.size < domain


@dataclass(frozen=True)
class _Ball:
    """Every number within `radius` of `centre`."""

    centre: Reals
    radius: Reals

    @classmethod
    def between(cls, first: Reals, second: Reals) -> _Ball:
        return cls((first + second) / 2, np.abs(second - first) / 2)

    def __add__(self, other: _Ball) -> _Ball:
        return _Ball(self.centre + other.centre, self.radius + other.radius)

    def __neg__(self) -> _Ball:
        return _Ball(-self.centre, self.radius)

    def __sub__(self, other: _Ball) -> _Ball:
        return self + -other

    def __mul__(self, other: _Ball) -> _Ball:
        spread = np.abs(self.centre) * other.radius + np.abs(other.centre) * self.radius
        # Past this the bound is 1 anyway, and the radius would overflow over many classes.
        return _Ball(
            self.centre * other.centre, np.minimum(spread + self.radius * other.radius, 1e50)
        )


def _sequential_bound(target: Target, plan: SequentialPlan, least: Reals, most: Reals) -> float:
    """Follow the recurrences in interval arithmetic, on pieces small enough to keep it tight."""
    ticked = list(plan.order[:-1])
    low, high = _boxes(least, most, [j for j in ticked if most[j] > least[j]])
    if (high[:, ticked] >= 1).any():
        return 1.0
    got = np.zeros((2, *low.shape))
    waiting = mean = _Ball(np.ones(len(low)), np.zeros(len(low)))
    for j, rounds in zip(ticked, plan.rounds, strict=True):
        ends = low[:, j], high[:, j]
        turn = _Ball.between(*(rounds * step_angle(s, 1 - s) for s in ends))
        cos, sin = np.cos(turn.centre), np.sin(turn.centre)
        curve = turn.radius**2 / 2
        cosine = _Ball(cos, np.abs(sin) * turn.radius + curve)
        sine = _Ball(sin, np.abs(cos) * turn.radius + curve)
        root = _Ball.between(*(np.sqrt(1 - s) for s in ends))
        over_root = _Ball.between(*(1 / np.sqrt(1 - s) for s in ends))
        inside = waiting * _Ball.between(*map(np.sqrt, ends))
        outside = (mean - waiting * _Ball.between(*ends)) * over_root
        raised, lowered = inside * cosine + outside * sine, outside * cosine - inside * sine
        offset = waiting - outside * over_root
        waiting, mean = lowered * over_root + (-offset if rounds % 2 else offset), lowered * root
        size = np.abs(raised.centre)
        got[:, :, j] = np.clip([size - raised.radius, size + raised.radius], 0, 1) ** 2
    got[:, :, plan.last_class] = np.maximum(1 - got.sum(axis=2)[::-1], 0)
    wanted = _totals_between(target, low, high)
    return float(np.maximum(got[1] - wanted[0], wanted[1] - got[0]).sum(axis=1).max() / 2)


def _boxes(least: Reals, most: Reals, cut: list[int]) -> tuple[Reals, Reals]:
    """The lower and upper corners, one a row, of a grid that cuts the intervals of some classes."""
    pieces = min(_MOST_PIECES, int((_BOXES + 0.5) ** (1 / max(1, len(cut)))))
    cut = cut if pieces > 1 else []
    low, high = (np.tile(corner, (pieces ** len(cut), 1)) for corner in (least, most))
    for axis, j in enumerate(cut):
        edges = np.linspace(least[j], most[j], pieces + 1)
        piece = np.arange(len(low)) // pieces**axis % pieces
        low[:, j], high[:, j] = edges[piece], edges[piece + 1]
    return low, high


def _totals_between(target: Target, low: Reals, high: Reals) -> tuple[Reals, Reals]:
    """The least and the greatest probability that the spec gives each class within each box."""
    if target.by_member:
        return _shares_between(
            low * target.member_probabilities, high * target.member_probabilities
        )
    sizes = np.array(target.sizes, dtype=float)
    fixed = target.totals - target.even_part * sizes / sizes.sum()
    least, most = _shares_between(low, high)
    return fixed + target.even_part * least, fixed + target.even_part * most


def _shares_between(light: Reals, heavy: Reals) -> tuple[Reals, Reals]:
    """The least and the greatest part of its row that each entry can be."""
    tiny = np.finfo(float).tiny
    return (
        light / np.maximum(light + heavy.sum(axis=1, keepdims=True) - heavy, tiny),
        heavy / np.maximum(heavy + light.sum(axis=1, keepdims=True) - light, tiny),
    )
