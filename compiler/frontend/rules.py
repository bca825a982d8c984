"""The rules that give each class its probability."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import SpecError, unknown
from ...core.validation import (
    Floats,
    Reals,
    as_finite,
    as_int,
    as_real_array,
    as_vector,
    as_weights,
    frozen,
    is_sparse,
    short_repr,
)

# exp() of this is 0 in double precision.
_UNDERFLOW = -800
_RULE_FAILURES = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)
_CLASS_NUMBER = re.compile(r"0|[1-9][0-9]{0,199}")


@dataclass(frozen=True)
class Boltzmann:
    """An outcome's weight is `exp(level / temperature)`.

    Args:
        temperature: Above 0, in the units of the values. A lower one favours the best more.
    """

    temperature: float

    def __post_init__(self) -> None:
        if (temperature := as_finite(self.temperature, "temperature")) <= 0:
            raise SpecError(
                f"temperature is {short_repr(self.temperature)}. Give a number above zero; "
                "for the best class alone, use epsilon_greedy with epsilon 0."
            )
        object.__setattr__(self, "temperature", temperature)

    def __call__(self, levels: Reals) -> Floats:
        # Far below the top the weight is zero anyway, and the floor keeps the quotient finite.
        with np.errstate(over="ignore"):
            gaps = np.maximum(levels - levels.max(), max(_UNDERFLOW * self.temperature, -1e308))
        weights: Floats = np.exp(gaps.astype(float, copy=False) / self.temperature)
        return weights


@dataclass(frozen=True)
class Proportional:
    """An outcome's weight is its level, which may not be negative."""

    def __call__(self, levels: Reals) -> Floats:
        if levels.min() < 0 or levels.max() == 0:
            raise SpecError(
                f"the proportional rule needs levels of zero or more, not all zero, and one is "
                f"{float(levels.min()):g}. Shift the values up, or use the boltzmann rule."
            )
        return levels.astype(float)


@dataclass(frozen=True)
class EpsilonGreedy:
    """With probability `epsilon` any admissible outcome, and otherwise one of the top class.

    Args:
        epsilon: From 0, for the top class alone, to 1, for the uniform distribution.
    """

    epsilon: float

    def __post_init__(self) -> None:
        if not 0 <= (epsilon := as_finite(self.epsilon, "epsilon")) <= 1:
            raise SpecError(f"epsilon is {short_repr(self.epsilon)}. Give a number from 0 to 1.")
        object.__setattr__(self, "epsilon", epsilon)

    def totals(self, sizes: NDArray[Any]) -> Floats:
        """The probability of each class, for classes of these sizes or masses."""
        totals: Floats = sizes * (self.epsilon / sizes.sum(dtype=float))
        totals[np.flatnonzero(sizes)[-1]] += 1 - self.epsilon
        return totals


@dataclass(frozen=True, eq=False)
class Listed:
    """A number for each class, or for the classes in `places`; the others have zero.

    Attributes:
        key: "probabilities" for the total of a class, "weights" for the weight of one member.
        numbers: Finite, never negative, and not all zero.
        places: The class of each number, or None if they are in order.
    """

    key: str
    numbers: Floats
    places: list[int] | None = None

    @staticmethod
    def of(key: str, data: Any) -> Listed:
        """Check a list, or a mapping or a pandas Series from class number."""
        if hasattr(data, "iloc") and data.ndim == 1 and data.index.dtype.kind in "iu":
            if not data.index.is_unique:
                raise SpecError(f"{key} names a class twice. Give each class once.")
            if data.index.tolist() != list(range(len(data))):
                data = data.to_dict()
        if is_sparse(data) or not isinstance(data, Mapping):
            return Listed(key, as_weights(as_vector(data, key), key, given=data))
        places = [_class_number(place, key) for place in data]
        if len(set(places)) < len(places):
            raise SpecError(f"{key} names a class twice. Give each class once.")
        return Listed(
            key, as_weights(as_vector(list(data.values()), key, places), key, places), places
        )

    def spread(self, count: int) -> Floats:
        """The number of each of `count` classes."""
        if self.places is None:
            if len(self.numbers) != count:
                raise SpecError(
                    f"{self.key} has {len(self.numbers):,} entries for {count:,} classes. Give one "
                    "for each class: one more than there are boundaries, or with no classes one "
                    "for each distinct value."
                )
            return self.numbers
        self.check_places(count)
        numbers = np.zeros(count)
        numbers[self.places] = self.numbers
        return numbers

    def check_places(self, count: int) -> None:
        """Refuse a class number of `count` or more."""
        if (last := max(self.places or [0])) >= count:
            raise SpecError(
                f"{self.key} names class {short_repr(last)}, but the classes are 0 to {count - 1}. "
                "Correct the number, or the size."
            )


@dataclass(frozen=True, eq=False)
class FollowPrior(Listed):
    """The rule of a spec that has a prior and states no rule: every member has the weight 1."""

    key: str = "weights"
    numbers: Floats = field(default_factory=lambda: np.ones(1))

    def spread(self, count: int) -> Floats:
        return np.ones(count)


@dataclass(frozen=True, eq=False)
class AppliedRule(Listed):
    """The weights that a user's function gave. A copy drops the function, which may not pickle."""

    function: LevelRule | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Listed, (self.key, self.numbers)


def is_class_number(key: object) -> bool:
    """Whether a key in a file spells a class number. A bit string such as "01" does not."""
    return isinstance(key, str) and bool(_CLASS_NUMBER.fullmatch(key.strip()))


def _class_number(place: Any, key: str) -> int:
    if not isinstance(place, str):
        return as_int(place, f"a class number in {key}", 0)
    if not is_class_number(place):
        raise SpecError(
            f"{key} has the key {short_repr(place)}. Give class numbers: 0, 1, 2 and so on."
        )
    return int(place)


LevelRule = Callable[[Any], Any]
"""From the levels of the classes, or from one level, to the weight of a member."""

Rule = Listed | EpsilonGreedy | LevelRule

RULES: dict[str, type] = {
    "boltzmann": Boltzmann,
    "proportional": Proportional,
    "epsilon_greedy": EpsilonGreedy,
}


def choose_rule(rule: object, probabilities: object, weights: object) -> Rule | None:
    """The one of the three that was given, checked."""
    if (rule is not None) + (probabilities is not None) + (weights is not None) > 1:
        raise SpecError("give only one of `rule`, `probabilities` and `weights`.")
    if probabilities is not None:
        return Listed.of("probabilities", probabilities)
    if weights is not None:
        return Listed.of("weights", weights)
    if isinstance(rule, str) and rule not in RULES:
        raise SpecError(unknown("rule", rule, RULES))
    if rule is None or isinstance(rule, EpsilonGreedy):
        return rule
    if not callable(rule) or (isinstance(rule, type) and issubclass(rule, tuple(RULES.values()))):
        raise SpecError(
            f"rule is {short_repr(rule)}. Give Boltzmann(temperature), Proportional(), "
            "EpsilonGreedy(epsilon) or a function of the level."
        )
    return rule


def apply_rule(rule: LevelRule, levels: Reals) -> Floats:
    """The weight of a member at each level."""
    if isinstance(rule, Boltzmann | Proportional):
        return rule(levels)
    floats, name = frozen(levels.astype(float)), "the rule's weights"
    try:
        weights = rule(floats.copy())
        vectorised = np.shape(weights) == floats.shape
    except _RULE_FAILURES:  # Written for one number, as math.exp is.
        vectorised = False
    if not vectorised:
        try:
            weights = [rule(level) for level in floats.tolist()]
        except _RULE_FAILURES as problem:
            raise SpecError(
                f"the rule failed on the levels {short_repr(floats.tolist())}: "
                f"{type(problem).__name__}: {problem}. Give a function from a level to a weight."
            ) from problem
    try:
        weights = np.reshape(weights, floats.shape)
    except ValueError:
        raise SpecError(
            "the rule gave several numbers for one level. Return one weight for each."
        ) from None
    return as_weights(as_real_array(weights, name), name)
