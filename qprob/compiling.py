"""`qprob.compile`: check the arguments, then hand the work to the compiler."""

from __future__ import annotations

import numbers
import os
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Protocol

from .devices.errors import SpecError, unknown
from .spec import Spec

if TYPE_CHECKING:
    from .program import Program

METHODS = ("auto", "direct", "amplified", "sequential")
EFFORTS = ("normal", "fast")
PHASES = ("free", "zero")


class ToleranceWarning(UserWarning):
    """A program is further from its spec than the tolerance."""


class Counted(Protocol):
    """What `compile` reads from the result of `qprob.count`."""

    @property
    def sizes(self) -> Sequence[int]: ...

    @property
    def intervals(self) -> Sequence[tuple[int, int]]: ...

    @property
    def value_range(self) -> Any: ...


def compile(
    spec: Spec | str | os.PathLike[str],
    device: Any = "willow",
    method: str = "auto",
    tolerance: float = 1e-6,
    *,
    effort: str = "normal",
    phases: str = "free",
    max_qubits: int | None = None,
    seed: int = 0,
    flag: bool = False,
    native: str | None = None,
    calibration: Any = None,
    avoid: Iterable[Any] = (),
    compensate: bool = False,
    counted: Counted | None = None,
    progress: Callable[[str], None] | None = None,
) -> Program:
    """Compile a distribution into a circuit for a device."""
    spec = as_spec(spec)
    for kind, given, known in (
        ("method", method, METHODS),
        ("effort", effort, EFFORTS),
        ("phases", phases, PHASES),
    ):
        if not isinstance(given, str) or given not in known:
            raise SpecError(unknown(kind, given, known))
    if not isinstance(tolerance, numbers.Real) or not 0 < tolerance < 1:
        raise SpecError(f"tolerance must be above 0 and below 1, such as 1e-6; got {tolerance!r}.")

    start = time.perf_counter()
    if counted is None:
        target = spec.target()
    else:
        target = spec.target(counted.sizes, counted.intervals, counted.value_range)
    seconds = time.perf_counter() - start

    # Imported only now, so that a mistake above is answered without waiting for Cirq.
    from .compiler.pipeline import compile_target
    from .devices.catalogue import get_device
    from .program import Program

    chip = get_device(device, native=native, calibration=calibration, avoid=avoid)
    start = time.perf_counter()
    compiled = compile_target(
        target,
        chip,
        method=method,
        tolerance=float(tolerance),
        effort=effort,
        phases=phases,
        max_qubits=max_qubits,
        seed=seed,
        flag=flag,
        progress=progress,
    )
    if compensate:
        from .compiler.passes.compensate import compensate as refit

        compiled = refit(compiled)
    seconds += time.perf_counter() - start
    if compiled.method == "sequential" and compiled.total_variation > tolerance:
        warnings.warn(
            f"sequential ends {compiled.total_variation:.3g} from the target in total variation, "
            f"above the tolerance of {tolerance:g}; the method amplified is exact.",
            ToleranceWarning,
            stacklevel=2,
        )
    return Program(spec, compiled, compile_seconds=seconds, max_qubits=max_qubits)


def as_spec(spec: object) -> Spec:
    """A spec, or the one in the file that `spec` names."""
    if isinstance(spec, str | os.PathLike):
        return Spec.load(spec)
    if not isinstance(spec, Spec):
        raise SpecError(
            f"expected a qprob.Spec or the path of a spec file, got a {type(spec).__name__}. "
            "For a list of probabilities, use qprob.Spec.from_probabilities."
        )
    return spec
