"""The options of an estimate, checked before any work is done."""

from __future__ import annotations

from dataclasses import dataclass

from ..compiler.options import METHODS, PlanOptions, check_choice
from ..core.errors import SpecError
from ..core.validation import as_finite, as_int, short_repr

THRESHOLD = 0.01
"""The physical error rate from which a larger surface code is no better."""


@dataclass(frozen=True, kw_only=True)
class EstimateOptions(PlanOptions):
    """`qprob.estimate` describes each field."""

    max_qubits: int | None = None
    error_budget: float = 0.01
    physical_error: float = 1e-3
    cycle_time_us: float = 1.0
    precision: float = 0.05

    def __post_init__(self) -> None:
        check_choice("method", self.method, (*METHODS, "counting"))
        if self.max_qubits is not None:
            object.__setattr__(self, "max_qubits", as_int(self.max_qubits, "max_qubits", 1))
        # The lower ends keep the models' logarithms and squares within floating point.
        for name, least, end in (
            ("error_budget", 1e-30, 1),
            ("physical_error", 1e-12, THRESHOLD),
            ("cycle_time_us", 1e-6, 1e9),
            ("tolerance", 1e-300, 1),
            ("precision", 0, 1),
        ):
            given = getattr(self, name)
            if not least <= (number := as_finite(given, name)) < end:
                raise SpecError(
                    f"{name} is {short_repr(given)}. Give a number from {least:g} to below "
                    f"{end:g}, such as {getattr(EstimateOptions, name):g}."
                )
            object.__setattr__(self, name, number)
