"""Batches, and circuits that are compiled once and given new angles."""

import cirq
import numpy as np
import pytest
import qsimcirq
from live_processor import RoundTrips
from native_circuits import distance

import qprob
from qprob.backends.qsim.statevector import distribution
from qprob.compiler.synthesis.grover import assemble, rebindable
from qprob.devices.catalogue import get_device
from qprob.learning import QuantumPolicy


@pytest.mark.slow
def test_a_decision_of_the_papers_pipeline_takes_at_most_15_round_trips():
    sampler = RoundTrips(qsimcirq.QSimSimulator(seed=0))
    policy = QuantumPolicy.paper(sampler=sampler, seed=0)
    for row in np.random.default_rng(0).normal(size=(6, 4)):
        before = sampler.trips
        assert policy.choose(row, 0.01) in np.flatnonzero(row >= row.max() - np.ptp(row) / 4)
        assert sampler.trips - before <= 15


def test_run_many_sends_one_batch_and_keeps_a_failure_to_its_program():
    class NoPairs(RoundTrips):
        def run_batch(self, programs, *arguments, **options):
            if any(len(circuit.all_qubits()) == 2 for circuit in programs):
                raise TimeoutError
            return super().run_batch(programs, *arguments, **options)

    programs = [qprob.compile(qprob.Spec.from_probabilities([0] * n + [1])) for n in (1, 2, 5)]
    sampler = RoundTrips(cirq.Simulator())
    results = qprob.run_many(programs, 10, sampler=sampler)
    assert [(r.counts, r.simulator) for r in results] == [({n: 10}, "sampler") for n in (1, 2, 5)]
    assert sampler.trips == 1
    kinds = map(type, qprob.run_many(programs, 10, sampler=NoPairs(cirq.Simulator())))
    assert list(kinds) == [qprob.Result, qprob.SamplerError, qprob.Result]


def test_every_shot_of_a_batch_is_charged():
    shots = []

    class Tally(RoundTrips):
        def run_batch(self, programs, params_list=None, repetitions=1):
            shots.append(np.sum(repetitions))
            return super().run_batch(programs, params_list, repetitions)

    found = qprob.maximum(
        qprob.Spec.from_values([2, 7, 1, 8]), sampler=Tally(cirq.Simulator(seed=0)), seed=0
    )
    assert found.value == 8 and found.oracle_calls > sum(shots) > 2 * len(shots)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "native", "size"),
    [
        ("willow", None, 1),
        ("willow", None, 6),
        ("willow", None, 64),
        ("weber", "syc", 4),
        ("rainbow", "sqrt_iswap", 5),
        ("ideal", None, 8),
        ("grid:1x4", None, 7),
    ],
)
def test_a_rebound_circuit_amplifies_as_the_closed_form_says(name, native, size):
    device, bits = get_device(name, native=native), max(1, (size - 1).bit_length())
    circuit = rebindable.RebindableCircuit(bits, size, device, 18)
    coupled = {
        (device.qubits[a], device.qubits[b])
        for a, near in enumerate(device.neighbours)
        for b in near
    }
    rng = np.random.default_rng(size)
    for rounds in (0, 1, 2, 5):
        angles = rng.uniform(0.1, 1, 2**bits) * (rng.random(2**bits) < 0.7)
        angles[0] = 0.5
        good, bad = np.sin(angles[:size] / 2) ** 2, np.cos(angles[:size] / 2) ** 2
        raised = np.sin((2 * rounds + 1) * np.arcsin(np.sqrt(good.mean()))) ** 2
        wanted = raised * good / good.sum() + (1 - raised) * bad / bad.sum()
        bound = circuit.bind(angles, rounds)
        assert (
            distance(distribution(bound).probabilities, np.pad(wanted, (0, 2**bits - size))) < 1e-4
        )
        for op in cirq.unroll_circuit_op(bound[:-1], tags_to_check=None).all_operations():
            assert isinstance(op.gate, cirq.PhasedXZGate) or (
                op.gate == device.native_gate and op.qubits in coupled
            )


def test_after_its_first_decision_a_policy_on_a_device_neither_synthesises_nor_routes(monkeypatch):
    policy = QuantumPolicy(device="willow", seed=0)
    policy.choose([0, 0, 0, 0, 0])
    for module, name in [(assemble, "_pieces"), (assemble, "embed"), (rebindable, "place")]:
        monkeypatch.setattr(module, name, lambda *_: pytest.fail("compiled again"))
    for row in np.random.default_rng(0).normal(size=(10, 5)):
        assert policy.choose(row, 1e-6, [1, 1, 0, 1, 1]) == np.argmax(row - [0, 0, 99, 0, 0])
        policy.choose(row, 1.0)
    assert policy.circuit_form == "routed"
