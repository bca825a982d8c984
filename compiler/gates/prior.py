"""A prior as one named gate."""

from __future__ import annotations

import cirq

from ..ir.prior import Prior, PriorStep, RotateBit, Spread, UserUnitary
from .oracles import ClassRotation
from .preparation import Preparation
from .superposition import UniformSuperposition


def prior_gate(prior: Prior) -> cirq.Gate:
    """Return the gate that prepares a prior. It takes the prior's wires from the highest."""
    if prior.is_even:
        return UniformSuperposition(prior.bits, prior.span)
    qubits = cirq.LineQubit.range(prior.width)
    return Preparation(cirq.Circuit(map(_operations, prior.steps)), qubits[::-1], "Prior")


def _operations(step: PriorStep) -> cirq.OP_TREE:
    """A step on line qubits that are numbered as the wires are."""
    written = [cirq.LineQubit(wire) for wire in reversed(step.wires)]
    if isinstance(step, Spread):
        return UniformSuperposition(len(written), step.size).on(*written)
    if isinstance(step, RotateBit):
        partition, angles = step.as_oracle
        controls = [cirq.LineQubit(wire) for wire in reversed(step.controls)]
        gate = ClassRotation(partition, angles) if controls else cirq.ry(angles[0])
        return gate.on(*controls, *written)
    assert isinstance(step, UserUnitary), "`check_method` has refused a density"
    return Preparation(step.circuit, sorted(step.circuit.all_qubits())).on(*written)
