"""Every listed construction of the direct method, checked with Cirq's simulator."""

import math

import cirq
import numpy as np
import pytest
from loaded import checked_gates, direct

from qprob.compiler.ir.netlist import Pair, Single
from qprob.compiler.mapping.coupling_graph import find_cluster
from qprob.compiler.synthesis.direct import registry
from qprob.compiler.synthesis.direct.constructions import TableConstruction
from qprob.compiler.synthesis.direct.prepared_circuit import (
    PreparedCircuit,
    SynthesisContext,
    from_zero,
)
from qprob.compiler.synthesis.direct.targets.comb_state import CombState
from qprob.compiler.synthesis.direct.targets.piecewise import Ranges
from qprob.compiler.synthesis.direct.targets.sparse_state import SparseState
from qprob.devices.catalogue import get_device

TOLERANCE = 0.02
GRID = np.linspace(-2, 2, 8)
# Each has its weights and the bits of its variables. A new construction must apply to one of them.
TABLES = [
    (np.random.default_rng(0).random(16), ()),
    (np.exp(-(np.linspace(-2, 2, 32) ** 2)), ()),
    (np.exp(-(np.subtract.outer(GRID, GRID) ** 2) / 4).ravel(), (3, 3)),
    (np.random.default_rng(0).random(128) + 4, ()),
]


def in_form(form, amplitudes, variables):
    bits = len(amplitudes).bit_length() - 1
    table = SparseState(bits, np.arange(2**bits), amplitudes, variables)
    if form is CombState:
        return CombState.from_vector(amplitudes, variables or (bits,), 1e-9)
    return Ranges.from_table(table) if form is Ranges else table


def probabilities(built, device):
    line = cirq.LineQubit.range(len(device.qubits))
    pairs = {"cz": cirq.CZ, "native": device.native_gate, "swap": cirq.SWAP}
    circuit = cirq.Circuit(
        cirq.MatrixGate(op.matrix)(line[op.wire])
        if isinstance(op, Single)
        else pairs[op.kind](line[op.first], line[op.second])
        for op in built.ops
    )
    order = [line[wire] for wire in built.wires]
    return abs(circuit.final_state_vector(qubit_order=order, dtype=complex)) ** 2


@pytest.mark.parametrize("kind", registry.CONSTRUCTIONS)
def test_a_listed_construction_prepares_its_state_on_the_couplers(kind):
    device = get_device("willow")
    context = SynthesisContext(device, True, True, np.random.default_rng(0), lambda _: None)
    for weights, variables in TABLES:
        wanted = weights / weights.sum()
        state = in_form(kind.form, np.sqrt(wanted), variables)
        construction = kind(state, TOLERANCE, context, best_estimate=1000)
        if construction.likely_gates < math.inf:
            break
    else:
        pytest.fail("it applies to none of the tables")
    built = construction.build(context.graph, find_cluster(context.graph, state.bits), math.inf)
    assert abs(probabilities(built, device) - wanted).sum() / 2 <= TOLERANCE
    pairs = [op for op in built.ops if isinstance(op, Pair)]
    assert pairs and all(op.second in device.neighbours[op.first] for op in pairs)


class CatState(TableConstruction):
    """All zeros or all ones, for two bits."""

    def estimate(self):
        return 0.5 if self.state.outcomes.tolist() == [0, 3] else math.inf

    def build(self, graph, cluster, best_cost):
        h = from_zero(np.ones(2))
        ops = [Single(0, from_zero(self.state.amplitudes)), Single(1, h), Pair(0, 1)]
        ops.append(Single(1, h.conj().T))
        state = self.context.prepared(ops, 2)
        return PreparedCircuit("a cat state", ops, [0, 1], state).moved(cluster)


def test_a_construction_is_added_by_listing_its_class(monkeypatch):
    monkeypatch.setattr(registry, "CONSTRUCTIONS", [*registry.CONSTRUCTIONS, CatState])
    assert "a cat state" in direct([1, 0, 0, 3]).compiled.reason
    assert checked_gates([1, 0, 0, 3]) == 1
    assert "a cat state" not in direct([1, 2, 0, 3]).compiled.reason
