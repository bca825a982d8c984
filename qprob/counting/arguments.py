"""What `count`, `minimum`, `maximum` and `sample` do alike with their arguments."""

from __future__ import annotations

from ..backends.backend import Backend
from ..backends.options import RunOptions, Seed
from ..compiler.validation import as_finite, short_repr
from ..devices.errors import SpecError
from ..spec import Spec
from .experiments import OracleExperiments


def open_experiments(spec: Spec, options: RunOptions, seed: Seed) -> OracleExperiments:
    """The experiments on the oracle of `spec`, refused now if no simulator could hold it."""
    experiments = OracleExperiments(Backend(options, seed))
    expect_oracle(experiments, spec)
    return experiments


def expect_oracle(experiments: OracleExperiments, spec: Spec) -> None:
    """Refuse the oracle of `spec` now if no simulator of these experiments could hold it."""
    remedy = "Use fewer outcomes, or from Python give a device and a sampler."
    if spec.has_exact_sizes:
        remedy += " The class sizes of this spec are known exactly, so compile needs no count."
    experiments.expect(spec.ordering(), remedy)


def check_confidence(confidence: object) -> float:
    """A probability that leaves some risk to spend."""
    if not 0 < (number := as_finite(confidence, "confidence")) < 1:
        raise SpecError(
            f"confidence is {short_repr(confidence)}. Give a number between 0 and 1, as 0.95."
        )
    return number
