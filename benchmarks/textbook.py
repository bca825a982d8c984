"""Each method as a careful user would write it with Qiskit, qclib and mps-to-circuit.

Only the phase kicks are controlled. Qubit i holds bit i of the outcome.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from mps_to_circuit import mps_to_circuit
from qclib import state_preparation as qclib
from qiskit import QuantumCircuit
from qiskit.circuit import library
from qiskit.quantum_info import Statevector

from qprob.compiler.ir.words import BitPolynomial

PHASE_BITS = 4
FEW = 16
"""Up to this many outcomes are worth testing for one by one."""


class Built(NamedTuple):
    """A circuit, and the numbers of clean spare qubits that are worth trying with it.

    `error` takes the distribution of the first `read` qubits to its distance from the target.
    """

    circuit: QuantumCircuit
    read: int
    spares: tuple[int, ...]
    error: Callable[[np.ndarray], float]


def distance(got, wanted):
    return float(abs(got - wanted).sum() / 2)


def styles(method, target, tolerance):
    """The names of the constructions that suit a target."""
    partition = target.partition
    if method == "direct":
        sparse = int(np.count_nonzero(target.outcome_probabilities())) <= FEW < partition.size
        narrow = partition.bits <= 10
        if sparse and not narrow:
            return ["qclib merge"]
        chains = mps_styles(target.outcome_probabilities(), tolerance)
        if tolerance > 1e-6:
            return ["qclib rank 2", "qclib rank 4", "qclib bounded", "qclib low-rank", *chains]
        return [
            "qclib low-rank",
            *chains,
            *["StatePreparation"] * narrow,
            *["qclib merge"] * sparse,
        ]
    if partition.by_ranges or isinstance(partition.function, BitPolynomial):
        return ["comparators"]
    return ["multiplexer", *["minterms"] * (partition.size - max(target.sizes) <= FEW)]


def direct(target, style):
    bits, wanted = target.partition.bits, target.outcome_probabilities()
    amplitudes = np.sqrt(wanted)
    if style.startswith("mps-to-circuit"):
        return Built(mps_circuit(amplitudes, style), bits, (0,), lambda got: distance(got, wanted))
    if style == "StatePreparation":
        gate = library.StatePreparation(amplitudes)
    elif style == "qclib merge":
        terms = {f"{x:0{bits}b}"[::-1]: amplitudes[x] for x in np.flatnonzero(wanted)}
        gate = qclib.MergeInitialize(terms)
    elif style == "qclib bounded":
        options = {"max_fidelity_loss": 2e-6, "use_low_rank": True, "strategy": "greedy"}
        gate = qclib.BaaLowRankInitialize(amplitudes, opt_params=options)
    else:
        options = {"lr": int(style[-1])} if style.startswith("qclib rank") else None
        gate = qclib.LowRankInitialize(amplitudes, opt_params=options)
    return Built(gate.definition, bits, (0,), lambda got: distance(got, wanted))


def mps_styles(wanted, tolerance):
    """mps-to-circuit at the least bond, and with the fewest layers, that meet the tolerance."""

    def meets(style):
        state = Statevector(mps_circuit(np.sqrt(wanted), style))
        return distance(state.probabilities(), wanted) <= tolerance

    bonds = (f"mps-to-circuit bond {bond}" for bond in (2, 3, 4, 6, 8, 12, 16, 32))
    # Layers converge too slowly for a tight tolerance.
    layers = (f"mps-to-circuit layers {count}" for count in range(1, 13) if tolerance >= 1e-3)
    return [style for kind in (bonds, layers) if (style := next(filter(meets, kind), None))]


def mps_circuit(amplitudes, style):
    """Its exact method on a state cut to a bond, or its approximate one in so many layers."""
    *_, kind, number = style.split()
    bits, cores, rest = len(amplitudes).bit_length() - 1, [], amplitudes[None]
    for _ in range(bits - 1):
        left, values, right = np.linalg.svd(rest.reshape(2 * len(rest), -1), full_matrices=False)
        rank = min(int(number) if kind == "bond" else 32, np.count_nonzero(values > 1e-10))
        cores.append(left[:, :rank].reshape(-1, 2, rank))
        rest = values[:rank, None] * right[:rank]
    cores = [cores[0][0], *cores[1:], rest / np.linalg.norm(rest)]
    options = {} if kind == "bond" else {"method": "approximate", "num_layers": int(number)}
    np.random.seed(0)  # mps-to-circuit fills out isometries from NumPy's global generator.
    return mps_to_circuit(cores, shape="lpr", **options).reverse_bits()


def amplified(target, style):
    partition, wanted = target.partition, target.outcome_probabilities()
    bits = partition.bits
    domain = partition.size if style == "comparators" else 2**bits
    peak = wanted.max() * domain
    rounds = math.ceil(math.pi / 4 / math.asin(peak**-0.5) - 0.5)
    scale = math.sin(math.pi / (4 * rounds + 2)) ** 2 * domain
    angles = 2 * np.arcsin(np.sqrt(wanted * scale))

    if style == "comparators":
        by_class = 2 * np.arcsin(np.sqrt(target.member_probabilities * scale))
        prepare = _comparators(partition, by_class)
        # With fewer ancillas than the value has bits, Qiskit's comparator is 100 times as long.
        spares = (prepare.num_qubits - bits - 2 or bits, 10)
    else:
        prepare, spares = QuantumCircuit(bits + 1), (1, 2, bits - 1)
        prepare.h(range(bits))
        _rotate(prepare, angles, style)
    undo = QuantumCircuit(prepare.num_qubits)
    for item in reversed(prepare.data):
        gate = item.operation
        comparator = isinstance(gate, library.IntegerComparatorGate)
        undo.append(gate if comparator else gate.inverse(), item.qubits)

    circuit = prepare.copy()
    for _ in range(rounds):
        circuit.z(bits)
        circuit.compose(undo, inplace=True)
        _negate(circuit, range(bits + 1), 0)
        circuit.compose(prepare, inplace=True)
    return Built(circuit, bits, spares, lambda got: distance(got, wanted))


def _rotate(circuit, angles, style):
    flag = circuit.num_qubits - 1
    register = list(range(flag))
    if style == "multiplexer":
        circuit.append(library.UCRYGate(list(angles)), [flag, *register])
        return
    usual = np.median(angles)
    circuit.ry(usual, flag)
    for x in np.flatnonzero(angles != usual):
        for sign in (1, -1):
            circuit.ry(sign * (angles[x] - usual) / 2, flag)
            circuit.mcx(register, flag, ctrl_state=int(x))


def _comparators(partition, angles):
    bits, function = partition.bits, partition.function
    register, flag, verdict = list(range(bits)), bits, bits + 1
    value, low, adder = register, 0, QuantumCircuit(bits + 2)
    if isinstance(function, BitPolynomial):
        low, width = function.low, (function.high - function.low).bit_length()
        value = list(range(bits + 2, bits + 2 + width))
        adder = QuantumCircuit(bits + 2 + width)
        adder.h(value)
        for place, qubit in enumerate(value):
            unit = 2 * math.pi * 2.0 ** (place - width)
            adder.p(unit * (function.constant - low), qubit)
            for mask, coefficient in function.terms:
                if (coefficient << place) % 2**width:
                    adder.mcp(unit * coefficient, [q for q in register if mask >> q & 1], qubit)
        adder.append(library.QFTGate(width).inverse(), value)

    circuit = QuantumCircuit(adder.num_qubits)
    circuit.append(library.UniformSuperpositionGate(partition.size, bits), register)
    circuit.compose(adder, inplace=True)
    circuit.ry(angles[0], flag)
    for threshold, jump in zip(partition.thresholds, np.diff(angles), strict=True):
        compare = library.IntegerComparatorGate(len(value), threshold - low)
        circuit.append(compare, [*value, verdict])
        circuit.cry(jump, verdict, flag)
        circuit.append(compare, [*value, verdict])
    return circuit.compose(adder.inverse())


def _negate(circuit, qubits, state, controls=()):
    """-1 where `qubits` spell `state` and the controls are 1."""
    *others, last = qubits
    zeros = [qubit for place, qubit in enumerate(qubits) if not state >> place & 1]
    for qubit in zeros:
        circuit.x(qubit)
    circuit.h(last)
    circuit.mcx([*controls, *others], last)
    circuit.h(last)
    for qubit in zeros:
        circuit.x(qubit)


def _grover_step(circuit, members, style, control, *, bare_oracle):
    register = list(range(len(members).bit_length() - 1))
    if style == "minterms":
        for x in np.flatnonzero(members):
            _negate(circuit, register, int(x), [] if bare_oracle else [control])
    else:
        signs = np.where(members, -1, 1).astype(complex)
        if bare_oracle:
            circuit.append(library.DiagonalGate(list(signs)), register)
        else:
            circuit.append(library.DiagonalGate([*abs(signs), *signs]), [*register, control])
    circuit.h(register)
    _negate(circuit, register, 0, [control])
    circuit.h(register)


def papers_plan(sizes, totals):
    """The best class order, with the steps that bring each class nearest to its probability."""
    uniform = np.sqrt(np.divide(sizes, sum(sizes)))
    plans = []
    for order in itertools.permutations(np.flatnonzero(sizes).tolist()):
        state, got, steps = uniform.copy(), np.zeros(len(sizes)), []
        for j in order[:-1]:
            trail = [state]
            for _ in range(math.ceil(math.pi / 2 / math.asin(uniform[j]))):
                flipped = np.where(np.arange(len(sizes)) == j, -1, 1) * trail[-1]
                trail.append(2 * uniform * (uniform @ flipped) - flipped)
            steps.append(int(np.argmin([round(abs(s[j] ** 2 - totals[j]), 12) for s in trail])))
            state = trail[steps[-1]].copy()
            got[j], state[j] = state[j] ** 2, 0
        got[order[-1]] = state @ state
        plans.append((round(distance(got, totals), 9), sum(steps), order, steps))
    return min(plans)


def sequential(target, style):
    bits, classes = target.partition.bits, target.partition.class_table()
    _, _, order, steps = papers_plan(target.sizes, target.totals)
    circuit = QuantumCircuit(bits + 1)
    circuit.h(range(bits))
    circuit.x(bits)
    for j, count in zip(order[:-1], steps, strict=True):
        for _ in range(count):
            _grover_step(circuit, classes == j, style, bits, bare_oracle=True)
        if style == "minterms":
            for x in np.flatnonzero(classes == j):
                circuit.mcx(list(range(bits)), bits, ctrl_state=int(x))
        else:
            _rotate(circuit, np.pi * (classes == j), style)
    return Built(circuit, bits + 1, (1, 2, bits - 1), sequential_error(target, order[-1]))


def sequential_error(target, last_class):
    last = target.partition.class_table() == last_class

    def error(got):
        kept, ticked = got.reshape(2, -1)
        return distance(kept + last * ticked.sum() / last.sum(), target.outcome_probabilities())

    return error


def counting(target, style):
    """Phase estimation of the size of the top class."""
    bits = target.partition.bits
    members = target.partition.class_table() == len(target.sizes) - 1
    circuit = QuantumCircuit(bits + PHASE_BITS)
    circuit.h(circuit.qubits)
    for power in range(PHASE_BITS):
        for _ in range(2**power):
            _grover_step(circuit, members, style, bits + power, bare_oracle=False)
    circuit.z(bits)  # each step lacks a sign, which an even number of them restores
    circuit.append(library.QFTGate(PHASE_BITS).inverse(), range(bits, bits + PHASE_BITS))
    error = counting_error(target)
    return Built(
        circuit,
        circuit.num_qubits,
        (1, 2, bits - 1),
        lambda got: error(got.reshape(2**PHASE_BITS, -1).sum(axis=1)),
    )


def counting_error(target):
    angle = math.asin(math.sqrt(target.sizes[-1] / target.partition.size))
    kicks = np.exp(2j * angle * np.outer([1, -1], np.arange(2**PHASE_BITS)))
    wanted = (abs(np.fft.fft(kicks) / 2**PHASE_BITS) ** 2).mean(axis=0)
    return lambda got: distance(got, wanted)


BUILDERS = {build.__name__: build for build in (direct, amplified, sequential, counting)}
