"""Specs that admit nothing, and circuits whose gates Cirq cannot invert or decompose."""

import json

import cirq
import pytest

import qprob
from qprob import QProbError, Spec

FIELDS = {"a": 2, "b": 2}
NEVER = "a != b and a == b"
WIDE = {"a": 11, "b": 10}


@pytest.mark.parametrize(
    ("make", "sizes"),
    [
        (lambda: Spec.from_expression("a + b", FIELDS, admissible=NEVER), (0,)),
        (lambda: Spec.from_expression("a + b", FIELDS, [2], admissible=NEVER), (0, 0)),
        (
            lambda: Spec.from_expression("a", FIELDS, 3, weights=[1, 2, 3], admissible=NEVER),
            (0,) * 3,
        ),
        (lambda: Spec.from_expression("a * b", WIDE, [5], admissible="a * b < 0"), (0, 0)),
        (
            lambda: Spec.from_dict(
                {"values": {"fields": FIELDS}, "admissible": {"predicate": NEVER}}
            ),
            (0,),
        ),
        (lambda: Spec.from_ranges(9, [3], admissible="outcome > 9"), (0, 0)),
    ],
)
def test_nothing_admissible_counts_as_zero_and_cannot_be_sampled(make, sizes):
    spec = Spec.from_dict(json.loads(json.dumps(make().to_dict())))
    counts = qprob.count(spec, seed=1)
    assert counts.sizes == sizes
    assert "No circuit was run" in str(counts)
    for use in (qprob.compile, qprob.maximum, qprob.sample):
        with pytest.raises(QProbError, match="no outcome is admissible"):
            use(spec)


def test_a_formula_with_no_solution_counts_as_zero(tmp_path):
    (path := tmp_path / "never.cnf").write_text("p cnf 2 4\n1 2 0\n-1 2 0\n1 -2 0\n-1 -2 0\n")
    assert qprob.count(path, precision=0, seed=1).sizes == (4, 0)
    with pytest.raises(QProbError, match="every class with a weight is empty"):
        qprob.compile(path)


class Add(cirq.ArithmeticGate):
    def __init__(self, *registers):
        self.own = registers

    def registers(self):
        return self.own

    def with_registers(self, *registers):
        return Add(*registers)

    def apply(self, total, a, b):
        return total + a + b, a, b


@pytest.mark.parametrize("classical", [True, False])
def test_an_arithmetic_gate_is_a_value_function(classical):
    inputs, total = cirq.LineQubit.range(4), cirq.LineQubit.range(4, 7)
    circuit = cirq.Circuit(Add([2] * 3, [2] * 2, [2] * 2).on(*total, *inputs))
    circuit += [cirq.H(total[0])] * (0 if classical else 2)
    spec = Spec.from_circuit(circuit, inputs, total, [4], weights=[0, 1])
    assert qprob.count(spec, precision=0, seed=1, simulator="qsim").sizes == (10, 6)
    assert qprob.maximum(spec, seed=1).value == 6
    program = qprob.compile(spec, "ideal", "amplified")
    assert set(program.run(300, seed=1).samples) == {x for x in range(16) if x // 4 + x % 4 >= 4}


def test_an_arithmetic_gate_keeps_its_controls():
    (switch, *rest), total = (inputs := cirq.LineQubit.range(5)), cirq.LineQubit.range(5, 8)
    add = Add([2] * 3, [2] * 2, [2] * 2).on(*total, *rest)
    spec = Spec.from_circuit(
        cirq.Circuit(add.controlled_by(switch, control_values=[0])), inputs, total
    )
    assert list(map(spec.value_of, range(32))) == [x // 4 + x % 4 for x in range(16)] + [0] * 16
