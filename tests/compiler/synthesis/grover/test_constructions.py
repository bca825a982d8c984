"""Every construction, not only the winner, against Cirq's simulation of the named gates."""

from functools import partial

import cirq
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from netlists import assert_valid, readings, unrolled

from qprob import Grid
from qprob.compiler.arithmetic.oracle import oracle_variants
from qprob.compiler.gates.circuits import to_cirq
from qprob.compiler.ir.partition import Partition
from qprob.compiler.ir.prior import Prior
from qprob.compiler.ir.words import AtLeast, BitPolynomial, Field, UserCircuit, listed_word
from qprob.compiler.mapping.mirrored.restarts import Effort
from qprob.compiler.passes.pipeline import finish
from qprob.compiler.pipeline import compile_grover
from qprob.compiler.plan import programs
from qprob.compiler.plan.sequential.plan import SequentialPlan
from qprob.compiler.synthesis.grover import synthesise
from qprob.compiler.synthesis.grover.assemble import build, route
from qprob.compiler.synthesis.grover.candidates import LaidOut, Task
from qprob.compiler.synthesis.grover.comparator_oracle import ComparatorOracle
from qprob.compiler.synthesis.grover.construction import TooNarrow, WireBudget
from qprob.compiler.synthesis.grover.logic_oracle import ArithmeticVariant, LogicOracle
from qprob.compiler.synthesis.grover.synthesise import CONSTRUCTIONS
from qprob.compiler.synthesis.grover.table_oracle import MultiplexedOracle
from qprob.devices.catalogue import get_device

MOST_QUBITS = 15
DEVICES = [
    get_device("willow"),
    get_device("ideal"),
    get_device(Grid(1, 20)),
    get_device(Grid(5, 5, dead_qubits=[(2, 2), (1, 3)], dead_couplers=["3,1-3,2"])),
]
OTHER_GATES = [get_device("weber"), get_device("weber", native="sqrt_iswap")]


@st.composite
def polynomials(draw, bits):
    terms = draw(
        st.dictionaries(
            st.integers(0, bits - 1).map(lambda bit: 1 << bit) | st.integers(1, 2**bits - 1),
            st.sampled_from([-3, -2, -1, 1, 2, 4]),
            max_size=4,
        )
    )
    constant = draw(st.integers(-3, 3))
    low, high = (constant + sum(side(c, 0) for c in terms.values()) for side in (min, max))
    return BitPolynomial(tuple(terms.items()), constant, low, high)


def cuts(low, high):
    return st.lists(st.integers(low - 1, high + 1), max_size=3).map(sorted).map(tuple)


@st.composite
def tables(draw):
    size = draw(st.integers(1, 200))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    deal_rungs = draw(st.sampled_from([0.03, 0.1, 1]))
    table = np.where(rng.random(size) < deal_rungs, rng.integers(0, 4, size), 2)
    return Partition(size, listed_word(table), (1, 2, 3))


@st.composite
def computed(draw):
    bits = draw(st.integers(1, 6))
    size = draw(st.just(2**bits) | st.integers(2 ** (bits - 1) + 1, 2**bits))
    if draw(st.booleans()):
        function, thresholds = Field(bits), draw(cuts(0, size))
    else:
        function = draw(polynomials(bits))
        thresholds = draw(cuts(function.low, function.high))
    tests = draw(st.lists(polynomials(bits), max_size=2))
    conditions = [AtLeast(f, draw(st.integers(f.low, f.high + 1))) for f in tests]
    return Partition(size, function, thresholds, tuple(conditions))


@st.composite
def circuits(draw, partition):
    """A logical circuit of any of the four kinds, with any angles, order and rounds."""
    count = partition.num_classes
    domain = draw(st.sampled_from([partition.size, 2**partition.bits]))
    classes = frozenset(draw(st.sets(st.integers(0, count - 1), min_size=1)))
    kind = draw(st.sampled_from(["amplified", "amplified", "sequential", "search", "phase"]))
    if kind == "amplified":
        angles = np.random.default_rng(count).uniform(0, np.pi, count)
        rounds, flag = draw(st.integers(0, 2)), draw(st.booleans())
        return programs.amplified_program(partition, angles, rounds, Prior.even(domain), flag)
    if kind == "sequential":
        order = tuple(draw(st.permutations(range(count))))
        rounds = tuple(draw(st.integers(0, 2)) for _ in order[1:])
        plan = SequentialPlan(order, rounds, np.zeros(count), 0, 0, Prior.even(domain))
        return programs.sequential_program(partition, plan, Prior.even(domain))
    if kind == "search":
        return programs.search_program(
            partition, classes, draw(st.integers(0, 2)), Prior.even(domain)
        )
    return programs.phase_estimation_program(
        partition, classes, draw(st.integers(1, 3)), Prior.even(domain)
    )


def listed(program, device, kinds=CONSTRUCTIONS):
    """A maker for each candidate of these constructions, within the budget that it is given."""

    def make(construction, place, wires):
        offered = list(construction.candidates(wires.count + wires.spare, False))
        if place >= len(offered):
            raise TooNarrow
        return offered[place].make(np.inf)

    task = Task(program, device, Effort())
    for construction in (kind(task) for kind in kinds):
        for place, _ in enumerate(construction.candidates(MOST_QUBITS, False)):
            yield partial(make, construction, place)


def check(program, device, spare, makers=None):
    """Returns how many constructions fitted."""
    circuit, keys = to_cirq(program), sorted(program.measured)
    read = {op.gate.key: op.qubits for op in circuit[-1]}
    order = [qubit for key in keys for qubit in read[key]]
    rest = sorted(circuit.all_qubits() - set(order))
    state = unrolled(circuit)[:-1].final_state_vector(qubit_order=order + rest)
    wanted = (abs(state) ** 2).reshape(2 ** len(order), -1).sum(axis=1)
    count, fitted = len(circuit.all_qubits()), 0
    for make in makers or listed(program, device):
        try:
            layout = make(WireBudget.of(program, min(count + spare, MOST_QUBITS), 8))
        except TooNarrow:
            continue
        assert layout.width <= count + spare
        native = finish(route(program, layout, build(program, layout), device), device)
        assert_valid(native.circuit, device)
        assert len(native.circuit.all_qubits()) <= layout.width
        got = readings(native.circuit, *keys, also=native.clean)
        np.testing.assert_allclose(got[..., 0].ravel(), wanted, atol=2e-4, err_msg=layout.name)
        fitted += 1
    return fitted


@pytest.mark.slow
@pytest.mark.parametrize("kind", CONSTRUCTIONS)
def test_every_listed_construction_is_right_on_some_example(kind):
    """A new construction that suits none of these examples fails here, until it is given one."""
    ones = BitPolynomial(tuple((1 << bit, 1) for bit in range(6)), 0, 0, 6)
    partition, angles = Partition(64, ones, (5, 6)), [0.3, 1.1, 2.9]
    examples = [programs.amplified_program(partition, angles, n, Prior.even(64)) for n in (0, 1)]
    tried = [(program, device) for program in examples for device in DEVICES[:2]]
    assert sum(check(*case, 20, listed(*case, [kind])) for case in tried)


def test_a_construction_is_added_as_one_class_in_the_list(monkeypatch):
    class OneTable(LaidOut):
        def makers(self):
            yield partial(MultiplexedOracle, self.task.table, all_to_all=False)

    program = programs.search_program(
        Partition.of_ranges(8, (7,)), frozenset([1]), 1, Prior.even(8)
    )
    monkeypatch.setattr(synthesise, "CONSTRUCTIONS", [OneTable])
    found = readings(compile_grover(program, DEVICES[0]).circuit, "outcome")
    assert found[7, 0] == pytest.approx(25 / 32, abs=1e-5)


SPARES = st.sampled_from([20, 20, 20, 0, 1, 2, 3, 5, 7])


@pytest.mark.slow
@settings(max_examples=50)
@given(st.data(), tables(), st.sampled_from(DEVICES), SPARES)
def test_tables(data, partition, device, spare):
    assume(check(data.draw(circuits(partition)), device, spare))


@pytest.mark.slow
@settings(max_examples=70)
@given(st.data(), computed(), st.sampled_from(DEVICES), SPARES)
def test_ranges_and_polynomials(data, partition, device, spare):
    circuit = data.draw(circuits(partition))
    padded = partition.size < circuit.prior.span
    tracks = [None, device] if device.couplers else [None, DEVICES[0]]
    makers = [partial(ComparatorOracle, partition, padded=padded, track=t) for t in tracks]
    assume(check(circuit, device, spare, makers))


def arithmetic(program, device):
    """A maker of the widest arithmetic oracle that fits."""

    def make(wires):
        room = wires.count + wires.spare
        for circuit in oracle_variants(program.partition, program.prior.span):
            if (logic := ArithmeticVariant(program, circuit)).least_width <= room:
                return LogicOracle(logic, room, device if device.couplers else None)
        raise TooNarrow

    return make


@pytest.mark.slow
@settings(max_examples=20)
@given(st.data(), computed(), st.sampled_from(DEVICES + OTHER_GATES), st.integers(1, 9))
def test_arithmetic(data, partition, device, spare):
    circuit = data.draw(circuits(partition))
    assume(circuit.oracle_calls and check(circuit, device, spare, [arithmetic(circuit, device)]))


def test_rotations_merge_where_a_last_gate_is_dropped():
    partition = Partition(1, listed_word(np.array([2])), (1, 2, 3))
    plan = SequentialPlan((0, 1, 2, 3), (0, 0, 1), np.zeros(4), 0, 0, Prior.even(1))
    assert check(programs.sequential_program(partition, plan, Prior.even(1)), DEVICES[0], 20)


def test_a_product_of_many_bits():
    function = BitPolynomial(((0b1111111, 1), (0b10, 1)), 0, 0, 2)
    partition = Partition(128, function, (1, 2))
    circuit = programs.amplified_program(partition, [0.3, 1.1, 2.9], 1, Prior.even(128), flag=True)
    assert check(circuit, DEVICES[0], 20, [lambda wires: ComparatorOracle(partition, wires, False)])


@pytest.mark.slow
@pytest.mark.parametrize("classical", [True, False])
def test_a_users_circuit(classical):
    a, b, c, high, low, work = cirq.LineQubit.range(6)
    toffoli = cirq.TOFFOLI(a, b, work)
    if not classical:
        toffoli = [cirq.H(work), cirq.CCZ(a, b, work), cirq.H(work)]
    flip = cirq.X(low).controlled_by(a, b, c, control_values=[0, 1, 0])
    body = cirq.FrozenCircuit(toffoli, cirq.TOFFOLI(work, c, high), toffoli, flip, cirq.CX(c, low))
    values = [0, 1, 1, 1, 0, 1, 0, 3]
    function = UserCircuit(body, (a, b, c), (high, low), np.array(values).__getitem__)
    circuit = programs.amplified_program(
        Partition(8, function, (1, 2)), [0.3, 1.1, 2.9], 2, Prior.even(8)
    )
    assert check(circuit, DEVICES[0], 20)
    for device in (DEVICES[0], OTHER_GATES[0]):
        assert check(circuit, device, 6, [arithmetic(circuit, device)])
