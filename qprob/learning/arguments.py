"""Checks of the numbers that only learning takes."""

from typing import Any

from ..core.errors import SpecError
from ..core.validation import as_finite, as_int, short_repr


def as_share(value: object, name: str) -> float:
    """One number from 0 to 1."""
    if not 0 <= (number := as_finite(value, name)) <= 1:
        raise SpecError(f"{name} is {short_repr(value)}. Give a number from 0 to 1.")
    return number


def as_reward(reward: Any) -> float:
    """An environment's reward: anything that `float` takes, as Gymnasium allows, if finite."""
    try:
        number = float(reward)
    except (TypeError, ValueError):
        raise SpecError(
            f"the environment's reward is {short_repr(reward)}. Give one number for each step."
        ) from None
    return as_finite(number, "the environment's reward")


def as_int_between(value: object, name: str, least: int, most: int) -> int:
    """One integer from `least` to `most`."""
    if (number := as_int(value, name, least)) > most:
        raise SpecError(
            f"{name} is {short_repr(value)}. Give a whole number from {least} to {most:,}."
        )
    return number
