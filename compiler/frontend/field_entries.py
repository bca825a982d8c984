"""Read the entries of `[values] fields`, as a spec file or a caller gives them."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Hashable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from ...core.errors import LimitError, SpecError
from ...core.limits import (
    MAX_FIELD_TABLE_BITS,
    MAX_NESTED_SPECS,
    MAX_OUTCOME_BITS,
    MAX_PERMUTED_ITEMS,
    MAX_PRIOR_BITS,
    check_limit,
)
from ...core.validation import (
    Floats,
    as_fraction,
    as_int,
    as_list,
    as_real,
    as_real_array,
    as_weights,
    frozen,
    short_repr,
)
from .density.values import DensityKeys, DensityValues, read_box, read_density
from .fields.kinds import Axis, Bits, FieldKind, Grid, Nested, Permutation, Subset
from .fields.register import Register, can_name_field
from .labels import Labels
from .schema import check_keys, fold_key, section
from .values.base import as_data

SpecReader = Callable[[Any], Any]
"""Returns the spec that an object is or that plain data describes, or None for anything else."""

# For the key that names each kind of field: the other keys that it needs, and those it allows.
_KEYS = {
    "choice": ((), ("probabilities", "given")),
    "integer": ((), ("probabilities", "given")),
    "range": (("bits",), ("family", "parameters", "train")),
    "subset": (("of",), ()),
    "permutation": ((), ()),
    "spec": ((), ()),
}
_ALL_KEYS = tuple(dict.fromkeys(k for own, (a, b) in _KEYS.items() for k in (own, *a, *b)))


def read_fields(fields: object, as_spec: SpecReader) -> Register:
    """Return the register of a mapping from names to entries, or of a list of such pairs."""
    if isinstance(fields, list | tuple) and all(map(_is_named_pair, fields)):
        if len(dict(fields)) < len(fields):
            raise SpecError(f"fields is {short_repr(fields)}. Name each field once.")
        fields = dict(fields)
    if not isinstance(fields, Mapping) or not fields:
        raise SpecError(
            f"fields is {short_repr(fields)}. Give names with widths in bits, such as a = 3."
        )
    check_limit("the number of fields", len(fields), MAX_PRIOR_BITS, "Use fewer.")
    for name in fields:
        if not can_name_field(name):
            raise SpecError(f"{short_repr(name)} cannot name a field. Use letters, digits and _.")
    return Register(
        {str(name): _read_field(entry, f"fields.{name}", as_spec) for name, entry in fields.items()}
    )


def _is_named_pair(item: object) -> bool:
    return isinstance(item, list | tuple) and len(item) == 2 and isinstance(item[0], str)


def _read_field(entry: object, place: str, as_spec: SpecReader) -> FieldKind:
    if not isinstance(entry, Mapping):
        if (spec := as_spec(entry)) is not None:
            with _naming(place):
                return field_of_spec(spec)
        if hasattr(entry, "cdf"):
            raise SpecError(
                f"{place} is a distribution without bins. Give Spec.from_density(distribution, "
                "range, bits), or Spec.from_scipy(distribution)."
            )
        bits = as_int(entry, place, 1)
        return Bits(bits, stated=bits)
    keys = section(entry, f"values.{place}", _ALL_KEYS)
    if len(kinds := [key for key in _KEYS if key in keys]) != 1:
        raise SpecError(
            f"{place} needs exactly one of `choice`, `integer`, `range`, `subset` and "
            "`permutation`, as in { choice = 3 }. Or give a number of bits."
        )
    needed, allowed = _KEYS[kind := kinds[0]]
    check_keys(keys, (kind, *needed), allowed, f"{place}, with `{kind}`,")
    if kind == "subset":
        return _subset(keys, place)
    if kind == "permutation":
        items = as_int(keys[kind], f"{place}.permutation", 1)
        check_limit(f"{place}.permutation", items, MAX_PERMUTED_ITEMS, "Order fewer items.")
        return Permutation(items, stated={kind: items})
    if kind in ("choice", "integer"):
        axis, stated = (_choice if kind == "choice" else _integer)(keys[kind], f"{place}.{kind}")
        return _with_probabilities(axis, keys | {kind: stated}, place)
    with _naming(place):
        if kind == "range":
            return _binned(keys)
        _check_depth(keys[kind])
        if (spec := as_spec(keys[kind])) is None:
            raise SpecError(f"`spec` is {short_repr(keys[kind])}. Give a table of a spec's keys.")
        return field_of_spec(spec)


@contextlib.contextmanager
def _naming(place: str) -> Iterator[None]:
    """Say in which field a mistake was found by code that knows of no fields."""
    try:
        yield
    except (SpecError, LimitError) as problem:
        raise type(problem)(f"in {place}: {problem}") from None


def _check_depth(data: object) -> None:
    """Refuse the data of a spec whose fields are specs, whose fields are specs, too many times."""
    stack = [(data, 1)]
    while stack:
        item, depth = stack.pop()
        check_limit("the depth of specs inside fields", depth, MAX_NESTED_SPECS, "Nest them less.")
        if isinstance(item, Mapping):
            stack += [(part, depth + (fold_key(key) == "spec")) for key, part in item.items()]
        elif isinstance(item, list | tuple):
            stack += [(part, depth) for part in item if isinstance(part, Mapping | list | tuple)]


def _subset(keys: Mapping[str, Any], place: str) -> Subset:
    chosen = as_int(keys["subset"], f"{place}.subset", 0)
    items = as_int(keys["of"], f"{place}.of", 1)
    check_limit(f"{place}.of", items, MAX_PRIOR_BITS, "Choose among fewer items.")
    if chosen > items:
        raise SpecError(
            f"{place} picks {short_repr(chosen)} of {items}. Pick no more items than there are."
        )
    return Subset(chosen, items, stated={"subset": chosen, "of": items})


def _choice(entry: object, place: str) -> tuple[Axis, object]:
    """The values of a choice, and the entry as plain data."""
    if isinstance(entry, str) or not np.iterable(entry):
        count = as_int(entry, place, 1)
        check_limit(place, count, 2**MAX_OUTCOME_BITS, "Give fewer values.")
        return Axis(count), count
    names = as_list(entry, place)
    if not names:
        raise SpecError(f"{place} is empty. Give a name for each value, or their number.")
    seen: set[str] = set()
    for i, name in enumerate(names):
        if not isinstance(name, str):
            raise SpecError(
                f"{place}[{i}] is {short_repr(name)}. Give names, in quotes. For numbers, give "
                "their count and let the field index one of the `tables`."
            )
        if name in seen:
            raise SpecError(f"{place} has {short_repr(name)} twice. Give each value its own name.")
        seen.add(name)
    return Axis(len(names), labels=tuple(map(str, names))), list(map(str, names))


def _integer(entry: object, place: str) -> tuple[Axis, object]:
    """The values of a range of integers, and the entry as plain data."""
    is_list = np.iterable(entry) and not isinstance(entry, str)
    ends = [as_real(end, f"an end of {place}") for end in as_list(entry, place)] if is_list else []
    if len(ends) != 2 or not all(end % 1 == 0 for end in ends) or ends[0] > ends[1]:
        raise SpecError(
            f"{place} is {short_repr(entry)}. Give the least and the greatest whole number, such "
            "as [-2, 5]."
        )
    low, high = map(int, ends)
    fix = "Use smaller numbers."
    check_limit(f"the size of an end of {place}", max(high, -low), 2**MAX_OUTCOME_BITS - 1, fix)
    return Axis(high - low + 1, offset=Fraction(low)), [low, high]


def _with_probabilities(axis: Axis, keys: dict[str, Any], place: str) -> Grid:
    given = keys.pop("given", [])
    given = [given] if isinstance(given, str) else as_list(given, f"{place}.given")
    if not all(isinstance(name, str) for name in given) or len(set(given)) < len(given):
        raise SpecError(f"{place}.given is {short_repr(given)}. Name each field once, in quotes.")
    if "probabilities" not in keys:
        if given:
            raise SpecError(f"{place} has `given` and no `probabilities`. Add them, or drop it.")
        return Grid((axis,), stated=keys)
    name = f"{place}.probabilities"
    numbers = keys.pop("probabilities")
    if isinstance(numbers, Mapping):
        raise SpecError(f"{name} is {short_repr(numbers)}. Give a list, in the values' order.")
    array = as_real_array(numbers, name, as_written=False)
    weights = as_weights(array, name, given=numbers).reshape(array.shape)
    if len(empty := np.argwhere(~weights.any(axis=-1))):
        row = "".join(f"[{index}]" for index in empty[0])
        raise SpecError(f"{name}{row} is all zeros. Give some value a probability.")
    keys |= {"given": list(map(str, given))} if given else {}
    stated = keys | {"probabilities": weights.tolist()}
    return Grid((axis,), stated=stated, given=tuple(given), table=_normalised(weights))


def _normalised(weights: Floats) -> Floats:
    scaled = weights / weights.max(axis=-1, keepdims=True)  # The plain sum could overflow.
    return frozen(scaled / scaled.sum(axis=-1, keepdims=True))


def _binned(keys: dict[str, Any]) -> Grid:
    ranges, widths = read_box(keys.pop("range"), keys.pop("bits"))
    stated = as_data(keys) | {"range": list(map(list, ranges)), "bits": list(widths)}
    if not keys:
        return Grid(bin_axes(ranges, widths), stated=stated)
    source = ("train",) if "train" in keys else ("family", "parameters")
    check_keys(keys, source[:1], source, "a density")
    _check_listable(sum(widths))
    density, _ = read_density(DensityKeys(as_data(keys)), ranges, widths)
    table = _normalised(density.table().ravel().clip(0))
    return Grid(bin_axes(ranges, widths), stated=stated, table=table)


def bin_axes(ranges: tuple[tuple[float, float], ...], bits: tuple[int, ...]) -> tuple[Axis, ...]:
    """Return the centres of the equal bins of each variable."""
    axes = []
    for (low, high), width in zip(ranges, bits, strict=True):
        step = (as_fraction(high) - as_fraction(low)) / 2**width
        axes.append(Axis(2**width, step, as_fraction(low) + step / 2))
    return tuple(axes)


def _check_listable(bits: int) -> None:
    what = "the width in bits of a field with a distribution of its own"
    check_limit(what, bits, MAX_FIELD_TABLE_BITS, "Use fewer bits.")


def field_of_spec(spec: Any) -> FieldKind:
    """Return the field whose value is an outcome of a spec, drawn from the spec's distribution."""
    _check_listable(spec.bits)
    if isinstance(values := spec.values, DensityValues):
        table = _normalised(values.bins.table().ravel().clip(0))
        axes = bin_axes(values.bins.ranges, values.bins.bits)
        return Grid(axes, stated=as_data(values.section()), table=table)
    target = spec.target()
    table, stated = _normalised(target.outcome_probabilities()), {"spec": spec.to_dict(target)}
    _check_depth(stated["spec"])
    if spec.register is not None:
        return Nested(tuple(spec.register.fields.values()), stated=stated, table=table)
    if isinstance(spec.labels, Labels):
        axes = tuple(map(_labelled_axis, spec.labels.axes))
        return Grid(axes, stated=stated, table=table[: spec.size])
    return Grid((Axis(spec.size),), stated=stated, table=table[: spec.size])


def _labelled_axis(labels: tuple[Hashable, ...]) -> Axis:
    """Labels that are numbers, such as the centres of bins, are the values. Others are names."""
    count = len(labels)
    if not all(type(label) in (int, float) and abs(label) < 2**53 for label in labels):  # type: ignore[arg-type]
        return Axis(count, labels=labels)
    return Axis(count, labels=labels, numbers=frozen(np.array(labels, dtype=float)))
