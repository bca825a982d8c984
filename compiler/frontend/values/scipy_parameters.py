"""Check the parameters of a SciPy distribution by name.

SciPy accepts some that mean nothing: with `s = inf`, `lognorm` becomes a point mass.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ....core.errors import SpecError
from ....core.validation import as_real, as_real_array, check_finite, short_repr

# Where infinity has a meaning: an end that is not truncated, or the normal limit of Student's t.
_MAY_BE_INFINITE = {
    "truncnorm": ("a", "b"),
    "truncexpon": ("b",),
    "truncpareto": ("c",),
    "truncweibull_min": ("b",),
    "t": ("df",),
    "nct": ("df",),
    "multivariate_t": ("df",),
}
# Options of the joint families, which are not numbers and which SciPy checks itself.
_OPTIONS = ("allow_singular", "bw_method", "seed")
# The joint families have a default for these, which null selects.
_MAY_BE_NULL = ("mean", "weights")


def check_parameters(family: str, parameters: Mapping[str, Any]) -> None:
    """Refuse a parameter of the distribution `family` that is not made of finite numbers."""
    for key, value in parameters.items():
        if key in _OPTIONS or (value is None and key in _MAY_BE_NULL):
            continue
        name = f"the parameter {key} of {family}"
        if isinstance(value, list | tuple) or np.ndim(value):
            check_finite(as_real_array(value, name, limited=False, as_written=False), name)
            continue
        number = float(as_real(value, name))
        if np.isnan(number) or (np.isinf(number) and key not in _MAY_BE_INFINITE.get(family, ())):
            raise SpecError(f"{name} is {short_repr(value)}. Give a finite number.")


def frozen_parameters(distribution: Any) -> dict[str, Any]:
    """The parameters of a frozen distribution of one variable by name. Empty for anything else."""
    if not all(hasattr(distribution, part) for part in ("dist", "args", "kwds")):
        return {}
    shapes = (distribution.dist.shapes or "").replace(",", " ").split()
    return dict(
        zip([*shapes, "loc", "scale"], distribution.args, strict=False), **distribution.kwds
    )


def check_frozen_parameters(distribution: Any) -> None:
    """`check_parameters` for a frozen distribution, whose family may be a user's own."""
    if parameters := frozen_parameters(distribution):
        check_parameters(distribution.dist.name, parameters)
