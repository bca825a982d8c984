"""Checks of the numbers that only learning takes."""

from ..compiler.validation import as_finite, as_int, short_repr
from ..devices.errors import SpecError


def as_share(value: object, name: str) -> float:
    """One number from 0 to 1."""
    if not 0 <= (number := as_finite(value, name)) <= 1:
        raise SpecError(f"{name} is {short_repr(value)}. Give a number from 0 to 1.")
    return number


def as_int_between(value: object, name: str, least: int, most: int) -> int:
    """One integer from `least` to `most`."""
    if (number := as_int(value, name, least)) > most:
        raise SpecError(
            f"{name} is {short_repr(value)}. Give a whole number from {least} to {most:,}."
        )
    return number
