"""The matrix product state as a `Simulator`. It runs the routed circuit, at any width."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Sequence

import cirq
import numpy as np

from ...core.errors import LimitError
from ...core.limits import MAX_BOND, MAX_MPS_GATES
from ...core.progress import Progress, ProgressEvent
from ...devices.repeated_blocks import count_operations, unrolled
from ..base import CircuitForm, Job, Source
from ..fusion import DenseGate, dense_gates, fuse
from ..measurements import Distribution, Measured, Shots, as_integers
from .ordering import site_order
from .state import MatrixProductState

# On one core, for each bond under a gate: NumPy's overhead, and the decompositions for each cube.
_SECONDS_FOR_BOND, _SECONDS_FOR_CUBE = 1e-4, 2e-8
# A loss of less moves the samples by under 1e-6 in total variation, the default tolerance.
_WORTH_A_WARNING = 1e-12
# Shots whose bits are held at once.
_SHOTS_AT_ONCE = 2**18


class Mps:
    """For circuits of little entanglement. `auto` offers it only those of `direct`."""

    takes = "only circuits that are routed for a device"
    has_noise = False

    def form(self, job: Job) -> CircuitForm | None:
        suits = job.program is None or job.options.simulator == "mps"
        return "routed" if suits and job.device is not None else None

    def seconds(self, job: Job) -> float:
        source = self._source(job)
        return _seconds(source.gates, len(source.measured.qubits))

    def open(self, job: Job) -> Source:
        return self._source(job)

    def _source(self, job: Job) -> MpsRun:
        assert job.routed is not None, "a device comes with a routed circuit"
        return MpsRun(job.routed, job.remedy)


class MpsRun:
    """A measured circuit of one- and two-qubit gates, simulated when it is first asked.

    Attributes:
        measured: What it measures. A wire is a place in `measured.qubits`.
        gates: Its gates, on those wires.
    """

    def __init__(self, circuit: cirq.AbstractCircuit, remedy: str = "Use fewer gates.") -> None:
        if (count := count_operations(circuit)) > MAX_MPS_GATES:
            raise LimitError(
                f"the circuit is too long for a matrix product state: {count:,} gates, and the "
                f"limit is {MAX_MPS_GATES:,}. {remedy}"
            )
        self.measured = Measured.of(circuit)
        wires = {qubit: wire for wire, qubit in enumerate(self.measured.qubits)}
        self.gates = fuse(dense_gates(unrolled(self.measured.gates).all_operations(), wires))
        self._progress: Progress | None = None

    @functools.cached_property
    def state(self) -> MatrixProductState:
        state = MatrixProductState(self.gates, len(self.measured.qubits), self._progress)
        if state.discarded > _WORTH_A_WARNING:
            warnings.warn(
                f"the matrix product state is not exact: to keep its bonds within {MAX_BOND} it "
                f"discarded a weight of {state.discarded:.2g}, which moves the samples by about "
                f"{state.discarded**0.5:.1g} in total variation.",
                stacklevel=2,
            )
        return state

    @property
    def distribution(self) -> Distribution:
        """The probabilities of all readings. For few qubits only."""
        weights = np.square(np.abs(self.state.vector())).reshape(2**self.measured.bits, -1)
        return self.measured.distribution(weights.sum(axis=1))

    def sample(
        self, repetitions: int, rng: np.random.Generator, progress: Progress | None = None
    ) -> Shots:
        self._progress = progress
        state, measured = self.state, self.measured
        flipped = np.array([qubit in measured.inverted for qubit in measured.qubits])
        parts: dict[str, list[np.ndarray]] = {key: [] for key in measured.registers}
        for done in range(0, repetitions, _SHOTS_AT_ONCE):
            if progress:
                progress(ProgressEvent.counted("sampling", done, repetitions, "shots done"))
            bits = state.sample(min(_SHOTS_AT_ONCE, repetitions - done), rng) ^ flipped
            for key, register in measured.registers.items():
                parts[key].append(as_integers(bits[:, : len(register)]))
                bits = bits[:, len(register) :]
        return {key: np.concatenate(read) for key, read in parts.items()}


def _seconds(gates: Sequence[DenseGate], width: int) -> float:
    """The time if every bond is as wide as the gates so far can have made it."""
    site = np.argsort(site_order(gates, width)).tolist()
    doublings = [0] * (width + 1)  # of the bond on the left of each site
    seconds = 0.0
    for wires, _ in gates:
        low, high = sorted((site[wires[0]], site[wires[-1]]))
        for bond in range(low + 1, high + 1):
            doublings[bond] = min(doublings[bond] + 2, doublings[bond - 1] + 1)
        for bond in range(high, low, -1):
            doublings[bond] = min(doublings[bond], doublings[bond + 1] + 1)
            seconds += _SECONDS_FOR_BOND + _SECONDS_FOR_CUBE * 8.0 ** doublings[bond]
    return seconds
