"""A QUBO, the sum of `Q[u, v] * x[u] * x[v]` over bits x, as an expression over one-bit fields."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ....core.errors import SpecError
from ....core.limits import MAX_PRIOR_BITS, check_limit
from ....core.validation import as_real_array, check_finite, is_sparse, short_repr
from ..fields.register import can_name_field
from ..language.scope import as_text, is_identifier

Weights = Mapping[tuple[Any, Any], object]


def qubo_expression(qubo: Any) -> tuple[str, dict[str, int]]:
    """The expression and the fields for a square matrix, or for `{(u, v): weight}`."""
    is_dict = isinstance(qubo, Mapping) and not is_sparse(qubo)  # SciPy's dok_array is a dict.
    variables, weights = _from_dict(qubo) if is_dict else _from_matrix(qubo)
    names = dict(zip(variables, _names(variables), strict=True))
    terms = []
    for (u, v), weight in weights.items():
        if isinstance(weight, str):
            raise SpecError(
                f"qubo[{short_repr((u, v))}] is {short_repr(weight)}. Give a number, not text."
            )
        bits = "*".join(_quoted(names[variable]) for variable in dict.fromkeys([u, v]))
        terms.append(f"{as_text(weight, f'qubo[{short_repr((u, v))}]')}*{bits}")
    return " + ".join(terms) or "0", dict.fromkeys(names.values(), 1)


def _quoted(name: str) -> str:
    return name if is_identifier(name) else f"`{name}`"


def _check_count(variables: int) -> None:
    if not variables:
        raise SpecError("the QUBO is empty. Give at least one weight.")
    what, fix = "the number of variables in the QUBO", "Fix some of them to 0 or 1."
    check_limit(what, variables, MAX_PRIOR_BITS, fix)


def _from_matrix(qubo: Any) -> tuple[Sequence[Hashable], Weights]:
    _check_count(max(getattr(qubo, "shape", ()), default=1))
    matrix = as_real_array(qubo, "qubo")
    _check_count(len(matrix))
    if matrix.shape != (len(matrix),) * 2:
        raise SpecError(
            f"the QUBO has shape {matrix.shape}. Give a square matrix, or {{(u, v): weight}}."
        )
    check_finite(matrix, "qubo")
    # A DataFrame names its variables, and may list its rows in another order than its columns.
    rows = columns = list(range(len(matrix)))
    if hasattr(qubo, "columns") and set(getattr(qubo, "index", ())) == set(qubo.columns):
        rows, columns = list(qubo.index), list(qubo.columns)
        if len(set(rows)) < len(rows):
            raise SpecError("the QUBO repeats the name of a variable. Name each once.")
    weights = {(rows[i], columns[j]): matrix[i, j] for i, j in np.argwhere(matrix != 0).tolist()}
    return columns, weights


def _from_dict(qubo: Mapping[Any, object]) -> tuple[Sequence[Hashable], Weights]:
    for key in qubo:
        if not isinstance(key, tuple) or len(key) != 2:
            raise SpecError(
                f"the QUBO has the key {short_repr(key)}. Give pairs (u, v), or (u, u) for one bit."
            )
    variables = list(dict.fromkeys(variable for key in qubo for variable in key))
    _check_count(len(variables))
    numbered = all(isinstance(variable, int | np.integer) for variable in variables)
    return sorted(variables) if numbered else variables, qubo


def _names(variables: Sequence[Hashable]) -> list[str]:
    """Each variable's own name where it can be a field's: 3 becomes x3, and (0, 1) x0_1."""
    names: list[str] = []
    for variable in variables:
        name = variable
        if not can_name_field(name):
            parts = variable if isinstance(variable, tuple) else [variable]
            name = "x" + re.sub(r"\W", "_", "_".join(map(str, parts)))
            while name in names or name in variables:
                name += "_"
        names.append(str(name))
    return names
