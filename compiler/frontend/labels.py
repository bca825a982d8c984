"""The user's own names for outcomes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.errors import SpecError
from ...core.validation import as_list, is_sparse, short_repr
from .bit_keys import base_prefix, read_bit_keys

# Deeper tuples are refused, so that a list that holds itself is too.
_DEEPEST_LABEL = 8


@dataclass(frozen=True)
class Labels:
    """The names along each axis. Outcomes run through several axes in row-major order."""

    axes: tuple[tuple[Hashable, ...], ...]

    @staticmethod
    def of(labels: object, shape: Sequence[int]) -> Labels | BitLabels | None:
        """Check one list of labels, one for each axis, or what `BitLabels.to_json` gave."""
        if type(labels) is dict and set(labels) == {"bits"} and len(shape) == 1:
            return BitLabels.of(as_list(labels["bits"], "labels.bits"), shape[0])
        if len(shape) == 1:
            return None if labels is None else Labels((_axis(labels, shape[0], "labels"),))
        axes = [None] * len(shape) if labels is None else as_list(labels, "labels")
        if len(axes) != len(shape):
            raise SpecError(
                f"labels has {len(axes):,} entries for {len(shape)} axes. Give a list for each."
            )
        return Labels(
            tuple(
                _axis(range(length) if axis is None else axis, length, f"labels[{i}]")
                for i, (axis, length) in enumerate(zip(axes, shape, strict=True))
            )
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.axes[0]) if len(self.axes) == 1 else itertools.product(*self.axes)

    def __getitem__(self, outcome: int) -> Hashable:
        if len(self.axes) == 1:
            return self.axes[0][outcome]
        places = np.unravel_index(range(len(self))[outcome], self.shape)
        return tuple(axis[place] for axis, place in zip(self.axes, places, strict=True))

    def to_json(self) -> list[Any]:
        axes = [[_to_json(label) for label in axis] for axis in self.axes]
        return axes if len(axes) > 1 else axes[0]


@dataclass(frozen=True)
class BitLabels:
    """Outcomes named by their bits: by the user's own key, or else in the manner of those keys."""

    size: int
    keys: Mapping[int, str]

    @staticmethod
    def of(keys: Sequence[object], size: int) -> BitLabels:
        """Check that there are keys, that they are bit strings, and that they are below `size`."""
        found, _ = read_bit_keys(keys)
        if not found or max(found) >= size:
            raise SpecError(
                f"the keys {short_repr(keys)} do not fit {size:,} outcomes. Correct the size."
            )
        return BitLabels(size, found)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,)

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[Hashable]:
        return map(self.__getitem__, range(self.size))

    def __getitem__(self, outcome: int) -> Hashable:
        if (outcome := range(self.size)[outcome]) in self.keys:
            return self.keys[outcome]
        model = next(iter(self.keys.values())).strip()
        prefix = base_prefix(model)
        if prefix.lower() == "0x":
            return f"{prefix}{outcome:x}"
        # Each gap between registers keeps its distance from the right.
        bits = list(f"{outcome:0{(self.size - 1).bit_length()}b}")
        for place, mark in enumerate(reversed(model)):
            if mark in " _":
                bits.insert(len(bits) - place, mark)
        return prefix + "".join(bits)

    def to_json(self) -> dict[str, list[str]]:
        return {"bits": list(self.keys.values())}


def _axis(labels: object, length: int, name: str) -> tuple[Hashable, ...]:
    items = as_list(labels, name)
    if len(items) != length:
        raise SpecError(
            f"{name} has {len(items):,} entries for {length:,} outcomes. Give one each."
        )
    if not set(map(type, items)) <= {str, int, float}:
        items = [_plain(item, name) for item in items]
    # Results are keyed by label, and in JSON by its text, so both must tell outcomes apart.
    for keys in (items, list(map(str, items))):
        if len(set(keys)) < length:
            first: dict[Hashable, int] = {}
            i = next(i for i, key in enumerate(keys) if first.setdefault(key, i) != i)
            raise SpecError(
                f"{name}[{i}] repeats {short_repr(items[i])} from {name}[{first[keys[i]]}]. "
                "Give each outcome its own label."
            )
    return tuple(items)


def _plain(label: object, name: str, depth: int = 0) -> Hashable:
    if isinstance(label, np.number | np.str_ | np.bool_):
        return label.item()
    if isinstance(label, np.void | np.ma.mvoid):  # A record of a structured array.
        label = label.tolist()
    if isinstance(label, list | tuple) and depth < _DEEPEST_LABEL:
        return tuple(_plain(part, name, depth + 1) for part in label)
    if isinstance(label, list | tuple) or not isinstance(label, Hashable):
        raise SpecError(f"{name} holds {short_repr(label)}. Use text, numbers or tuples of them.")
    return label


def _to_json(label: object) -> object:
    if isinstance(label, tuple):
        return [_to_json(part) for part in label]
    if label is None or type(label) in (str, int, bool):
        return label
    return label if isinstance(label, float) and math.isfinite(label) else str(label)


def split_labels(data: Any) -> tuple[Any, Any]:
    """The numbers in a mapping, a pandas object or a plain collection, and their labels if any."""
    if isinstance(data, Mapping) and not is_sparse(data):  # SciPy's dok_array is a dict.
        return list(data.values()), list(data)
    if not hasattr(data, "iloc"):
        return data, None
    if data.ndim == 2 and data.shape[1] > 1:
        if len(data) != 1:
            return data.to_numpy(), [data.index, data.columns]
        data = data.iloc[0]
    labels = list(data.index)
    return data.to_numpy().ravel(), None if labels == list(range(len(labels))) else labels
