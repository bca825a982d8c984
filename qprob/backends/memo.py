"""A cache that an object can own and still be pickled, as a policy is for other processes."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Memo(Generic[T]):
    """`function`, with its `size` latest results remembered. A copy starts with none."""

    def __init__(self, function: Callable[..., T], size: int) -> None:
        self._arguments = function, size
        self._cached = functools.lru_cache(size)(function)

    def __call__(self, *arguments: Hashable) -> T:
        return self._cached(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, self._arguments
