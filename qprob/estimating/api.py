"""`qprob.estimate`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from ..core.collector import collector_paused
from ..core.errors import SpecError, explains_memory_errors
from ..program import Program
from ..provenance import Counted
from ..spec import Spec
from ..spec_argument import as_spec
from .costed_circuit import circuit_of_program, circuit_of_spec
from .options import EstimateOptions
from .result import ResourceEstimate

if TYPE_CHECKING:
    from ..algorithms.count import Counts


@explains_memory_errors
@collector_paused()
def estimate(
    spec: Spec | Program | str | os.PathLike[str],
    method: str = "auto",
    *,
    max_qubits: int | None = None,
    error_budget: float = 0.01,
    physical_error: float = 1e-3,
    cycle_time_us: float = 1.0,
    tolerance: float = 1e-6,
    precision: float = 0.05,
    counted: Counts | Counted | None = None,
) -> ResourceEstimate:
    """Return the Toffolis, rotations and qubits of one shot under error correction.

    Args:
        spec: A `Spec`, its path, or a compiled `Program`. Unknown class sizes give the worst case.
            A program is costed as it was compiled, unless `method` names another method.
        method: "amplified", "sequential", "direct", or "counting" for the longest circuit of phase
            estimation. "auto" is a program's own, `direct` for listed probabilities and ranges, and
            otherwise `amplified`.
        max_qubits: The most logical qubits. By default, as many as give the fewest Toffolis.
        error_budget: The probability that a shot may fail, shared between rotations and the code.
        physical_error: The error rate of a physical gate, for Qualtran's models.
        cycle_time_us: The microseconds of one cycle of the surface code, for Qualtran's models.
        tolerance: The total variation that `direct` and `sequential` aim for.
        precision: How closely counting is to find each size, as in `qprob.count`.
        counted: The result of `qprob.count`, whose class sizes are then used.

    Raises:
        QProbError: If an argument is not valid, or the circuit needs more than `max_qubits`.
    """
    options = EstimateOptions(
        method=method,
        max_qubits=max_qubits,
        error_budget=error_budget,
        physical_error=physical_error,
        cycle_time_us=cycle_time_us,
        tolerance=tolerance,
        precision=precision,
    )
    if isinstance(spec, Program):
        if counted is not None:
            raise SpecError("a program has its class sizes already. Give its spec with counted.")
        return ResourceEstimate(spec.spec, circuit_of_program(spec, options), options)
    spec = as_spec(spec)
    sizes = None if counted is None else Counted.of(counted)
    return ResourceEstimate(spec, circuit_of_spec(spec, options, sizes), options)
