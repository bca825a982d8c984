"""`qprob.compile`: from a spec to a program."""

from __future__ import annotations

import functools
import os
import time
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from .compiler.options import CompileOptions
from .core.collector import collector_paused
from .core.errors import CalibrationWarning, DeviceError, explains_memory_errors
from .core.limits import MAX_COMPENSATED_QUBITS, check_limit
from .core.progress import Progress
from .program import Program
from .provenance import Counted, CountsLike
from .spec import Spec
from .spec_argument import as_spec

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from .devices.catalogue import DeviceLike
    from .devices.device import Device
    from .devices.google_calibration import CalibrationLike


class ToleranceWarning(UserWarning):
    """A `sequential` program is further from its spec than the tolerance."""


def compile(
    spec: Spec | str | os.PathLike[str],
    device: DeviceLike = "willow",
    method: str = "auto",
    tolerance: float = 1e-6,
    *,
    effort: str = "normal",
    objective: str = "gates",
    max_gates: int | None = None,
    phases: str = "free",
    max_qubits: int | None = None,
    seed: int = 0,
    flag: bool = False,
    native: str | None = None,
    calibration: CalibrationLike | None = None,
    avoid: Iterable[Any] = (),
    compensate: bool = False,
    counted: CountsLike | None = None,
    sizes: str = "exact",
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Program:
    """Return a `Program`: the distribution compiled into a circuit for a device.

    Args:
        spec: A `Spec`, or the path of a spec or a data file.
        device: "willow", "weber", "rainbow", "sycamore", "ideal", a `Grid`, a
            `cirq_google.GridDevice`, or a processor's config, which brings its calibration.
        method: "direct", "amplified", "sequential", or "auto" for the one with the fewest
            two-qubit gates that meets the tolerance.
        tolerance: The greatest total variation between the noiseless output and the spec.
        effort: "fast" skips the fitting of `direct`, for more gates in less time. "high" may
            take minutes, for fewer: it fits `direct` for longer, and routes an oracle's arithmetic
            many times over.
        objective: What to minimise: two-qubit "gates", their "depth", or with "noise" the distance
            of the samples under the device's calibration. The default tolerance then does not
            apply.
        max_gates: The most two-qubit gates. The result is the closest that is found within them,
            and the default tolerance does not apply.
        phases: "zero" makes the amplitudes of `direct` real and not negative, for more gates.
        max_qubits: The most qubits to use. By default 24 where that is possible.
        seed: Seeds the searches. The same arguments always give the same circuit.
        flag: Also measure the flag of `amplified`, for post-selection. That adds oracle calls.
        native: The two-qubit gate where the device has a choice: "syc" or "sqrt_iswap".
        calibration: The device's errors, in place of the bundled median ones.
        avoid: Qubits and couplers to leave out, such as "3,4" and "3,4-3,5".
        compensate: Refit `direct` so that its output under the calibrated noise is closest.
        counted: The result of `qprob.count`, whose class sizes are used in place of exact ones.
        sizes: "exact" evaluates every outcome where no formula gives the class sizes. "counted"
            first runs the paper's search for the range and its counting, seeded by `seed`.
        executor: Where the oracle simulator runs for those. By default on this machine's cores.
        progress: Told what a long compilation is doing.

    Raises:
        QProbError: If an argument is not valid, or the circuit does not fit the device.

    Warns:
        ToleranceWarning: If `sequential` was asked for and misses the tolerance.
        CalibrationWarning: If a processor's device has no calibration, or `compensate` no angles.
    """
    spec = as_spec(spec)
    options = CompileOptions(
        device=device,
        native=native,
        calibration=calibration,
        avoid=avoid,
        method=method,
        tolerance=tolerance,
        effort=effort,
        objective=objective,
        max_gates=max_gates,
        phases=phases,
        max_qubits=max_qubits,
        seed=seed,
        flag=flag,
        compensate=compensate,
        sizes=sizes,
        executor=executor,
        progress=progress,
    )
    program = compile_spec(spec, options, None if counted is None else Counted.of(counted))
    warn_if_inexact(program)
    return program


@explains_memory_errors
@collector_paused()
def compile_spec(
    spec: Spec,
    options: CompileOptions,
    counted: Counted | None = None,
    device: Device | None = None,
) -> Program:
    """Return the program for one spec. Warning of a missed tolerance is left to the caller.

    Args:
        spec: The distribution.
        options: How to compile.
        counted: Class sizes to use in place of the exact ones.
        device: What `resolve_device` gave, if a batch has called it already. That imports Cirq,
            so it is otherwise called only once the spec has proved sound.
    """
    if options.compensate:
        fix = "Compile without compensation, or use fewer outcomes."
        check_limit("the width of a circuit to compensate", spec.bits, MAX_COMPENSATED_QUBITS, fix)
    chip = functools.cache(lambda: device or resolve_device(options))
    where: dict[str, Any] = {"executor": options.executor, "progress": options.progress}
    if spec.rule is not None and (options.sizes == "counted" or not spec.has_exact_sizes):
        # A mistake in the device should not have to wait for the sizes.
        _check_room(spec.bits, chip(), options.max_qubits)
    if spec.rule is not None and counted is None and options.sizes == "counted":
        from .algorithms.count import count

        counted = Counted.of(count(spec, "qpe", seed=options.seed, **where))
    started = time.perf_counter()
    if counted is None:
        target = spec.target(**where)
    else:
        target = spec.counted_target(counted.sizes, counted.intervals, counted.value_range)
    seconds = time.perf_counter() - started

    from .compiler.pipeline import compile_target

    resolved = chip()
    started = time.perf_counter()
    compiled = compile_target(target, resolved, options.on(resolved))
    seconds += time.perf_counter() - started
    return Program(
        spec, compiled, seconds, options.tolerance, options.max_qubits, counted, options.compensate
    )


def _check_room(bits: int, device: Device, max_qubits: int | None) -> None:
    """Refuse an outcome register that no method could fit."""
    if max_qubits is not None and bits > max_qubits:
        raise DeviceError(
            f"the outcome alone needs {bits} qubits, but max_qubits is {max_qubits}. Raise it."
        )
    if bits > len(device.qubits):
        raise DeviceError(
            f"the outcome alone needs {bits} qubits, but {device.name} has {len(device.qubits)}. "
            "Use a larger device."
        )


def resolve_device(options: CompileOptions) -> Device:
    """Return the device that `options` describe, checked against what they need of it."""
    from .devices.catalogue import widen_ideal

    chip = widen_ideal(options.get_device(), options.max_qubits)
    if (options.compensate or options.objective == "noise") and chip.calibration is None:
        task = "compensate" if options.compensate else "minimise"
        raise DeviceError(
            f"{chip.name} has no calibration, so there is no noise to {task}. "
            "Choose willow, weber or rainbow, or give a calibration."
        )
    if options.compensate and chip.calibration and not chip.calibration.has_angles:
        warnings.warn(
            f"the calibration of {chip.name} has no angle errors, so compensate can allow only for "
            "readout and random errors, and gains little. program.tune(sampler) needs no angles.",
            CalibrationWarning,
            stacklevel=2,
        )
    return chip


def warn_if_inexact(program: Program) -> None:
    """Warn the caller's caller where whole Grover steps were too coarse for the target."""
    error = program.compiled.total_variation
    if program.compiled.plan.redraw and error > program.tolerance:
        warnings.warn(
            f"sequential ends {error:.3g} from the target in total variation, above the "
            f"tolerance of {program.tolerance:g}. The method amplified is exact.",
            ToleranceWarning,
            stacklevel=3,
        )
