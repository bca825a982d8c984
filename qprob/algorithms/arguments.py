"""What `count`, `minimum`, `maximum` and `sample` do alike with their arguments."""

from __future__ import annotations

from ..backends.backend import Backend
from ..backends.options import RunOptions
from ..core.errors import SpecError
from ..core.validation import as_finite, short_repr
from .experiments import OracleExperiments


def open_experiments(options: RunOptions) -> OracleExperiments:
    """Return experiments on the back end that `options` describe."""
    backend = Backend(options)
    backend.keep_jobs()
    return OracleExperiments(backend)


def check_confidence(confidence: object) -> float:
    """A confidence strictly between 0 and 1, since no finite run is certain."""
    if not 0 < (number := as_finite(confidence, "confidence")) < 1:
        raise SpecError(
            f"confidence is {short_repr(confidence)}. Give a number between 0 and 1, as 0.95."
        )
    return number
