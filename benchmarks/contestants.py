"""Compile one job with one compiler, in a process of its own, and measure what comes out."""

import functools
import math
import multiprocessing
import os
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import cirq
import numpy as np
import qsimcirq
import textbook
from cirq.contrib.qasm_import import circuit_from_qasm
from one_tree import clocked
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap, PassManager
from qiskit.transpiler.passes import ConsolidateBlocks

import qprob
from qprob.backends.qsim.statevector import distribution
from qprob.compiler.ir.prior import Prior
from qprob.compiler.pipeline import compile_grover
from qprob.compiler.plan.programs import phase_estimation_program
from qprob.devices.catalogue import get_device
from qprob.devices.repeated_blocks import unrolled

MOST_FOR_CIRQ = 5000
"""Stock Cirq takes minutes on circuits with more two-qubit gates than this before routing."""

_MOST_SIMULATED = 3e10  # amplitudes times gates
_ROUNDING = 2e-4  # qsim works in single precision


class Job(NamedTuple):
    name: str
    spec: qprob.Spec
    method: str
    device: str = "willow"
    tolerance: float = 1e-6
    effort: str = "normal"


class Measured(NamedTuple):
    """`error` is the total variation on qsim, or None for a circuit that is too large."""

    gates: int
    depth: int
    seconds: float
    megabytes: float
    error: float | None
    style: str = ""


def ours(job):
    measured = alone(_by_qprob, job)
    if job.method != "sequential" and (measured.error or 0) > job.tolerance + _ROUNDING:
        raise SystemExit(f"qprob is wrong by {measured.error} on {job.name}, {job.method}")
    return measured


def qiskit(job):
    """The fewest gates over the constructions and the numbers of spare qubits."""
    return min(
        alone(_by_qiskit, job, entry.style, spares)._replace(error=entry.error)
        for entry in _entries(job._replace(device="willow"))
        for spares in set(entry.spares)
    )


def stock_cirq(job):
    """The construction with the fewest gates before routing, or None if it is too large."""
    entry = min(_entries(job._replace(device="willow")))
    if entry.gates > MOST_FOR_CIRQ:
        return None
    return alone(_by_cirq, job, entry.style, entry.spares[0])._replace(error=entry.error)


def alone(function, *arguments):
    """Call in a new process that has the imports done, so that caches and memory are its own."""
    context = multiprocessing.get_context("forkserver")
    # Some versions of Python do not pass the script's folder on to the server.
    os.environ["PYTHONPATH"] = str(Path(__file__).parent)
    context.set_forkserver_preload([__name__, Path(sys.argv[0]).stem])
    with context.Pool(1, warnings.simplefilter, ("ignore",)) as pool:
        return pool.apply(function, arguments)


def _warm_up(job):
    """A small job of the same kind, which pays for lazy imports and for loading the device."""
    spec = qprob.Spec.from_values([0, 1, 1, 0, 2, 0, 0, 1], probabilities=[1, 2, 4])
    return job._replace(spec=spec)


def _by_qprob(job):
    def work(job):
        if job.method != "counting":
            return qprob.compile(job.spec, job.device, job.method, job.tolerance, effort=job.effort)
        partition = job.spec.target().partition
        top = frozenset([partition.num_classes - 1])
        logical = phase_estimation_program(
            partition, top, textbook.PHASE_BITS, Prior.even(partition.size)
        )
        return compile_grover(logical, get_device(job.device))

    work(_warm_up(job))
    result, seconds, megabytes = clocked(lambda: work(job))
    native, target = (
        result if job.method == "counting" else result.compiled.native,
        job.spec.target(),
    )
    if job.method == "counting":
        keys, error = ["phase"], textbook.counting_error(target)
    elif job.method == "sequential":
        keys = ["tick", "outcome"]
        error = textbook.sequential_error(target, result.compiled.last_class)
    else:
        keys = ["outcome"]
        error = functools.partial(textbook.distance, target.outcome_probabilities())
    flat = unrolled(native.circuit)
    read = {op.gate.key: op.qubits for op in flat[-1]}
    got = _simulate(flat[:-1], [qubit for key in keys for qubit in read[key]])
    cost = _cost(flat[:-1])
    return Measured(*cost, seconds, megabytes, None if got is None else error(got))


class _Entry(NamedTuple):
    gates: int
    style: str
    spares: tuple[int, ...]
    error: float | None


@functools.cache
def _entries(job):
    """The constructions that give the right distribution, checked before they are routed."""
    names = textbook.styles(job.method, job.spec.target(), job.tolerance)
    entries = [alone(_check, job, style) for style in names]
    most = math.inf if job.method == "sequential" else job.tolerance + _ROUNDING
    wrong = [entry for entry in entries if (entry.error or 0) > most]
    if wrong and job.tolerance <= 1e-6:
        raise SystemExit(f"{wrong[0].style} is wrong by {wrong[0].error} on {job.name}")
    return [entry for entry in entries if entry not in wrong]


def _check(job, style):
    built = _build(job, style)
    flat = _flatten(_widen(built.circuit, built.spares[0]))
    gates, got = flat.count_ops().get("cx", 0), None
    if gates * 2**flat.num_qubits < _MOST_SIMULATED:
        qubits = dict(zip(flat.qubits, cirq.LineQubit.range(flat.num_qubits), strict=True))
        circuit = cirq.Circuit(
            (cirq.CNOT if item.name == "cx" else cirq.MatrixGate(item.matrix)).on(
                *map(qubits.get, item.qubits)
            )
            for item in flat.data
        )
        # qsimcirq's own translation takes minutes on circuits this long.
        reading = cirq.Moment(cirq.measure(*cirq.LineQubit.range(built.read)[::-1], key="read"))
        got = distribution(circuit + reading).probabilities
    return _Entry(gates, style, built.spares, None if got is None else built.error(got))


def _by_qiskit(job, style, spares):
    device = get_device(job.device)
    coupling = CouplingMap([(a, b) for a, near in enumerate(device.neighbours) for b in near])

    def work(job, style):
        circuit = _widen(_build(job, style).circuit, spares)
        options = {"optimization_level": 3, "seed_transpiler": 1}
        return transpile(circuit, coupling_map=coupling, basis_gates=["cz", "u"], **options)

    work(_warm_up(job), "StatePreparation" if job.method == "direct" else "multiplexer")
    circuit, seconds, megabytes = clocked(lambda: work(job, style))
    if device.native != "cz":
        circuit = _as_many_as_sqrt_iswaps(circuit)
    depth = circuit.depth(lambda item: len(item.qubits) == 2)
    return Measured(circuit.count_ops().get("cz", 0), depth, seconds, megabytes, None, style)


def _as_many_as_sqrt_iswaps(circuit):
    """A stand-in with one CZ for each sqrt-iSWAP that the two-qubit blocks need at the least.

    Qiskit cannot synthesise for that gate. The rule is the one that Cirq's decomposition uses.
    """
    blocks = PassManager(ConsolidateBlocks(force_consolidate=True)).run(circuit)
    pairs = [item for item in blocks.data if len(item.qubits) == 2]
    result = circuit.copy_empty_like()
    vectors = cirq.kak_vector([Operator(item.operation).data for item in pairs], atol=1e-6)
    for item, (x, y, z) in zip(pairs, vectors, strict=True):
        native = np.allclose([x, y, z], [np.pi / 8, np.pi / 8, 0])
        for _ in range(0 if x < 1e-8 else 1 if native else 2 if x + 1e-8 >= y + abs(z) else 3):
            result.cz(*item.qubits)
    return result


def _by_cirq(job, style, spares):
    device = get_device(job.device)
    graph = cirq.GridDeviceMetadata(
        [(device.qubits[a], device.qubits[b]) for a, b in device.couplers], cirq.Gateset()
    ).nx_graph
    gateset = cirq.CZTargetGateset() if device.native == "cz" else cirq.SqrtIswapTargetGateset()
    flat = _flatten(_widen(_build(job, style).circuit, spares))
    logical = circuit_from_qasm(qasm2.dumps(flat))

    def work(circuit):
        return cirq.optimize_for_target_gateset(cirq.RouteCQC(graph)(circuit), gateset=gateset)

    work(logical[:8])
    circuit, seconds, megabytes = clocked(lambda: work(logical))
    return Measured(*_cost(circuit), seconds, megabytes, None, style)


def _build(job, style):
    return textbook.BUILDERS[job.method](job.spec.target(), style)


def _widen(circuit, spares):
    return QuantumCircuit(circuit.num_qubits + spares).compose(circuit, range(circuit.num_qubits))


def _flatten(circuit):
    return transpile(circuit, basis_gates=["cx", "u3"], optimization_level=0)


def _cost(circuit):
    pairs = [op for op in circuit.all_operations() if len(op.qubits) == 2]
    return len(pairs), len(cirq.Circuit(pairs))


def _simulate(circuit, read):
    """The distribution of the qubits `read`, highest bit first, or None if it takes too long."""
    order = [*read, *sorted(circuit.all_qubits() - set(read))]
    if _cost(circuit)[0] * 2 ** len(order) > _MOST_SIMULATED:
        return None
    simulator = qsimcirq.QSimSimulator(qsimcirq.QSimOptions(max_fused_gate_size=3))
    state = simulator.simulate(circuit + cirq.Moment(cirq.I.on_each(order)), qubit_order=order)
    got = (abs(state.final_state_vector) ** 2).reshape(2 ** len(read), -1).sum(axis=1, dtype=float)
    return got / got.sum()
