import re

import cirq
import numpy as np
import pytest
from native_circuits import brickwork, cirq_noisy_distribution, distance, path
from scipy import stats

from qprob.backends.qsim.noisy import NoisyCircuit
from qprob.backends.qsim.statevector import distribution
from qprob.core.errors import DeviceError, LimitError
from qprob.devices.catalogue import get_device


def with_block(device, repetitions=2):
    """Four qubits, one of them unmeasured and one idle at first, around a repeated block."""
    a, b, c, d = qubits = path(device, 4)
    block = cirq.CircuitOperation(brickwork(device, qubits, 2, 1).freeze(), repetitions=repetitions)
    reads = cirq.Moment(cirq.measure(d, a, key="x"), cirq.measure(b, key="y"))
    return cirq.Circuit.from_moments(*brickwork(device, [a, b, c], 2), block, reads)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "native"),
    [("willow", "cz"), ("weber", "syc"), ("weber", "sqrt_iswap"), ("rainbow", "syc")],
)
def test_the_density_matrix_is_that_of_googles_noise_model(name, native):
    device = get_device(name, native=native)
    circuit = with_block(device)
    found = NoisyCircuit(circuit, device).distribution().probabilities
    assert distance(found, cirq_noisy_distribution(circuit, name)) < 1e-5
    assert distance(found, distribution(circuit).probabilities) > 5e-3


@pytest.mark.slow
def test_trajectories_agree_with_the_density_matrix():
    device = get_device("weber", native="sqrt_iswap")
    circuit = with_block(device, 3)
    noisy = NoisyCircuit(circuit, device)
    shots = noisy.trajectories(10_000, np.random.default_rng(0))
    counts = np.bincount(2 * shots["x"] + shots["y"], minlength=8)
    exact, noiseless = noisy.distribution().probabilities, distribution(circuit).probabilities
    assert stats.chisquare(counts, 10_000 * exact.ravel()).pvalue > 1e-3
    assert stats.chisquare(counts, 10_000 * noiseless.ravel()).pvalue < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("method", ["density matrix", "trajectories"])
def test_gates_inside_a_repeated_block_receive_noise(method):
    device = get_device("willow")
    a, b = path(device, 2)
    # Without noise CZ leaves 00 alone, and a qubit that stays at 0 has nothing to lose by waiting.
    block = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.CZ(a, b)), repetitions=300)
    noisy = NoisyCircuit(cirq.Circuit(block, cirq.measure(a, b, key="x")), device)
    draw = noisy.distribution().sample if method == "density matrix" else noisy.trajectories
    wrong = np.mean(draw(400, np.random.default_rng(0))["x"] != 0)
    mixed = 1 - (1 - device.calibration.depolarisation((a, b)) * 16 / 15) ** 300
    assert mixed > 0.2
    assert wrong == pytest.approx(0.75 * mixed, abs=0.08)


def test_the_faster_method_is_taken(monkeypatch):
    device = get_device("willow")
    qubits = path(device, 9)
    circuit = brickwork(device, qubits, 2) + cirq.measure(*qubits, key="x")
    for unused, shots in ("distribution", 3), ("trajectories", 10**5):
        with monkeypatch.context() as patch:
            patch.delattr(NoisyCircuit, unused)
            found = NoisyCircuit(circuit, device).sample(shots, np.random.default_rng(0))
        assert len(found["x"]) == shots


def test_the_number_of_shots_that_a_refusal_advises_is_accepted(monkeypatch):
    device, rng = get_device("willow"), np.random.default_rng(0)
    qubits = path(device, 16)
    noisy = NoisyCircuit(brickwork(device, qubits, 2) + cirq.measure(*qubits, key="x"), device)
    with pytest.raises(LimitError) as refusal:
        noisy.sample(10**9, rng)
    most = int(re.search(r"at most ([\d,]+)", str(refusal.value))[1].replace(",", ""))
    monkeypatch.setattr(NoisyCircuit, "trajectories", lambda _, shots, __: shots)
    assert noisy.sample(most, rng) == most
    with pytest.raises(LimitError):
        noisy.sample(most + 1, rng)


def test_refusals():
    device, rng = get_device("weber"), np.random.default_rng(0)
    a, b = path(device, 2)
    # Google's model would give these gates almost no noise, and say nothing.
    for op in cirq.H(a), cirq.CZ(a, b):
        with pytest.raises(DeviceError, match="no calibration for"):
            NoisyCircuit(cirq.Circuit(op, cirq.measure(a, key="x")), device)
    with pytest.raises(DeviceError, match="sycamore has no calibration"):
        NoisyCircuit(cirq.Circuit(cirq.measure(a, key="x")), get_device("sycamore"))
    qubits = path(device, 22)
    wide = NoisyCircuit(brickwork(device, qubits, 2) + cirq.measure(*qubits, key="x"), device)
    with pytest.raises(LimitError, match="Ask for at most"):
        wide.sample(10**7, rng)
    with pytest.raises(LimitError, match="density matrix on 22 qubits"):
        wide.distribution()
