"""The `spec` argument of the public functions: a spec, or the path of one."""

import os

from .core.errors import SpecError
from .core.validation import short_repr
from .spec import Spec

SpecLike = Spec | str | os.PathLike[str]


def as_spec(spec: object) -> Spec:
    """A spec, or the one in the file that `spec` names."""
    if isinstance(spec, str | os.PathLike):
        return Spec.load(spec)
    if not isinstance(spec, Spec):
        raise SpecError(
            f"spec is {short_repr(spec)}. Give a qprob.Spec or the path of a file. For a list of "
            "probabilities, that is qprob.Spec.from_probabilities(...)."
        )
    return spec
