import cirq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qprob.compiler.gates.logic_gates import logic_operations
from qprob.compiler.ir.logic import LogicGate


@pytest.mark.slow
@settings(max_examples=100)
@given(st.lists(st.integers(0, 15), min_size=1, max_size=3))
def test_a_gate_flips_its_target_by_the_xor_the_and_or_the_majority(signals):
    wires = cirq.LineQubit.range(4)
    circuit = cirq.Circuit(logic_operations([LogicGate(3, tuple(signals))], wires))
    matrix = circuit.unitary(wires[::-1])
    for x in range(8):
        ones = sum((signal & (2 * x + 1)).bit_count() % 2 for signal in signals)
        assert abs(matrix[x + 8 * (2 * ones > len(signals)), x] - 1) < 1e-9
