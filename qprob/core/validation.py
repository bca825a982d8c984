"""Check the numbers, lists and masks that users pass, and name the faulty entry in a refusal."""

from __future__ import annotations

import itertools
import math
import numbers
import reprlib
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputWarning, SpecError
from .limits import MAX_OUTCOME_BITS, MAX_TABLE_LENGTH, check_limit

Floats = NDArray[np.float64]

Reals = NDArray[Any]
"""An array of float64, or of exact Python numbers where floats would lose digits or overflow."""

Keys = Sequence[object] | None
"""What a message calls each entry of a row, where the entries are not simply numbered."""

EXACT_IN_FLOAT = 2**53
FOR_COMPLEX = (
    "For amplitudes, give their squared moduli, abs(a) ** 2. If the imaginary parts are only "
    "round-off, give the real parts."
)
# The largest power of ten that a float holds.
_LARGEST = 10**308
# A negative weight within this part of the total is round-off: room for some thousands of
# roundings in double precision, as in an FFT or a linear solve, and for ten in single.
_ROUND_OFF, _SINGLE_ROUND_OFF = 1e-12, 1e-6
# Round-off has both signs, and the largest of one is seldom over this many times that of the other.
_ROUND_OFF_SPREAD = 4
# NumPy's arrays have at most 64 axes, and a list that holds itself has no end.
_MOST_AXES = 30
_SHORTEN = "Group the outcomes into ranges, or give the values as an expression."


def short_repr(value: object) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int) and value.bit_length() > 128:
        return f"about {'-' * (value < 0)}2^{value.bit_length()}"
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = 60
    try:
        return shortener.repr(value)
    except ValueError:  # It holds an integer too long to print.
        return f"a {type(value).__name__}"


def warn_about_input(message: str) -> None:
    """Give an `InputWarning`, at the line of the user's code that led to it."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("qprob."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


def _entry(name: str, index: int, keys: Keys, shape: Sequence[int] = ()) -> str:
    """One entry as the user would index it: `name[3]`, `name['up']` or `name[1, 0]`."""
    if len(shape) > 1:
        return f"{name}[{', '.join(map(str, np.unravel_index(index, shape)))}]"
    return f"{name}[{short_repr(keys[index]) if keys else index}]"


def as_real(value: object, name: str) -> int | float | Fraction:
    """One number of any numeric type, as a Python number. It may be NaN or infinite."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, np.floating):
        # float32 0.7 means 0.7, not 0.69999999: that matters on a boundary.
        return float(str(value))
    if isinstance(value, float):
        return value
    if isinstance(value, Decimal):
        whole = value.is_finite() and value.adjusted() < 308 and value == value.to_integral_value()
        return int(value) if whole else math.nan if value.is_nan() else float(value)
    if isinstance(value, complex | np.complexfloating):
        raise SpecError(f"{name} is {short_repr(value)}, a complex number. {FOR_COMPLEX}")
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real):
        fix = "Remove the quotes, or correct it." if isinstance(value, str) else "Give a real one."
        raise SpecError(f"{name} is {short_repr(value)}, which is not a number. {fix}")
    if not -_LARGEST <= value <= _LARGEST:  # type: ignore[operator]
        raise SpecError(
            f"{name} is {short_repr(value)}, which is too large. Rescale it below 1e308."
        )
    if isinstance(value, numbers.Integral):
        return int(value)
    return value if isinstance(value, Fraction) else float(value)


def as_finite(value: object, name: str) -> float:
    """One finite number."""
    number = float(as_real(value, name))
    if not math.isfinite(number):
        raise SpecError(f"{name} is {number}. Give a finite number.")
    return number


def as_positive(value: object, name: str) -> float:
    """One finite number above zero."""
    if (number := as_finite(value, name)) <= 0:
        raise SpecError(f"{name} is {short_repr(value)}. Give a number above zero.")
    return number


def as_int(value: object, name: str, least: int) -> int:
    """One integer, `least` or more. A float such as 1e6 will do."""
    number = value if type(value) is int else as_real(value, name)
    if not (least <= number < math.inf and number == int(number)):
        raise SpecError(f"{name} is {short_repr(value)}. Give a whole number, {least} or more.")
    return int(number)


def outcome_count(size: object) -> int:
    """A number of outcomes."""
    count = as_int(size, "size", 1)
    check_limit("size", count, 2**MAX_OUTCOME_BITS, f"Use at most {MAX_OUTCOME_BITS} bits.")
    return count


def as_fraction(number: float | Fraction) -> Fraction:
    """The number as it was written: a float 0.1 is one tenth."""
    if isinstance(number, float) and not number.is_integer():
        return Fraction(repr(float(number)))
    return Fraction(number)


def to_builtin(number: float | Fraction) -> int | float:
    """An exact number as an int if it is whole, and any other as a float."""
    if not isinstance(number, float) and number.denominator == 1:
        return int(number)
    return float(number)


def as_list(data: object, name: str) -> list[Any]:
    """The items of an ordered collection, of which there may not be too many."""
    unlisted = isinstance(data, str | bytes | Mapping | set | frozenset)
    if unlisted or getattr(data, "ndim", 1) == 0 or not isinstance(data, Iterable):
        raise SpecError(f"{name} is {short_repr(data)}. Give a list.")
    items = list(itertools.islice(data, MAX_TABLE_LENGTH + 1))
    check_length(len(items), name)
    return items


def check_length(length: int, name: str) -> None:
    """Refuse a list that is too long to hold."""
    check_limit(f"the length of {name}", length, MAX_TABLE_LENGTH, _SHORTEN)


def is_sparse(data: object) -> bool:
    """Whether this is one of SciPy's sparse arrays or matrices, without importing SciPy."""
    return hasattr(data, "tocoo") and hasattr(data, "nnz")


def as_dense(data: Any, name: str) -> Any:
    """A sparse array as a NumPy array, and anything else as it is."""
    if not is_sparse(data):
        return data
    check_length(math.prod(data.shape), name)
    return data.toarray()


def unmask(data: Any) -> tuple[Any, NDArray[np.bool_] | None]:
    """The data with 0 for any masked entries and, if there are some, which are not masked."""
    if not isinstance(data, np.ma.MaskedArray) or data.dtype.names or not data.ndim:
        return data, None
    return data.filled(0), ~np.ma.getmaskarray(data) if np.ma.is_masked(data) else None


def as_real_array(
    data: object, name: str, keys: Keys = None, *, limited: bool = True, as_written: bool = True
) -> Reals:
    """A new array of any shape from any collection of numbers. It may hold NaN or infinity.

    Args:
        data: The numbers.
        name: What a message calls them.
        keys: What a message calls each.
        limited: If false, an array or a list that the user already holds may have any length.
        as_written: Read a float32 as `as_real` does. That is slow, and matters only at boundaries.
    """
    if not limited and isinstance(data, list | tuple):
        return _from_list(list(data), name, keys)
    data, present = unmask(as_dense(data, name))
    if present is not None:
        raise SpecError(f"{name} has masked entries. Fill them in, as with .filled(0).")
    if not hasattr(data, "__array__"):
        return _from_list(as_list(data, name), name, keys)
    array = np.asarray(data)
    if limited:
        check_length(array.size, name)
    kind = array.dtype.kind
    if array.ndim == 0 or kind in "mM":
        raise SpecError(f"{name} is {short_repr(data)}. Give a list of numbers.")
    if kind == "f" and array.itemsize < 8 and as_written:
        parts = np.array_split(array.ravel(), 1 + array.size // 2**16)  # Text is 32 times larger.
        return np.concatenate([p.astype(str).astype(float) for p in parts]).reshape(array.shape)
    if kind in "fb" or (kind in "iu" and abs(array.astype(float)).max(initial=0) < EXACT_IN_FLOAT):
        return array.astype(float)
    return _from_items(array.ravel().tolist(), name, keys, array.shape)


def _from_items(items: list[Any], name: str, keys: Keys, shape: Sequence[int]) -> Reals:
    kinds = set(map(type, items))
    if kinds <= {int, float, np.float64} and not (int in kinds and _is_large(items)):
        return np.array(items, dtype=float).reshape(shape)
    found: list[Any] = []
    for i, item in enumerate(items):
        try:
            found.append(as_real(item, ""))
        except SpecError as problem:  # Naming every entry would cost more than reading it.
            raise SpecError(f"{_entry(name, i, keys, shape)}{problem}") from None
    large = any(type(number) is not float and abs(number) >= EXACT_IN_FLOAT for number in found)
    return np.array(found, dtype=object if large else float).reshape(shape)


def _is_large(items: list[Any]) -> bool:
    return not -EXACT_IN_FLOAT < min(items) <= max(items) < EXACT_IN_FLOAT


def _is_row(item: object) -> bool:
    return isinstance(item, list | tuple | range) or getattr(item, "ndim", 0) > 0


def _from_list(items: list[Any], name: str, keys: Keys) -> Reals:
    shape = [len(items)]
    while items and _is_row(items[0]):
        length = len(items[0])
        if len(shape) > _MOST_AXES or any(not _is_row(row) or len(row) != length for row in items):
            raise SpecError(f"the rows of {name} differ in length or depth. Make it rectangular.")
        shape.append(length)
        check_length(math.prod(shape), name)
        items = list(itertools.chain.from_iterable(items))
    return _from_items(items, name, keys, shape)


def as_vector(data: object, name: str, keys: Keys = None) -> Reals:
    """Like `as_real_array`, for one row or column of numbers."""
    array = as_real_array(data, name, keys)
    if array.ndim > 1 and array.size != max(array.shape):
        raise SpecError(f"{name} has shape {array.shape}. Give one row of numbers.")
    if keys and isinstance(data, list) and array.size != len(keys):
        raise SpecError(f"{_entry(name, 0, keys)} is {short_repr(data[0])}. Give one number.")
    return array.ravel()


def as_flags(mask: object, size: int, name: str, things: str) -> NDArray[np.bool_]:
    """A new read-only row of `size` flags. A masked entry of a masked array counts as false.

    Args:
        mask: True or false, or 1 or 0, for each of the things. An array may have several axes.
        size: The number of things.
        name: What a message calls the mask.
        things: What a message calls the things, such as "outcomes".
    """
    if getattr(mask, "ndim", 0):
        items = np.asarray(unmask(as_dense(mask, name))[0])
        check_length(items.size, name)  # Before ravel, which would copy a broadcast array.
        items = items.ravel()
    else:
        listed = as_list(mask, name)
        for _ in range(_MOST_AXES):  # That of a joint distribution has its axes.
            if not listed or not all(map(_is_row, listed)):
                break
            listed = as_list(itertools.chain.from_iterable(listed), name)
        items = np.fromiter(listed, object)
    if len(items) != size:
        raise SpecError(
            f"{name} has {len(items):,} entries for {size:,} {things}. Give true or false for each."
        )
    if items.dtype.kind in "biuf":
        good = (items == 0) | (items == 1)
    else:
        good = np.array([isinstance(x, numbers.Real | np.bool_) and x in (0, 1) for x in items])
    if not good.all():
        i = int(good.argmin())
        raise SpecError(f"{name}[{i}] is {short_repr(items[i])}. Give true or false, or 1 or 0.")
    return frozen(items.astype(bool))


def check_finite(
    array: Reals,
    name: str,
    where: NDArray[np.bool_] | None = None,
    keys: Keys = None,
    fix: str = "Give a finite number.",
) -> None:
    """Refuse NaN and infinity.

    Args:
        array: From `as_real_array`.
        name: What a message calls it.
        where: The entries to check. By default all.
        keys: What a message calls each entry.
        fix: The advice that ends the message.
    """
    good = np.isfinite(array.astype(float, copy=False))
    if where is not None:
        good |= ~where
    if not good.all():
        i = int(good.argmin())
        place = _entry(name, i, keys, array.shape)
        raise SpecError(f"{place} is {short_repr(array.flat[i])}. {fix}")


def without_round_off(array: Floats, given: object = None) -> Floats:
    """Weights with 0 for what is only round-off, if any of them is negative by no more than that.

    Args:
        array: The weights.
        given: What they were read from, whose `dtype` may show that it had single precision.
    """
    if not (worst := -array.min(initial=0)) > 0:
        return array
    single = str(getattr(given, "dtype", "")).lower().endswith("float32")
    with np.errstate(over="ignore", invalid="ignore"):
        reach = (_SINGLE_ROUND_OFF if single else _ROUND_OFF) * array.sum()
    # A count of -1 is a mistake or a marker, however large the others are.
    if not worst <= reach < np.inf or worst >= 1:
        return array
    return np.where(array <= min(_ROUND_OFF_SPREAD * worst, reach), 0.0, array)


def as_weights(numbers: Reals, name: str, keys: Keys = None, given: object = None) -> Floats:
    """A read-only row of probabilities or weights: finite, never negative, not all zero.

    Args:
        numbers: From `as_real_array`.
        name: What a message calls them.
        keys: What a message calls each.
        given: What they were read from, for `without_round_off`.
    """
    array = without_round_off(numbers.astype(float, copy=False).ravel(), given)
    if not len(array):
        raise SpecError(f"{name} is empty. Give at least one number.")
    good = (array >= 0) & (array < np.inf)
    if not good.all():
        i = int(good.argmin())
        raise SpecError(
            f"{_entry(name, i, keys, numbers.shape)} is {array[i]}. "
            "Give a finite number, zero or more."
        )
    if not array.any():
        raise SpecError(f"all {name} are zero. Make at least one positive.")
    return frozen(array)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """The same array, made read-only."""
    array.flags.writeable = False
    return array
