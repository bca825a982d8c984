import warnings

import cirq
import numpy as np
import pytest
from live_processor import LiveProcessor, RoundTrips
from native_circuits import distance
from small_programs import LABELLED, PROBABILITIES, compiled

import qprob
from qprob.backends.qsim.statevector import distribution
from qprob.core.errors import QProbError


def error(result, **options):
    found = result.probabilities(**options)
    return distance([found.get(label, 0) for label in "abcdef"], PROBABILITIES)


def test_after_an_ideal_sampler_correction_says_whose_errors_it_undoes_or_measures_them():
    program = compiled("direct", "weber")
    stored = program.run(20_000, sampler=cirq.Simulator(seed=0))
    with pytest.warns(qprob.CalibrationWarning, match="program's calibration.*measure_readout"):
        assert error(stored, correct_readout=True) > 0.02
    measured = program.run(20_000, sampler=cirq.Simulator(seed=0), measure_readout=True, seed=0)
    with warnings.catch_warnings(action="error"):
        assert measured.probabilities(correct_readout=True) == pytest.approx(
            measured.probabilities()
        )
    assert (stored.readout_from, measured.readout_from) == ("calibration", "sampler")


class Misreading(cirq.Sampler):
    """Reads a 1 as 0, the more often the further along the line a qubit is."""

    def __init__(self):
        self._simulator, self._rng = cirq.Simulator(seed=0), np.random.default_rng(0)

    def run_sweep(self, program, params, repetitions=1):
        reads = {
            op.gate.key: op.qubits for op in program.all_operations() if cirq.is_measurement(op)
        }

        def misread(key, bits):
            return bits * (self._rng.random(bits.shape) > [0.1 + 0.1 * q.x for q in reads[key]])

        return [
            cirq.ResultDict(
                params=each.params,
                measurements={k: misread(k, v) for k, v in each.measurements.items()},
            )
            for each in self._simulator.run_sweep(program, params, repetitions)
        ]


@pytest.mark.slow
def test_measured_readout_errors_need_no_calibration():
    sampler = RoundTrips(Misreading())
    result = compiled("direct", "ideal").run(50_000, sampler=sampler, measure_readout=True, seed=0)
    assert error(result) > 0.1 and error(result, correct_readout=True) < 0.015
    assert sampler.trips == 2


@pytest.mark.parametrize(("name", "native"), [("willow", None), ("rainbow", "sqrt_iswap")])
def test_gauges_and_decoupling_keep_the_output_and_go_in_one_batch(name, native):
    spec = qprob.Spec.from_ranges(8, [1], [30, 1])
    program = qprob.compile(spec, name, "amplified", native=native)
    wanted = distribution(program.circuit).probabilities
    for options, count in [({"random_gauges": 3}, 3), ({"dynamical_decoupling": True}, 1)]:
        sampler = RoundTrips(cirq.Simulator(seed=0))
        assert program.run(100, sampler=sampler, seed=0, **options).repetitions == 100
        assert (sampler.trips, len({c.freeze() for c in sampler.circuits})) == (1, count)
        for circuit in sampler.circuits:
            assert distance(distribution(circuit).probabilities, wanted) < 1e-4
            widths = [len(op.qubits) for op in circuit[:-1].all_operations()]
            assert widths.count(2) == program.report.two_qubit_gates
            assert widths.count(1) > program.report.gates["PhasedXZ"]
            # A gauge needs one-qubit gates on both sides of every layer of two-qubit gates.
            layers = sum(any(len(op.qubits) == 2 for op in moment) for moment in circuit[:-1])
            assert len(circuit) == (2 * layers + 2 if count > 1 else program.report.depth)


def test_all_three_run_on_a_processor_and_two_under_simulated_noise():
    config = LiveProcessor().get_config()
    both = {"random_gauges": 4, "dynamical_decoupling": True, "seed": 0}
    program = qprob.compile(LABELLED, config)
    result = program.run(5000, sampler=config.sampler(), measure_readout=True, **both)
    assert error(result, correct_readout=True) < 0.03
    assert error(compiled("direct").run(5000, noisy=True, **both)) < 0.05


@pytest.mark.parametrize(
    ("compiling", "options", "words"),
    [
        ({}, {"random_gauges": 5}, "nothing to mitigate"),
        ({}, {"measure_readout": True, "noisy": True}, "needs a sampler"),
        ({}, {"random_gauges": True, "noisy": True}, "random_gauges is True"),
        ({}, {"random_gauges": 10**6, "noisy": True}, "limit is 1,000"),
        ({}, {"dynamical_decoupling": "XY4", "noisy": True}, "True or False"),
        ({"device": "weber"}, {"random_gauges": 5, "noisy": True}, "no gauges for SYC"),
        ({"compensate": True}, {"random_gauges": 5, "noisy": True}, "fitted to the errors"),
    ],
)
def test_mistakes(compiling, options, words):
    with pytest.raises(QProbError, match=words):
        compiled("direct", **compiling).run(10, **options)
