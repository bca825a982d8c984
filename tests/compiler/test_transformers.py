import cirq
import numpy as np
import pytest
from netlists import assert_same, assert_valid, readings

import qprob
from qprob.compiler.transformers import cancel_gates, route_on_device, to_native_layers
from qprob.devices.catalogue import get_device

QUBITS = cirq.LineQubit.range(5)


def random_circuit(seed):
    gates = {cirq.H: 1, cirq.T: 1, cirq.CZ: 2, cirq.ISWAP**0.3: 2, cirq.TOFFOLI: 3}
    return cirq.testing.random_circuit(QUBITS, 8, 0.9, gates, random_state=seed)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("transformer", [cancel_gates, to_native_layers])
def test_the_unitary_and_the_input_stay(transformer, seed):
    circuit = random_circuit(seed)
    assert_same(transformer(circuit).unitary(QUBITS, QUBITS), circuit.unitary(QUBITS, QUBITS))
    assert circuit == random_circuit(seed)


@pytest.mark.parametrize(("seed", "name"), [(0, "willow"), (1, "weber"), (2, "ideal")])
def test_together_they_fit_a_circuit_to_a_device(seed, name):
    device = get_device(name)
    circuit = cirq.Circuit(cirq.H.on_each(QUBITS[:3]), random_circuit(seed))
    circuit += cirq.Moment(cirq.measure(*QUBITS, key="m"))
    done = to_native_layers(route_on_device(circuit, device=name), native=device.native)
    assert_valid(done, device)
    np.testing.assert_allclose(readings(done, "m"), readings(circuit, "m"), atol=1e-5)


def test_what_they_cannot_do_is_refused():
    first = QUBITS[0]
    with pytest.raises(qprob.QProbError, match="follows a measurement"):
        cancel_gates(cirq.Circuit(cirq.measure(first), cirq.X(first)))
    with pytest.raises(qprob.QProbError, match="does not decompose"):
        cancel_gates(cirq.Circuit(cirq.depolarize(0.1).on(first)))
    with pytest.raises(qprob.QProbError, match="tags_to_ignore"):
        cancel_gates(cirq.Circuit(), context=cirq.TransformerContext(tags_to_ignore=("keep",)))
    with pytest.raises(qprob.QProbError, match="has 5 qubits"):
        route_on_device(cirq.Circuit(cirq.H.on_each(QUBITS)), device=qprob.Grid(2, 2))
