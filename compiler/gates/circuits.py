"""The Grover circuits in named gates, on line qubits: first the register, highest bit first."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import cirq

from ..ir.partition import Partition
from ..plan.checks import check_rounds
from ..plan.sequential.plan import SequentialPlan
from .oracles import ClassOracle, ClassRotation, Tick
from .reflection import Reflection
from .steps import AmplifiedStep, GroverStep
from .superposition import UniformSuperposition


def amplified_circuit(
    partition: Partition, angles: Iterable[float], rounds: int, domain: int, flag: bool = False
) -> cirq.FrozenCircuit:
    """Amplify a flag that is rotated by `angles[class]`, and measure `outcome`.

    The closing rotation touches only the flag, so it cannot change the outcome's distribution. It
    is kept, for one more oracle call, only if `flag` asks for that key to be measured too.
    """
    *register, marker = cirq.LineQubit.range(partition.bits + 1)
    turns = tuple(angles)
    operations = [UniformSuperposition(partition.bits, domain).on(*register)]
    operations += _repeat(AmplifiedStep(partition, turns, domain).on(*register, marker), rounds)
    if not flag:
        return _measured(operations, outcome=register)
    operations.append(ClassRotation(partition, turns).on(*register, marker))
    return _measured(operations, outcome=register, flag=[marker])


def sequential_circuit(
    partition: Partition, plan: SequentialPlan, domain: int
) -> cirq.FrozenCircuit:
    """Raise and tick one class after another, and measure `outcome` and `tick`."""
    *register, tick = cirq.LineQubit.range(partition.bits + 1)
    operations = [UniformSuperposition(partition.bits, domain).on(*register), cirq.X(tick)]
    for turn, (raised, rounds, ticked) in enumerate(plan.turns):
        controls = [tick] if turn else []  # nothing is ticked before the first class
        step = GroverStep(partition, frozenset([raised]), domain, len(controls))
        operations += _repeat(step.on(*controls, *register), rounds)
        operations.append(Tick(partition, ticked).on(*register, tick))
    return _measured(operations, outcome=register, tick=[tick])


def search_circuit(
    partition: Partition, classes: frozenset[int], rounds: int, domain: int
) -> cirq.FrozenCircuit:
    """Grover's search for the members of `classes`, measuring `outcome`."""
    register = cirq.LineQubit.range(partition.bits)
    operations = [UniformSuperposition(partition.bits, domain).on(*register)]
    operations += _repeat(GroverStep(partition, classes, domain).on(*register), rounds)
    return _measured(operations, outcome=register)


def phase_estimation_circuit(
    partition: Partition, classes: frozenset[int], phase_bits: int, domain: int
) -> cirq.FrozenCircuit:
    """Quantum counting. A reading y of `phase` estimates the share sin(pi y / 2^phase_bits)^2.

    The readings are those of the textbook circuit, which controls 2^phase_bits - 1 Grover steps G.
    This one takes 2^(phase_bits - 1) oracle calls and controls one of them. The reflection R turns
    G round, R G R = 1/G, so m plain steps between two controlled reflections put 2m steps between
    the two values of the control.
    """
    bits = partition.bits
    qubits = cirq.LineQubit.range(bits + phase_bits)
    register, counter = qubits[:bits], qubits[bits:]
    step = GroverStep(partition, classes, domain).on(*register)
    operations = [UniformSuperposition(bits, domain).on(*register), *cirq.H.on_each(counter)]
    # A controlled 1/G: its reflection comes first, and does nothing to the starting state.
    operations.append(ClassOracle(partition, classes, controls=1).on(counter[0], *register))
    check_rounds(2 ** (phase_bits - 1))
    # The longest block first, while the rest of the counter is still unused.
    for power, control in reversed(list(enumerate(counter[1:]))):
        turn = Reflection(bits, domain, controls=1).on(control, *register)
        operations += [turn, *_repeat(step, 2**power), turn]
    # The inverse Fourier transform without its swaps, which leaves the first qubit on top.
    for i in reversed(range(phase_bits)):
        for j in range(phase_bits - 1, i, -1):
            operations.append(cirq.CZ(counter[j], counter[i]) ** -(0.5 ** (j - i)))
        operations.append(cirq.H(counter[i]))
    return _measured(operations, phase=counter)


def _repeat(step: cirq.Operation, rounds: int) -> list[cirq.Operation]:
    check_rounds(rounds)
    return [cirq.CircuitOperation(cirq.FrozenCircuit(step), repetitions=rounds)] if rounds else []


def _measured(
    operations: Sequence[cirq.Operation], **keys: Sequence[cirq.Qid]
) -> cirq.FrozenCircuit:
    last = cirq.Moment(cirq.measure(*qubits, key=key) for key, qubits in keys.items())
    return cirq.FrozenCircuit.from_moments(*cirq.Circuit(operations).moments, last)
