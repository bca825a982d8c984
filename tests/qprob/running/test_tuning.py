import functools
from pathlib import Path

import cirq
import numpy as np
import pytest
from command import invoke
from simulated_chips import Chip, with_random_signs
from small_programs import compiled

import qprob
from qprob.core.errors import QProbError
from qprob.devices.catalogue import get_device


@functools.cache
def fresh(seed):
    weights = np.random.default_rng(seed).exponential(size=16)
    return qprob.compile(qprob.Spec.from_probabilities(weights), method="direct")


def chip(seed):
    return Chip(with_random_signs(get_device("willow"), np.random.default_rng(seed)), seed)


def shape(circuit):
    return [[(type(op.gate), op.qubits) for op in moment] for moment in circuit]


def test_tuning_takes_most_of_an_unknown_error_away_and_adds_no_gate():
    before, after = [], []
    for seed in range(2):
        tuned = fresh(seed).tune(sampler := chip(seed))
        assert shape(tuned.circuit) == shape(fresh(seed).circuit)
        before.append(sampler.error(fresh(seed)))
        after.append(sampler.error(tuned))
        assert tuned.tuning[0].total_variation == pytest.approx(before[-1], abs=0.005)
        assert tuned.report.total_variation == pytest.approx(Chip(None, 0).error(tuned), abs=1e-5)
    assert np.mean(after) < 0.005 < 0.012 < np.mean(before)


class Overrotating(cirq.Sampler):
    """Errors of a kind that no calibration holds: every pulse is 6% too strong."""

    def __init__(self):
        self._chip = Chip(None, 0)

    def run_sweep(self, program, params, repetitions=1):
        def stronger(op):
            if not isinstance(gate := op.gate, cirq.PhasedXZGate):
                return op
            x, z, axis = 1.06 * gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent
            return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)(
                *op.qubits
            )

        return self._chip.run_sweep(
            cirq.Circuit(map(stronger, program.all_operations())), params, repetitions
        )


def test_it_needs_no_calibration_and_follows_errors_outside_its_model():
    program, sampler = compiled("direct", "ideal"), Overrotating()
    before, after = (
        p.run(10**5, sampler=sampler).total_variation for p in (program, program.tune(sampler))
    )
    assert after < before / 4


def test_on_an_ideal_sampler_it_stops_at_once_and_changes_nothing():
    for seed in range(2):
        tuned = fresh(seed).tune(Chip(None, seed))
        assert tuned.circuit == fresh(seed).circuit
        assert [each.shots for each in tuned.tuning] == [100_000]


def test_it_stops_when_shot_noise_hides_the_gain():
    assert 1 < len(fresh(0).tune(chip(0), rounds=50).tuning) < 15


def test_a_failing_sampler_leaves_the_best_circuit_so_far():
    class Failing(Chip):
        def run_sweep(self, program, params, repetitions=1):
            if len(sent) == jobs:
                raise TimeoutError("the queue closed")
            sent.append(program)
            return super().run_sweep(program, params, repetitions)

    sampler, sent, jobs = Failing(get_device("willow"), 0), [], 2
    with pytest.warns(UserWarning, match="stopped in round 3.*the queue closed"):
        tuned = fresh(0).tune(sampler)
    assert len(tuned.tuning) == 2 and tuned.circuit == sent[1] != sent[0]
    with pytest.raises(qprob.SamplerError, match="the queue closed"):
        fresh(0).tune(sampler)


def test_a_tuned_program_saves_loads_and_says_so(tmp_path):
    tuned = fresh(0).tune(chip(0), 20_000, rounds=2)
    tuned.save(tmp_path / "tuned.qprob")
    loaded = qprob.Program.load(tmp_path / "tuned.qprob")
    assert (loaded.circuit, loaded.tuning) == (tuned.circuit, tuned.tuning)
    assert loaded.tuned and not fresh(0).tuned and "tuned" in repr(loaded)
    assert loaded.report.to_dict()["tuning"][0]["shots"] == 20_000
    assert "tuning round 1" in str(loaded.report)
    with pytest.raises(QProbError, match="tuning allows for readout"):
        loaded.run(10, noisy=True).probabilities(correct_readout=True)


def test_a_stored_tuned_program_opens_verifies_and_warns_of_a_noiseless_run():
    path = Path(__file__).with_name("tuned-v1.qprob")
    program = qprob.Program.load(path)
    assert [each.shots for each in program.tuning] == [20_000] * 2
    assert program.verify().verified and program.report.total_variation > 0.005
    assert "a tuned circuit misses its target" in invoke("run", path).stderr


def test_a_circuit_without_gates_can_be_tuned():
    program = qprob.compile(qprob.Spec.from_probabilities([1, 0]), method="direct")
    assert program.tune(chip(0)).circuit == program.circuit


@pytest.mark.parametrize(
    ("method", "arguments", "words"),
    [
        ("amplified", (cirq.Simulator(),), "method direct"),
        ("direct", (None,), "needs a cirq.Sampler"),
        ("direct", ("willow",), "must be a cirq.Sampler"),
        ("direct", (cirq.Simulator(), 0), "repetitions"),
        ("direct", (cirq.Simulator(), 10, 0), "rounds"),
    ],
)
def test_mistakes(method, arguments, words):
    with pytest.raises(QProbError, match=words):
        compiled(method).tune(*arguments)
