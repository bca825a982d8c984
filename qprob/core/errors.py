"""The errors and warnings of qprob."""

import difflib
import functools
from collections.abc import Callable, Iterable
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class QProbError(Exception):
    """A mistake in what was asked. The message names the cause and the fix."""


class SpecError(QProbError, ValueError):
    """A spec, a data file or an argument is not valid."""


class NothingAdmissibleError(SpecError):
    """A spec admits no outcome, or none with a weight. It can be counted, but not sampled."""

    def __init__(
        self, message: str = "no outcome is admissible. Loosen the mask or the predicate."
    ) -> None:
        super().__init__(message)


class DeviceError(QProbError, ValueError):
    """A device is not valid, or cannot hold the circuit."""


class LimitError(QProbError, ValueError):
    """A job is past one of the documented limits."""


class OutOfMemoryError(QProbError, MemoryError):
    """A job is within the documented limits, but past this machine's memory."""


class CalibrationWarning(UserWarning):
    """A calibration is missing, or lacks what was asked of it."""


class InputWarning(UserWarning):
    """An input was read in the documented way, but may have been meant in another."""


def explains_memory_errors(
    function: Callable[_Arguments, _Result],
) -> Callable[_Arguments, _Result]:
    """Wrap a function so that running out of memory is a `QProbError` that says what to do."""

    @functools.wraps(function)
    def wrapped(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        try:
            return function(*arguments, **options)
        except OutOfMemoryError:
            raise
        except MemoryError as problem:
            detail = f" ({problem})" if str(problem) else ""
        # Raised out here, where the failed call's frames have let go of their arrays.
        raise OutOfMemoryError(
            f"there is not enough memory{detail}. Use fewer outcomes, qubits, shots or workers, "
            "or a machine with more memory."
        )

    return wrapped


def unknown(kind: str, given: object, known: Iterable[str]) -> str:
    """Word the refusal of a name, with the nearest known one.

    Args:
        kind: What is being named, such as "device".
        given: The name that the user gave.
        known: The names that there are.
    """
    names = list(known)
    near = difflib.get_close_matches(str(given).lower(), names, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return f"unknown {kind} {given!r}.{hint} Choose from: {', '.join(names)}."
