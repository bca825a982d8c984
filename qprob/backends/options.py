"""The options of one run, checked once and handed whole to the back end."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sized
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..compiler.options import DeviceOptions, as_switch, check_executor
from ..core.errors import LimitError, SpecError
from ..core.limits import MAX_SHOTS, check_limit
from ..core.progress import Progress, check_progress
from ..core.validation import as_int, as_real, short_repr

if TYPE_CHECKING:
    import cirq

    from ..devices.catalogue import DeviceLike
    from ..devices.device import Device

Seed = int | np.random.SeedSequence | np.random.Generator | None

# Each is a circuit of its own to build and send, and the gain grows only as the square root.
_MOST_GAUGES = 1000


@dataclass(frozen=True, kw_only=True, eq=False)
class RunOptions(DeviceOptions):
    """Where and how circuits run. Making one checks it, without importing Cirq.

    Attributes:
        seed: For the shots of a simulation, the order of a sampler's, and an algorithm's choices.
        postselect: The checks whose failure discards a shot, as for `Program.run`.
        simulator: "auto", or a name in `backend.SIMULATORS`.
        noisy: Apply the device's calibrated noise.
        sampler: Runs the circuits in place of a simulator.
        device: What Grover programs are routed for. Without one their logical circuits run.
        shots_per_job: The most shots in one call of the sampler.
        max_duration_ns: The longest shot to send to the sampler. By default the Engine's limit
            for a processor's sampler, and none for any other.
        dynamical_decoupling: Fill a compiled circuit's idle qubits with echo pulses.
        random_gauges: Share its shots among this many circuits with random gauges; 0 for none.
        measure_readout: Measure the readout errors of its qubits on the sampler.
        tabulate: Keep an oracle's work qubits out of the run: `auto` takes the oracle simulator,
            and a sampler is sent the oracle as a table.
        executor: Where the oracle simulator's chunks run. By default on this machine's cores.
        progress: Told what a long run is doing.
    """

    seed: Seed = None
    postselect: bool | str | Iterable[str] = False
    simulator: str = "auto"
    noisy: bool = False
    sampler: cirq.Sampler | None = None
    device: DeviceLike | None = None
    shots_per_job: int | None = None
    max_duration_ns: float | None = None
    dynamical_decoupling: bool = False
    random_gauges: int = 0
    measure_readout: bool = False
    tabulate: bool = False
    executor: Executor | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        check_progress(self.progress)
        check_executor(self.executor)
        as_lenient_switch(self.noisy, "noisy")
        as_lenient_switch(self.tabulate, "tabulate")
        if self.shots_per_job is not None:
            self._set("shots_per_job", check_shots(self.shots_per_job, "shots_per_job"))
        if self.max_duration_ns is not None:
            if not (duration := as_real(self.max_duration_ns, "max_duration_ns")) > 0:
                raise SpecError(
                    f"max_duration_ns is {short_repr(self.max_duration_ns)}. Give nanoseconds "
                    "above zero, or math.inf for no limit."
                )
            self._set("max_duration_ns", float(duration))
        if self.sampler is not None and self.noisy:
            raise SpecError("give noisy=True or a sampler, not both: a sampler has its own noise.")
        if self.sampler is not None and self.simulator != "auto":
            raise SpecError("give a simulator or a sampler, not both: either runs the circuits.")
        self._check_mitigation()

    def _set(self, name: str, number: float) -> None:
        """Store a Python number: Cirq refuses NumPy's, and their narrow types overflow."""
        object.__setattr__(self, name, number)

    def _check_mitigation(self) -> None:
        if as_switch(self.measure_readout, "measure_readout") and self.sampler is None:
            raise SpecError("measure_readout needs a sampler: a simulation's errors are known.")
        as_switch(self.dynamical_decoupling, "dynamical_decoupling")
        if self.random_gauges is not False:
            gauges = as_int(self.random_gauges, "random_gauges", 0)
            check_limit("random_gauges", gauges, _MOST_GAUGES, "About 20 are enough.")
            self._set("random_gauges", gauges)
        if self.changes_gates and self.noiseless:
            raise SpecError("without noise there is nothing to mitigate. Give noisy or a sampler.")

    @property
    def changes_gates(self) -> bool:
        """Whether mitigation rewrites the circuit's one-qubit gates."""
        return bool(self.dynamical_decoupling or self.random_gauges)

    @property
    def noiseless(self) -> bool:
        """Whether a simulator gives the exact distribution."""
        return not self.noisy and self.sampler is None

    def routing_device(self) -> Device | None:
        """The device that these options describe. Those that need one take Willow by default."""
        avoids = self.avoid is not None and not (
            isinstance(self.avoid, Sized) and not len(self.avoid)
        )
        described = self.native is not None or self.calibration is not None or avoids
        if self.device is not None:
            return self.get_device()
        return replace(self, device="willow").get_device() if self.noisy or described else None


def as_lenient_switch(given: object, name: str) -> bool:
    """`as_switch`, for the released options that also take 0, 1 and None."""
    is_bit = given is None or (isinstance(given, numbers.Integral) and given in (0, 1))
    return as_switch(bool(given) if is_bit else given, name)


def check_shots(shots: object, name: str = "repetitions") -> int:
    """A number of shots as an int. It must be a whole number from 1 to the limit."""
    if not isinstance(shots, numbers.Integral) or isinstance(shots, bool) or int(shots) < 1:
        raise SpecError(f"{name} must be a whole number from 1, not {shots!r}.")
    if int(shots) > MAX_SHOTS:
        raise LimitError(
            f"{name} is {int(shots):,}, past the limit of {MAX_SHOTS:,}. Run in parts."
        )
    return int(shots)


def generator(seed: Seed) -> np.random.Generator:
    """The generator for a seed that a user gave. A generator is passed on as it is."""
    whole = isinstance(seed, numbers.Integral) and not isinstance(seed, bool) and seed >= 0
    if not (whole or isinstance(seed, np.random.SeedSequence | np.random.Generator | None)):
        raise SpecError(f"seed must be a whole number from 0, or None; got {seed!r}.")
    return np.random.default_rng(seed)
