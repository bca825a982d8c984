"""The arguments of `compile`, checked once for any number of specs."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .compiler.validation import finite, show, whole
from .devices.errors import DeviceError, SpecError, unknown
from .program import Counted, Program

if TYPE_CHECKING:
    from .counting.count import Counts
    from .devices.catalogue import DeviceLike
    from .devices.device import Device
    from .devices.google_calibration import CalibrationLike
    from .spec import Spec

METHODS = ("auto", "direct", "amplified", "sequential")
EFFORTS = ("normal", "fast")
PHASES = ("free", "zero")


@dataclasses.dataclass(kw_only=True)
class Request:
    """How to compile. Making one checks all that can be checked without importing Cirq."""

    device: DeviceLike
    method: str
    tolerance: float
    effort: str
    phases: str
    max_qubits: int | None
    seed: int
    flag: bool
    native: str | None
    calibration: CalibrationLike | None
    avoid: Iterable[Any]
    compensate: bool
    counted: Counts | Counted | None

    def __post_init__(self) -> None:
        _check_choice("effort", self.effort, EFFORTS)
        _check_choice("phases", self.phases, PHASES)
        self.method = _settle_method(self.method, self.flag, self.compensate, self.phases)
        self.tolerance = finite(self.tolerance, "tolerance")
        if not 0 < self.tolerance < 1:
            raise SpecError(
                f"tolerance is {self.tolerance:g}. Give a number between 0 and 1, such as 1e-6."
            )
        if self.max_qubits is not None:
            self.max_qubits = whole(self.max_qubits, "max_qubits", 1)
        self.seed = whole(self.seed, "seed", 0)
        if self.counted is not None:
            self.counted = Counted.of(self.counted)

    def resolve_device(self) -> Device:
        """Make the device, reading its files, and keep it in place of what described it."""
        from .devices.catalogue import get_device

        chip = get_device(
            self.device, native=self.native, calibration=self.calibration, avoid=self.avoid
        )
        if self.compensate and chip.calibration is None:
            raise DeviceError(
                f"{chip.name} has no calibration, so there is no noise to compensate. "
                "Choose willow, weber or rainbow, or give a calibration."
            )
        self.device, self.native, self.calibration, self.avoid = chip, None, None, ()
        return chip

    def compile(self, spec: Spec, progress: Callable[[str], None] | None = None) -> Program:
        """The program for one spec. Warning of a missed tolerance is left to the caller."""
        started, counted = time.perf_counter(), cast(Counted | None, self.counted)
        if counted is None:
            target = spec.target()
        else:
            target = spec.counted_target(counted.sizes, counted.intervals, counted.value_range)
        seconds = time.perf_counter() - started

        # Imported only now, so that a mistake in the spec is answered without waiting for Cirq.
        from .compiler.pipeline import compile_target

        chip = self.resolve_device()
        if self.compensate:
            from .compiler.passes.noise.compensate import compensate

        started = time.perf_counter()
        compiled = compile_target(
            target,
            chip,
            method=self.method,
            tolerance=self.tolerance,
            effort=self.effort,
            phases=self.phases,
            max_qubits=self.max_qubits,
            seed=self.seed,
            flag=bool(self.flag),
            progress=progress,
        )
        if self.compensate:
            compiled = compensate(compiled, progress=progress)
        seconds += time.perf_counter() - started
        return Program(
            spec, compiled, seconds, self.tolerance, self.max_qubits, counted, bool(self.compensate)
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
