import functools
import pickle

import cirq
import cirq_google
import numpy as np
import pytest
import qsimcirq
from cirq_google.engine import engine_validator, virtual_engine_factory
from native_circuits import distance, google_noise, path
from small_programs import CLASSES, LABELLED, compiled

import qprob
from qprob.backends.cirq_sampler import SamplerError, SamplerLink
from qprob.backends.options import RunOptions
from qprob.backends.qsim.statevector import distribution
from qprob.compiler.ir.prior import Prior
from qprob.compiler.pipeline import compile_grover
from qprob.compiler.plan.programs import phase_estimation_program
from qprob.core.errors import DeviceError, LimitError
from qprob.devices.catalogue import PROCESSORS, get_device


def virtual_processor(name):
    """Noiseless, and checks circuits against the device and the Engine's limits."""
    device = cirq_google.engine.create_device_from_processor_id(PROCESSORS[name])
    return cirq_google.engine.SimulatedLocalProcessor(
        processor_id=PROCESSORS[name],
        sampler=qsimcirq.QSimSimulator(seed=0),
        device=device,
        validator=engine_validator.create_engine_validator(),
        program_validator=engine_validator.create_program_validator(),
    )


class Flaky(cirq.Sampler):
    """Records the size of each job, and fails after `jobs` of them."""

    def __init__(self, jobs):
        self.sizes, self.jobs, self.simulator = [], jobs, qsimcirq.QSimSimulator(seed=0)

    def run_sweep(self, program, params, repetitions=1):
        if len(self.sizes) == self.jobs:
            raise TimeoutError("the queue closed")
        self.sizes.append(repetitions)
        return self.simulator.run_sweep(program, params, repetitions)


def source(circuit, **options):
    return SamplerLink(RunOptions(**options)).open(circuit)


def long_block(repetitions):
    a, b = path(get_device("willow"), 2)
    block = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.CZ(a, b)), repetitions=repetitions)
    return cirq.Circuit(block, cirq.measure(a, b, key="x"))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["direct", "amplified", "sequential"])
@pytest.mark.parametrize("name", PROCESSORS)
def test_each_method_runs_on_each_virtual_processor(name, method):
    program = compiled(method, name)
    result = program.run(4000, seed=0, sampler=virtual_processor(name).get_sampler())
    assert len(result.samples) == 4000
    assert distance(result.class_counts / 4000, program.compiled.predicted) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("name", PROCESSORS)
def test_a_counting_circuit_runs_on_each_virtual_processor(name):
    partition = qprob.Spec.from_ranges(8, [3], [1, 1]).partition()
    logical = phase_estimation_program(partition, frozenset({0}), 3, Prior.even(partition.size))
    circuit = compile_grover(logical, get_device(name)).circuit
    sampler = virtual_processor(name).get_sampler()
    (readings,) = source(circuit, sampler=sampler).sample(4000, np.random.default_rng(0)).values()
    # Phase estimation of the angles 2 theta and -2 theta, with sin(theta)^2 = 3/8.
    turns = np.arcsin(np.sqrt(3 / 8)) / np.pi
    peak = np.abs(np.fft.fft(np.exp(2j * np.pi * turns * np.arange(8))) / 8) ** 2
    assert (
        distance(np.bincount(readings, minlength=8) / 4000, (peak + peak[-np.arange(8)]) / 2) < 0.03
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", PROCESSORS)
def test_the_noisy_virtual_machine_agrees_with_a_noisy_run(name):
    machine = virtual_engine_factory.create_default_noisy_quantum_virtual_machine(
        PROCESSORS[name], seed=0
    )
    processor = machine.get_processor(PROCESSORS[name])
    program = qprob.compile(
        LABELLED, device=processor.get_device(), calibration=processor.get_current_calibration()
    )
    theirs = program.run(2000, seed=0, sampler=processor.get_sampler(), shots_per_job=1000)
    assert len(processor.list_programs()) == 2
    ours = program.run(10**5, seed=0, noisy=True)
    assert distance(*(r.class_counts / len(r.samples) for r in (theirs, ours))) < 0.04
    with pytest.warns(qprob.CalibrationWarning):
        assert sum(theirs.probabilities(correct_readout=True).values()) == pytest.approx(1)


@pytest.mark.slow
def test_gates_inside_a_block_receive_a_samplers_noise():
    noisy = functools.partial(cirq.DensityMatrixSimulator, noise=google_noise("willow"), seed=0)
    circuit = long_block(100)
    assert noisy().run(circuit, repetitions=500).data["x"].astype(bool).mean() < 0.03
    assert (
        np.mean(source(circuit, sampler=noisy()).sample(500, np.random.default_rng(0))["x"] > 0)
        > 0.08
    )


def test_a_serialised_circuit_gives_the_same_distribution():
    circuit = qprob.compile(qprob.Spec.from_ranges(64, [1], [9, 1]), "weber", "amplified").circuit
    assert any(isinstance(op, cirq.CircuitOperation) for op in circuit.all_operations())
    serializer = cirq_google.CIRCUIT_SERIALIZER
    back = serializer.deserialize(serializer.serialize(circuit))
    assert distance(distribution(back).probabilities, distribution(circuit).probabilities) < 1e-4


def test_a_sorted_samplers_rows_are_shuffled():
    program = qprob.compile(CLASSES, method="direct")
    samples = program.run(2000, seed=0, sampler=qsimcirq.QSimSimulator(seed=0)).samples
    assert abs(np.corrcoef(samples[1:], samples[:-1])[0, 1]) < 0.1


def test_limits_are_checked_before_anything_is_sent(monkeypatch):
    processor = virtual_processor("willow")
    with pytest.raises(DeviceError, match="cannot run this circuit"):
        compiled("direct", "weber").run(10, sampler=processor.get_sampler())
    monkeypatch.setattr(engine_validator, "MAX_MOMENTS", 3)
    with pytest.raises(LimitError, match="moments, against a limit of 3"):
        compiled("direct").run(10, sampler=processor.get_sampler())
    monkeypatch.undo()
    monkeypatch.setattr(engine_validator, "MAX_MESSAGE_SIZE", 100)
    with pytest.raises(LimitError, match="more than 100 bytes"):
        compiled("direct").run(10, sampler=processor.get_sampler())
    assert processor.list_programs() == []


def test_a_circuit_keeps_its_blocks_only_if_it_is_too_deep_without():
    sampler = virtual_processor("willow").get_sampler()
    assert len(source(long_block(50), sampler=sampler).circuit) == 51
    with pytest.warns(UserWarning, match="adds no noise inside"):
        assert len(source(long_block(10**6), sampler=sampler, max_duration_ns=np.inf).circuit) == 2


def test_a_large_run_is_split_at_the_engines_limit(monkeypatch):
    monkeypatch.setattr(engine_validator, "MAX_TOTAL_REPETITIONS", 100)
    sampler = Flaky(jobs=9)
    assert len(compiled("direct").run(250, sampler=sampler).samples) == 250
    assert sampler.sizes == [100, 100, 50]


def test_finished_jobs_survive_a_failure():
    with pytest.raises(SamplerError, match=r"after 200 of 500 shots.*the queue closed") as caught:
        compiled("direct").run(500, sampler=Flaky(jobs=2), shots_per_job=100)
    assert sum(pickle.loads(pickle.dumps(caught.value)).result.counts.values()) == 200
    with pytest.raises(SamplerError, match="after 0 of 500") as caught:
        compiled("direct").run(500, sampler=Flaky(jobs=0))
    assert caught.value.result is None


def test_a_failed_search_for_the_last_class_keeps_the_other_shots():
    with pytest.raises(SamplerError) as caught:
        compiled("sequential").run(2000, sampler=Flaky(jobs=1))
    result = caught.value.result
    assert 0 < result.discarded["last_class"] == 2000 - len(result.samples) < 2000
    assert caught.match(f"search for the last class.*`result`.*lack {2000 - len(result.samples)} ")
