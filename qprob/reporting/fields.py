"""Samples by the names of their fields: as columns, and as marginals against the target."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..compiler.frontend.fields.kinds import Variable
from ..compiler.frontend.values.computed import ComputedValues
from ..compiler.ir.bit_network import number_on
from ..compiler.ir.bits import register_bits
from ..compiler.ir.read_bits import ReadBits
from ..compiler.ir.support import Support
from ..compiler.ir.word_builder import support
from ..compiler.ir.words import Field, Integers
from ..core.validation import Floats
from .classes import format_probability, label_text
from .tables import Table

if TYPE_CHECKING:
    import pandas

    from ..compiler.ir.target import Target
    from ..spec import Spec

# The target's marginals are summed over at most so many settings, which takes a few seconds.
_MOST_LISTED = 2**21
# A number with more values than this has too few samples of each for a marginal to say much.
_MOST_VALUES = 2**12
# With more rows than this, a table shows one value of each variable, and then only the first ones.
_MOST_ROWS = 48


class Marginal(NamedTuple):
    """The distribution of one field, or of one entry of a field such as `tour[2]`.

    Attributes:
        field: The name of the field.
        name: That name with the index, if there is one.
        values: Each of its values, as the user knows it.
        sampled: The share of the samples that have each value.
        target: The probability of each value, or None if that is not cheap to know.
    """

    field: str
    name: str
    values: list[Any]
    sampled: Floats
    target: Floats | None


def field_columns(spec: Spec, outcomes: Integers) -> dict[str, list[Any]]:
    """Return each field of each outcome as plain data, with a tuple where it takes an index."""
    return {
        name: list(map(tuple, column.tolist())) if column.ndim > 1 else column.tolist()
        for name, column in (spec.fields_of(outcomes) if spec.fields else {}).items()
    }


def values_of(spec: Spec, outcomes: Integers) -> list[float]:
    """Return what `spec.value_of` gives for each outcome."""
    values = spec.values
    if not isinstance(values, ComputedValues):
        return list(map(spec.value_of, outcomes.tolist()))
    # A function has far fewer distinct results than inputs, and each needs exact arithmetic.
    _, first, index = np.unique(values.function.over(outcomes), True, True)
    distinct = list(map(spec.value_of, outcomes[first].tolist()))
    return [distinct[place] for place in index.tolist()]


def sample_frame(spec: Spec, samples: Integers, values: Floats | None = None) -> pandas.DataFrame:
    """Return a row for each sample. `values` are those to show for a spec without fields."""
    import pandas  # Cirq depends on it.

    if spec.density is not None:
        points = spec.density.values_of(samples).T
        names = [f"x[{i}]" for i in range(len(points))] if len(points) > 1 else ["x"]
        return pandas.DataFrame(dict(zip(names, points, strict=True)))
    outcomes, index = np.unique(samples, return_inverse=True)
    columns = field_columns(spec, outcomes) or {"outcome": outcomes.tolist()}
    if spec.has_labels:
        columns[unused_name("label", columns)] = list(map(spec.label, outcomes.tolist()))
    columns[value := unused_name("value", columns)] = values_of(spec, outcomes)
    frame = pandas.DataFrame(columns).take(index).reset_index(drop=True)
    return frame if values is None else frame.assign(**{value: values})


def unused_name(name: str, taken: Collection[str]) -> str:
    """Return `name`, with as many underscores after it as make it differ from those `taken`."""
    while name in taken:
        name += "_"
    return name


def marginals(
    spec: Spec, target: Target | None, outcomes: Integers, counts: Integers
) -> list[Marginal]:
    """Return the marginal of each variable of a spec whose fields are not only bits.

    Args:
        spec: Names the variables.
        target: The distribution that was asked for, if it is known.
        outcomes: The distinct samples.
        counts: How often each was drawn.
    """
    variables = {names: v for names, v in _variables(spec) if v.count <= _MOST_VALUES}
    wanted = _target_marginals(target, list(variables.values())) if target else {}
    shares = counts / max(1, counts.sum())
    return [
        Marginal(*names, _values(v), _summed(v, outcomes, shares), wanted.get(v))
        for names, v in variables.items()
    ]


def as_json(value: Any) -> Any:
    """Return a field's value as JSON data. A name that JSON has no type for becomes its text."""
    if isinstance(value, tuple):
        return list(map(as_json, value))
    return value if isinstance(value, str | int | float | None) else str(value)


def marginals_to_data(found: Sequence[Marginal]) -> dict[str, Any]:
    """Return the marginals by name, as plain JSON data."""
    return {
        name: {
            "values": list(map(as_json, values)),
            "sampled": sampled.tolist(),
            "target": None if target is None else target.tolist(),
        }
        for _, name, values, sampled, target in found
    }


def marginal_tables(found: Sequence[Marginal]) -> list[Table]:
    """Return any marginals as one table: a row for each value, or if those are many, for one."""
    if not found:
        return []
    is_whole = sum(len(marginal.values) for marginal in found) <= _MOST_ROWS
    has_target = any(marginal.target is not None for marginal in found)
    rows = []
    for _, name, values, sampled, target in found[:_MOST_ROWS]:
        likeliest = int((sampled if target is None else target).argmax())
        for place in range(len(values)) if is_whole else [1 if values == [0, 1] else likeliest]:
            wanted = "-" if target is None else format_probability(target[place])
            row = name, label_text(values[place]), format_probability(sampled[place])
            rows.append((*row, *[wanted] * has_target))
    note = "" if is_whole else "One value of each: the likeliest, or 1 for a bit. The JSON has all."
    if len(found) > _MOST_ROWS:
        note += f" These are the first {_MOST_ROWS} of {len(found):,}."
    header = ("field", "value", "sampled", *["target"] * has_target)
    return [Table("Marginals", header, rows, note, text_columns=2)]


def listed_target(target: Target, mask: int) -> tuple[Integers, Floats] | None:
    """Return register values, and probabilities that sum to the target's on the wires in `mask`.

    None means that the list would be too long. Wires outside the mask may be left at zero.
    """
    listed = Support.of(target.prior, mask | ReadBits.of(target.partition).mask)
    if listed.length > _MOST_LISTED:
        return None
    settings, masses = zip(*(chunk.listing() for chunk in listed.chunks()), strict=True)
    outcomes = number_on(np.concatenate(settings, axis=1), range(target.prior.bits))
    # EXCLUDED is -1, so it reads the appended zero.
    per_mass = np.append(target.member_probabilities, 0.0)[target.partition.classes_of(outcomes)]
    weights = np.concatenate(masses) * per_mass
    return outcomes, weights / weights.sum()


def _variables(spec: Spec) -> Iterator[tuple[tuple[str, str], Variable]]:
    if spec.register is None or spec.register.is_plain:
        return
    for name, variables in spec.register.variables.items():
        if isinstance(variables, tuple):
            yield from (((name, f"{name}[{i}]"), part) for i, part in enumerate(variables))
        else:
            yield (name, name), variables


def _target_marginals(target: Target, variables: Sequence[Variable]) -> dict[Variable, Floats]:
    """The variables that the oracle reads share one list, and each of the others has its own."""
    read = ReadBits.of(target.partition).mask
    by_mask: dict[int, list[Variable]] = {}
    for variable in variables:
        by_mask.setdefault(support(variable.word) | read, []).append(variable)
    found: dict[Variable, Floats] = {}
    budget = 2 * _MOST_LISTED
    for mask, group in sorted(by_mask.items(), key=lambda item: item[0].bit_count()):
        if budget > 0 and (listed := listed_target(target, mask)):
            budget -= len(listed[0])
            found |= {variable: _summed(variable, *listed) for variable in group}
    return found


def _values(variable: Variable) -> list[Any]:
    """What the variable shows for each value of its word."""
    on_its_own = dataclasses.replace(variable, word=Field(register_bits(variable.count)))
    return list(on_its_own.shown(np.arange(variable.count)).tolist())


def _summed(variable: Variable, outcomes: Integers, weights: Floats) -> Floats:
    codes = variable.word.over(outcomes).astype(np.intp)
    return np.bincount(codes, weights, variable.count)[: variable.count].astype(float)
