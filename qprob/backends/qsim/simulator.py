"""qsim as a `Simulator`: the routed circuit if there is one, and otherwise the logical one."""

from __future__ import annotations

import cirq

from ...compiler.gates.circuits import to_cirq
from ...compiler.gates.lower import arithmetic_cost, lower
from ...core.errors import LimitError
from ...core.limits import MAX_SLICED_BITS
from ...devices.repeated_blocks import count_operations
from ..base import CircuitForm, Job, Source
from .limits import check_width
from .noisy import NoisyCircuit
from .statevector import Noiseless
from .table_rotation import TableRotation, is_plain_amplified

# Work is gates times amplitudes. One unit takes about this long on one core.
_SECONDS_FOR_WORK = 6e-10
# Below this width a gate's cost is its overhead.
_OVERHEAD_QUBITS = 14
# A few minutes: the limit for each of an adaptive algorithm's many circuits.
_MOST_WORK = 2**39
# A reflection's H and X gates on each qubit, there and back.
_REFLECTION_GATES = 4


class Qsim:
    """A full state vector, or under noise a density matrix or trajectories."""

    takes = "any circuit"
    has_noise = True

    def form(self, job: Job) -> CircuitForm:
        return "logical" if job.device is None else "routed"

    def seconds(self, job: Job) -> float:
        if _is_table_rotation(job):
            assert job.program is not None
            qubits = job.program.partition.bits + 1
            gates = job.program.oracle_calls * job.program.partition.size
            check_width(qubits, job.remedy)
            return _SECONDS_FOR_WORK * (gates << qubits)
        if job.routed is not None:
            gates, qubits = count_operations(job.routed), len(job.routed.all_qubits())
        else:
            gates, qubits = _logical_size(job)
        check_width(qubits, _remedy(job))
        return _SECONDS_FOR_WORK * (gates << max(qubits, _OVERHEAD_QUBITS))

    def open(self, job: Job) -> Source:
        if _is_table_rotation(job):
            assert job.program is not None
            return TableRotation(job.program)
        circuit = lower(_logical(job)) if job.routed is None else job.routed
        qubits = len(circuit.all_qubits())
        check_width(qubits, _remedy(job))
        if job.options.noisy:
            assert job.device is not None, "noise comes with a device"
            return NoisyCircuit(circuit, job.device)
        # Logical phase estimation runs mostly on few of its qubits, which only its stretches show.
        if not (_estimates_phase(job) and job.routed is None):
            _check_work(count_operations(circuit) << qubits, qubits, job)
        noiseless = Noiseless(circuit)
        _check_work(noiseless.work, qubits, job)
        return noiseless


def _is_table_rotation(job: Job) -> bool:
    listed = job.device is None and job.listed
    return bool(listed and job.program and is_plain_amplified(job.program))


def _estimates_phase(job: Job) -> bool:
    return job.program is not None and "phase" in job.program.measured


def _logical(job: Job) -> cirq.FrozenCircuit:
    assert job.program is not None, "a job has at least one form"
    return to_cirq(job.program)


def _logical_size(job: Job) -> tuple[int, int]:
    """Roughly the gates of the lowered circuit, and its qubits, without lowering anything."""
    assert job.program is not None
    calls, partition = job.program.oracle_calls, job.program.partition
    reflections = (calls + 1) * _REFLECTION_GATES * partition.bits
    rows = partition.size * any(map(partition.is_listed, partition.compared))
    cost = arithmetic_cost(_logical(job))
    return reflections + calls * (rows + partition.num_classes) + cost.gates, cost.qubits


def _remedy(job: Job) -> str:
    counter = "The estimator iterative needs fewer qubits. " if _estimates_phase(job) else ""
    prior = job.prior if job.program is None else job.program.prior
    if prior is None or (prior.is_even and prior.span > 2**MAX_SLICED_BITS):
        return counter + job.remedy
    # With fewer qubits allowed, a wide oracle mostly does not compile at all.
    otherwise = job.remedy if job.one_of_many else "Or run with sampler=."
    change = "Leave out noisy" if job.options.noisy else "Use the simulator auto"
    return f"{change}: the oracle simulator takes any number of qubits. {counter}{otherwise}"


def _check_work(work: int, qubits: int, job: Job) -> None:
    if job.one_of_many and work > _MOST_WORK:
        raise LimitError(
            f"the next circuit is too slow to simulate: on {qubits} qubits, gates times amplitudes "
            f"come to {work:.1e}, and the limit is {_MOST_WORK:.1e}. {_remedy(job)}"
        )
