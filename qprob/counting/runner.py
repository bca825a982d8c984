"""Where the circuits of the adaptive algorithms run: logical or routed, on qsim or on a sampler."""

from __future__ import annotations

import contextlib
import os

import cirq
import numpy as np

from ..backends.measurements import Shots
from ..backends.memo import Memo
from ..backends.qsim.statevector import Noiseless, Source, source
from ..backends.qsim.translate import can_simulate
from ..compiler.gates.circuits import to_cirq
from ..compiler.gates.lower import arithmetic_cost, lower
from ..compiler.gates.readout import work_width
from ..compiler.ir.grover_program import GroverProgram
from ..compiler.validation import finite, show
from ..devices.catalogue import DeviceLike, get_device
from ..devices.device import Device
from ..devices.errors import DeviceError, LimitError, SpecError
from ..devices.repeated_blocks import count_operations
from ..running.run import Seed, generator
from ..spec import Spec
from .experiments import Machine

SpecLike = Spec | str | os.PathLike[str]

# Gates times amplitudes, about 20 ms. A circuit that needs more runs on truth tables.
_MOST_ARITHMETIC = 2**25
_MOST_TABULATED_BITS = 16
# The same measure, a few minutes. The adaptive algorithms run many circuits of about one length.
_MOST_WORK = 2**39
_QUICK_QUBITS = 18


class Runner:
    """Runs measured circuits of named gates. One that ran lately is not simulated again.

    Args:
        rng: The source of the shots.
        device: Route each circuit for this device. Without one, the logical circuit runs.
        noisy: Apply the device's calibrated noise.
        sampler: Runs the circuits in place of qsim.
        tabulate: Whether a logical circuit's arithmetic is replaced by its truth table, which
            gives the same distribution on fewer qubits. By default only on qsim, and only where
            the register is small and the arithmetic would be slow to simulate.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        *,
        device: Device | None = None,
        noisy: bool = False,
        sampler: cirq.Sampler | None = None,
        tabulate: bool | None = None,
    ) -> None:
        self.rng = rng
        self._device, self._noisy, self._sampler = device, noisy, sampler
        self._tabulate = False if tabulate is None and sampler is not None else tabulate
        self._source = Memo(self._prepare, 64)

    def __call__(self, circuit: GroverProgram, repetitions: int) -> Shots:
        return self._source(circuit).sample(repetitions, self.rng)

    def _prepare(self, program: GroverProgram) -> Source:
        logical = to_cirq(program)
        if self._device is not None:
            circuit = _routed(program, self._device, simulated=self._sampler is None)
        elif self._tabulate is not None:
            circuit = lower(logical, tabulate=self._tabulate)
        else:
            cost = arithmetic_cost(logical)
            # Below 14 qubits a gate's cost is its overhead.
            slow = cost.gates << max(cost.qubits, 14) > _MOST_ARITHMETIC
            circuit = lower(logical, tabulate=slow and cost.register <= _MOST_TABULATED_BITS)
        if self._sampler is not None or self._noisy:
            return source(circuit, device=self._device, noisy=self._noisy, sampler=self._sampler)
        phases, qubits = "phase" in logical.all_measurement_key_names(), len(circuit.all_qubits())
        # Phase estimation runs mostly on few of its qubits, which only its stretches show.
        widens = phases and self._device is None
        _check_effort(0 if widens else count_operations(circuit) << qubits, qubits, phases)
        noiseless = Noiseless(circuit)
        _check_effort(noiseless.work, qubits, phases)
        return noiseless


def _routed(program: GroverProgram, device: Device, simulated: bool) -> cirq.FrozenCircuit:
    """Each spare qubit saves a few gates, but doubles the time of a simulation."""
    from ..compiler.pipeline import compile_grover

    if simulated:
        with contextlib.suppress(DeviceError, LimitError):
            return compile_grover(program, device, max_qubits=_QUICK_QUBITS).circuit
    return compile_grover(program, device).circuit


def _check_effort(work: int, qubits: int, phases: bool) -> None:
    """Refuse with the remedies that counting has, which are not those of `compile`."""
    if not can_simulate(qubits):
        cause = f"too wide to simulate here: {qubits} qubits take 2^{qubits + 3} bytes"
    elif work > _MOST_WORK:
        cause = (
            f"too slow to simulate: on {qubits} qubits, gates times amplitudes come to "
            f"{work:.1e}, and the limit is {_MOST_WORK:.1e}"
        )
    else:
        return
    raise LimitError(
        f"the next circuit is {cause}. Use {'the estimator iterative, ' * phases}fewer outcomes "
        "or a coarser precision, or from Python give a sampler."
    )


def open_machine(
    spec: Spec, seed: Seed, device: DeviceLike | None, noisy: bool, sampler: cirq.Sampler | None
) -> Machine:
    """The machine that a user's arguments describe. Noise needs a device, by default Willow."""
    rng = generator(seed)
    device = "willow" if noisy and device is None else device
    chip = None if device is None else get_device(device)
    if sampler is None:
        _check_simulable(spec)
    return Machine(Runner(rng, device=chip, noisy=noisy, sampler=sampler), rng)


def _check_simulable(spec: Spec) -> None:
    """Refuse now: the first circuits have no oracle, so they would fit and run for nothing."""
    work = work_width(spec.ordering()) if spec.bits > _MOST_TABULATED_BITS else 0
    qubits = spec.bits + work
    if not can_simulate(qubits):
        known = " Its class sizes are known exactly, so compile needs no count."
        raise LimitError(
            f"the oracle of this spec is too wide to simulate here: {qubits} qubits take "
            f"2^{qubits + 3} bytes. Use fewer outcomes, or from Python give a device and a "
            f"sampler.{known if spec.has_exact_sizes else ''}"
        )


def check_confidence(confidence: object) -> float:
    """A probability that leaves some risk to spend."""
    if not 0 < (number := finite(confidence, "confidence")) < 1:
        raise SpecError(
            f"confidence is {show(confidence)}. Give a number between 0 and 1, as 0.95."
        )
    return number
