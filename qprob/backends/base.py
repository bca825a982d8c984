"""What a simulator is given, and what it has to offer."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import cirq
import numpy as np

from ..compiler.ir.grover_program import GroverProgram
from ..compiler.ir.prior import Prior
from ..core.progress import Progress
from ..devices.device import Device
from .measurements import Shots
from .options import RunOptions

CircuitForm = Literal["routed", "logical"]


@dataclass(frozen=True, eq=False)
class Job:
    """One measured circuit, in the forms in which it can be run.

    Attributes:
        options: How to run it.
        program: The logical circuit. None for `direct`, which has no oracle.
        device: The device that it is routed for. None if the logical circuit was asked for.
        route: Makes `routed`. None without a device.
        remedy: What the user can do if it is too large: the last sentence of a refusal.
        one_of_many: Whether an adaptive algorithm will run many more of about this size.
        listed: Whether its oracle is a table of angles, as that of a row of Q-values is.
        prior: Where there is no `program`, the prior that the circuit prepares, if that is all.
    """

    options: RunOptions
    program: GroverProgram | None = None
    device: Device | None = None
    route: Callable[[], cirq.FrozenCircuit] | None = None
    remedy: str = "Compile with a smaller max_qubits or another method, or run with sampler=."
    one_of_many: bool = False
    listed: bool = False
    prior: Prior | None = None

    @functools.cached_property
    def routed(self) -> cirq.FrozenCircuit | None:
        """The circuit in the device's gates, compiled only if a back end asks for it."""
        return self.route() if self.route else None


class Source(Protocol):
    """A job that is ready to give shots, as often as it is asked."""

    def sample(
        self, repetitions: int, rng: np.random.Generator, progress: Progress | None = None
    ) -> Shots:
        """Independent shots in random order, with a reading for each measured key."""


class Simulator(Protocol):
    """A way to simulate jobs. `backend.SIMULATORS` lists them.

    Attributes:
        takes: The circuits that it runs, in words for a refusal: "only routed circuits".
        has_noise: Whether it can apply a device's noise.
    """

    takes: str
    has_noise: bool

    def form(self, job: Job) -> CircuitForm | None:
        """Which circuit of the job it would run; None if it can run neither."""

    def seconds(self, job: Job) -> float:
        """A rough time for the job, from its size alone, by which `auto` chooses.

        It is never read from a clock, so that a seed gives the same samples on every machine.

        Raises:
            LimitError: If the job is past a limit. The message ends with `job.remedy`.
        """

    def open(self, job: Job) -> Source:
        """Check the job against the limits and prepare it. Simulating can wait for a shot."""
