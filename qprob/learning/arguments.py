"""Checks of the numbers that only learning takes."""

from ..compiler.validation import finite, show, whole
from ..devices.errors import SpecError


def fraction(value: object, name: str) -> float:
    """One number from 0 to 1."""
    if not 0 <= (number := finite(value, name)) <= 1:
        raise SpecError(f"{name} is {show(value)}. Give a number from 0 to 1.")
    return number


def between(value: object, name: str, least: int, most: int) -> int:
    """One integer from `least` to `most`."""
    if (number := whole(value, name, least)) > most:
        raise SpecError(f"{name} is {show(value)}. Give a whole number from {least} to {most:,}.")
    return number
