"""`qprob.compile`: check the arguments, then hand the work to the compiler."""

from __future__ import annotations

import functools
import os
import time
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, ParamSpec

import numpy as np

from .compiler.ir.checks import finite, show, whole
from .compiler.ir.spec import Spec as AnySpec
from .devices.errors import DeviceError, SpecError, unknown
from .program import Counted, Program
from .spec import Spec

if TYPE_CHECKING:
    from .counting.count import Counts
    from .devices.catalogue import DeviceLike
    from .devices.metrics import CalibrationLike

METHODS = ("auto", "direct", "amplified", "sequential")
EFFORTS = ("normal", "fast")
PHASES = ("free", "zero")

_Arguments = ParamSpec("_Arguments")


class ToleranceWarning(UserWarning):
    """A `sequential` program is further from its spec than the tolerance."""


def _warning_if_inexact(quiet: Callable[_Arguments, Program]) -> Callable[_Arguments, Program]:
    """Kept apart so that a batch can warn in the caller's process instead of a worker's."""

    @functools.wraps(quiet)
    def warning(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> Program:
        program = quiet(*arguments, **options)
        warn_if_inexact(program)
        return program

    return warning


@_warning_if_inexact
def compile(
    spec: AnySpec | str | os.PathLike[str],
    device: DeviceLike = "willow",
    method: str = "auto",
    tolerance: float = 1e-6,
    *,
    effort: str = "normal",
    phases: str = "free",
    max_qubits: int | None = None,
    seed: int = 0,
    flag: bool = False,
    native: str | None = None,
    calibration: CalibrationLike | None = None,
    avoid: Iterable[Any] = (),
    compensate: bool = False,
    counted: Counts | Counted | None = None,
    progress: Callable[[str], None] | None = None,
) -> Program:
    """Compile a distribution into a circuit for a device.

    Args:
        spec: A `Spec`, or the path of a spec or a data file.
        device: "willow", "weber", "rainbow", "sycamore", "ideal", a `Grid` or a
            `cirq_google.GridDevice`.
        method: "direct", "amplified", "sequential", or "auto" for the one with the fewest
            two-qubit gates that meets the tolerance.
        tolerance: The greatest total variation between the noiseless output and the spec.
        effort: "fast" skips the fitting of `direct`, for more gates in less time.
        phases: "zero" makes the amplitudes of `direct` real and not negative, for more gates.
        max_qubits: The most qubits to use. By default 24 where that is possible.
        seed: Seeds the searches. The same arguments always give the same circuit.
        flag: Also measure the flag of `amplified`, for post-selection, at one more oracle call.
        native: The two-qubit gate where the device has a choice: "syc" or "sqrt_iswap".
        calibration: The device's errors, in place of the bundled median ones.
        avoid: Qubits and couplers to leave out, such as "3,4" and "3,4-3,5".
        compensate: Refit `direct` so that its output under the calibrated noise is closest.
        counted: The result of `qprob.count`, whose class sizes are used in place of exact ones.
        progress: Told what a long compilation is doing.

    Raises:
        QProbError: If an argument is not valid, or the circuit does not fit the device.

    Warns:
        ToleranceWarning: If `sequential` was asked for and misses the tolerance.
    """
    spec = as_spec(spec)
    _check_choice("effort", effort, EFFORTS)
    _check_choice("phases", phases, PHASES)
    method = _settle_method(method, flag, compensate, phases)
    tolerance = finite(tolerance, "tolerance")
    if not 0 < tolerance < 1:
        raise SpecError(f"tolerance is {tolerance:g}. Give a number between 0 and 1, such as 1e-6.")
    max_qubits = None if max_qubits is None else whole(max_qubits, "max_qubits", 1)
    seed = whole(seed, "seed", 0)
    if progress is not None and not callable(progress):
        raise SpecError(
            f"progress is {show(progress)}. Give a function of one text, such as print."
        )
    counted = None if counted is None else Counted.of(counted)

    started = time.perf_counter()
    if counted is None:
        target = spec.target()
    else:
        target = spec.counted_target(counted.sizes, counted.intervals, counted.value_range)
    seconds = time.perf_counter() - started

    # Imported only now, so that a mistake above is answered without waiting for Cirq.
    from .compiler.pipeline import compile_target
    from .devices.catalogue import get_device

    if compensate:
        from .compiler.passes.compensate import compensate as refit

    started = time.perf_counter()
    chip = get_device(device, native=native, calibration=calibration, avoid=avoid)
    if compensate and chip.calibration is None:
        raise DeviceError(
            f"{chip.name} has no calibration, so there is no noise to compensate. "
            "Choose willow, weber or rainbow, or give a calibration."
        )
    compiled = compile_target(
        target,
        chip,
        method=method,
        tolerance=tolerance,
        effort=effort,
        phases=phases,
        max_qubits=max_qubits,
        seed=seed,
        flag=bool(flag),
        progress=progress,
    )
    if compensate:
        compiled = refit(compiled, progress=progress)
    seconds += time.perf_counter() - started
    return Program(spec, compiled, seconds, tolerance, max_qubits, counted)


def as_spec(spec: object) -> AnySpec:
    """A spec, or the one in the file that `spec` names."""
    if isinstance(spec, str | os.PathLike):
        return Spec.load(spec)
    if not isinstance(spec, AnySpec):
        raise SpecError(
            f"spec is {show(spec)}. Give a qprob.Spec or the path of a file. For a list of "
            "probabilities, that is qprob.Spec.from_probabilities(...)."
        )
    return spec


def warn_if_inexact(program: Program) -> None:
    """Warn the caller's caller where whole Grover steps were too coarse for the target."""
    error = program.compiled.total_variation
    if program.compiled.method == "sequential" and error > program.tolerance:
        warnings.warn(
            f"sequential ends {error:.3g} from the target in total variation, above the "
            f"tolerance of {program.tolerance:g}. The method amplified is exact.",
            ToleranceWarning,
            stacklevel=3,
        )


def _check_choice(kind: str, given: object, known: tuple[str, ...]) -> None:
    if not isinstance(given, str) or given not in known:
        raise SpecError(unknown(kind, given, known))


def _settle_method(method: str, flag: object, compensate: object, phases: str) -> str:
    """An option that belongs to one method chooses it for "auto", and rules out the others."""
    _check_choice("method", method, METHODS)
    for name, value in (("flag", flag), ("compensate", compensate)):
        if not isinstance(value, bool | np.bool_):
            raise SpecError(f"{name} is {show(value)}. Give True or False.")
    if compensate and (flag or phases == "zero"):
        other = "flag" if flag else "zero phases"
        raise SpecError(f"compensate cannot be combined with {other}. Leave one of them out.")
    if not (flag or compensate):
        return method
    option, owner = ("flag", "amplified") if flag else ("compensate", "direct")
    if method not in ("auto", owner):
        raise SpecError(
            f"{option} belongs to the method {owner}, not {method}. Change one of them."
        )
    return owner
