"""What `count`, `minimum`, `maximum` and `sample` do alike with their arguments."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from ..backends.backend import Backend
from ..backends.options import RunOptions
from ..core.errors import SpecError
from ..core.validation import as_finite, short_repr
from .experiments import OracleExperiments


def open_experiments(arguments: Mapping[str, Any]) -> OracleExperiments:
    """Experiments on the back end that a public function's keywords describe.

    Args:
        arguments: That function's `locals()`. Its `seed` and all fields of `RunOptions` are read.
    """
    names = {field.name for field in dataclasses.fields(RunOptions)} & arguments.keys()
    options = RunOptions(**{name: arguments[name] for name in names})
    backend = Backend(options, arguments["seed"])
    backend.keep_jobs()
    return OracleExperiments(backend)


def check_confidence(confidence: object) -> float:
    """A confidence strictly between 0 and 1, since no finite run is certain."""
    if not 0 < (number := as_finite(confidence, "confidence")) < 1:
        raise SpecError(
            f"confidence is {short_repr(confidence)}. Give a number between 0 and 1, as 0.95."
        )
    return number
