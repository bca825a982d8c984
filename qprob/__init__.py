"""Compile a probability distribution into a circuit for Google's quantum processors."""

import importlib
import sys
from typing import TYPE_CHECKING

from . import _old_paths  # noqa: F401

if TYPE_CHECKING:
    from . import learning as learning
    from .algorithms.count import count
    from .algorithms.extrema import maximum, minimum
    from .algorithms.sampling import sample
    from .backends.sampler_failures import SamplerError, SamplerInterrupt
    from .batches.api import compile_many, run_many
    from .compiler.frontend.rules import Boltzmann, EpsilonGreedy, Proportional
    from .compiler.gates.resolver import json_resolver
    from .compiling import ToleranceWarning, compile
    from .core.errors import CalibrationWarning, InputWarning, QProbError
    from .devices.grid import Grid
    from .estimating.api import estimate
    from .program import Program
    from .running.result import Result
    from .spec import Spec

__all__ = [
    "Boltzmann",
    "CalibrationWarning",
    "EpsilonGreedy",
    "Grid",
    "InputWarning",
    "Program",
    "Proportional",
    "QProbError",
    "Result",
    "SamplerError",
    "SamplerInterrupt",
    "Spec",
    "ToleranceWarning",
    "compile",
    "compile_many",
    "count",
    "estimate",
    "json_resolver",
    "maximum",
    "minimum",
    "run_many",
    "sample",
]

# Importing Cirq takes seconds, so each name is imported when it is first used.
_HOMES = {
    "Boltzmann": ".compiler.frontend.rules",
    "CalibrationWarning": ".core.errors",
    "EpsilonGreedy": ".compiler.frontend.rules",
    "Grid": ".devices.grid",
    "InputWarning": ".core.errors",
    "Program": ".program",
    "Proportional": ".compiler.frontend.rules",
    "QProbError": ".core.errors",
    "Result": ".running.result",
    "SamplerError": ".backends.sampler_failures",
    "SamplerInterrupt": ".backends.sampler_failures",
    "Spec": ".spec",
    "ToleranceWarning": ".compiling",
    "compile": ".compiling",
    "compile_many": ".batches.api",
    "count": ".algorithms.count",
    "estimate": ".estimating.api",
    "json_resolver": ".compiler.gates.resolver",
    "maximum": ".algorithms.extrema",
    "minimum": ".algorithms.extrema",
    "run_many": ".batches.api",
    "sample": ".algorithms.sampling",
}

if sys.modules.get("cirq"):
    # Registers the gates with `cirq.read_json`, which costs little once Cirq is loaded.
    importlib.import_module(".compiler.gates", __name__)

if TYPE_CHECKING:
    __version__: str
else:  # Hidden from type checkers, which would otherwise accept any misspelt name.

    def __getattr__(name):
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version(__name__)
        if name == "learning":
            return importlib.import_module(".learning", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(importlib.import_module(_HOMES[name], __name__), name)
        return value

    def __dir__():
        return [*__all__, "__version__"]
