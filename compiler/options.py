"""The options of one compilation, checked once and handed whole to every stage.

Nothing here imports Cirq, so a mistake in an option is answered at once.
"""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from ..core.errors import SpecError, unknown
from ..core.progress import Progress, check_progress
from ..core.validation import as_finite, as_int, short_repr

if TYPE_CHECKING:
    from ..devices.catalogue import DeviceLike
    from ..devices.device import Device
    from ..devices.google_calibration import CalibrationLike

METHODS = ("auto", "direct", "amplified", "sequential")
EFFORTS = ("normal", "fast", "high")
OBJECTIVES = ("gates", "depth", "noise")
PHASES = ("free", "zero")
SIZES = ("exact", "counted")
DEFAULT_TOLERANCE = 1e-6


@dataclass(frozen=True, kw_only=True)
class PlanOptions:
    """The options that decide a plan, whatever it is then used for.

    Attributes:
        method: The name of a method.
        tolerance: A total variation that is good enough.
        flag: Whether an amplified flag is measured, and must end at 1.
    """

    method: str = "auto"
    tolerance: float = DEFAULT_TOLERANCE
    flag: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class DeviceOptions:
    """The options that describe a device, as the arguments of `get_device` do."""

    device: DeviceLike | None = field(default="willow", compare=False)
    native: str | None = field(default=None, compare=False)
    calibration: CalibrationLike | None = field(default=None, compare=False)
    avoid: Iterable[Any] = field(default=(), compare=False)

    def get_device(self) -> Device:
        """Return the device that they describe."""
        from ..devices.catalogue import get_device  # It imports Cirq.

        named = cast("DeviceLike", self.device)  # None is refused there, like any other mistake.
        return get_device(named, native=self.native, calibration=self.calibration, avoid=self.avoid)

    def on(self, device: Device | None) -> Self:
        """Return these options with a finished device in place of its description."""
        return replace(self, device=device, native=None, calibration=None, avoid=())


@dataclass(frozen=True, kw_only=True)
class CompileOptions(PlanOptions, DeviceOptions):
    """How to compile, whatever the spec. `qprob.compile` describes each field.

    Making one checks the fields and puts them in plain form. An option that belongs to one method
    turns a `method` of "auto" into that method.
    """

    effort: str = "normal"
    objective: str = "gates"
    max_gates: int | None = None
    phases: str = "free"
    max_qubits: int | None = None
    seed: int = 0
    compensate: bool = False
    sizes: str = "exact"
    executor: Executor | None = field(default=None, compare=False)
    progress: Progress | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        check_progress(self.progress)
        check_choice("effort", self.effort, EFFORTS)
        check_choice("objective", self.objective, OBJECTIVES)
        check_choice("phases", self.phases, PHASES)
        check_choice("method", self.method, METHODS)
        if isinstance(self.sizes, str) and self.sizes == "none":
            raise SpecError(
                "one circuit needs the class sizes. To draw without them, use `qprob run --sizes "
                "none`, or qprob.sample in Python."
            )
        check_choice("sizes", self.sizes, SIZES)
        check_executor(self.executor)
        for name in ("flag", "compensate"):
            self._set(name, as_switch(getattr(self, name), name))
        self._set("method", self._settled_method())
        self._set("tolerance", as_finite(self.tolerance, "tolerance"))
        if not 0 < self.tolerance < 1:
            raise SpecError(
                f"tolerance is {self.tolerance:g}. Give a number between 0 and 1, such as 1e-6."
            )
        if self.max_qubits is not None:
            self._set("max_qubits", as_int(self.max_qubits, "max_qubits", 1))
        if self.max_gates is not None:
            self._set("max_gates", as_int(self.max_gates, "max_gates", 0))
        self._set("seed", as_int(self.seed, "seed", 0))

    @property
    def trades_accuracy(self) -> bool:
        """Whether the distance is weighed against gates or noise, not just held to a tolerance."""
        return self.objective == "noise" or self.max_gates is not None

    @property
    def has_tolerance(self) -> bool:
        """Whether the tolerance binds. The default one does not where accuracy is traded."""
        return not self.trades_accuracy or self.tolerance != DEFAULT_TOLERANCE

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _settled_method(self) -> str:
        if self.compensate and (self.flag or self.phases == "zero"):
            other = "flag" if self.flag else "zero phases"
            raise SpecError(f"compensate cannot be combined with {other}. Leave one of them out.")
        if self.flag or self.compensate:
            option, owner = ("flag", "amplified") if self.flag else ("compensate", "direct")
            if self.method not in ("auto", owner):
                raise SpecError(
                    f"{option} belongs to the method {owner}, not {self.method}. "
                    "Change one of them."
                )
            return owner
        if self.method == "sequential" and self.phases == "zero":
            raise SpecError(
                "sequential leaves no pure state, so it has no zero phases. "
                "Use direct or amplified."
            )
        return self.method


def check_choice(kind: str, given: object, known: tuple[str, ...]) -> None:
    """Refuse `given` unless it is among the `known` names for an option of this `kind`."""
    if not isinstance(given, str) or given not in known:
        raise SpecError(unknown(kind, given, known))


def as_switch(given: object, name: str) -> bool:
    """The option `name`, which must be True or False: a text such as "no" would count as true."""
    if not isinstance(given, bool | np.bool_):
        raise SpecError(f"{name} is {short_repr(given)}. Give True or False.")
    return bool(given)


def check_executor(executor: object) -> None:
    """Refuse what is neither an executor nor None."""
    if executor is not None and not isinstance(executor, Executor):
        raise SpecError(
            f"executor is {short_repr(executor)}. Give a concurrent.futures.Executor; for a Dask "
            "client, that is client.get_executor()."
        )
