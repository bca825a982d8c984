"""Quantum Engine as Google documents it, on a mock processor."""

import json
import math
import re
from pathlib import Path
from unittest import mock

import cirq
import cirq_google
import pytest
from live_processor import BEST, LiveProcessor, RoundTrips, documented_metrics, willow
from small_programs import LABELLED, compiled

import qprob
from qprob.core.errors import DeviceError, LimitError
from qprob.devices import engine_limits
from qprob.devices.catalogue import describe, get_device
from qprob.learning import QuantumPolicy

VALUES = qprob.Spec.from_values([3, 1, 4, 1], classes=[2], weights=[1, 3])
DEVICES_PAGE = Path(__file__).resolve().parents[3] / "docs" / "devices.md"


@pytest.mark.slow
def test_the_documented_snippet_runs_unchanged(monkeypatch, capsys):
    processor = LiveProcessor()
    engine = mock.create_autospec(cirq_google.Engine)
    engine.return_value.get_processor.return_value = processor
    monkeypatch.setattr(cirq_google, "Engine", engine)
    blocks = re.findall(r"```python\n(.*?)```", DEVICES_PAGE.read_text("utf-8"), re.DOTALL)
    (snippet,) = (block for block in blocks if "get_config" in block)
    names = {"cirq_google": cirq_google, "qprob": qprob, "spec": LABELLED}
    exec(snippet, names)
    assert names["result"].total_variation < 0.01
    assert names["program"].report.estimated_fidelity > 0.9
    assert "on mock" in capsys.readouterr().out


def test_circuits_are_held_to_the_samplers_config_not_the_processor():
    processor = LiveProcessor()
    config = processor.get_config()
    assert BEST not in qprob.compile(LABELLED, config).circuit.all_qubits()
    for_processor = qprob.compile(LABELLED, processor.get_device(), calibration=config.calibration)
    assert BEST in for_processor.circuit.all_qubits()
    with pytest.raises(DeviceError, match=r"device=config"):
        for_processor.run(10, sampler=config.sampler())
    assert processor.asked[-1] == (cirq_google.Snapshot("today"), "default")
    assert processor.list_programs() == []


def test_the_documented_metrics_are_read_as_they_are_and_saved(tmp_path):
    metrics, config = documented_metrics(willow()), LiveProcessor().get_config()
    qprob.compile(LABELLED, config).save(tmp_path / "live.qprob")
    json.loads((tmp_path / "live.qprob").read_text(), parse_constant=pytest.fail)
    program = qprob.Program.load(tmp_path / "live.qprob")
    device = program.compiled.native.device
    a, b = (device.qubits[wire] for wire in device.couplers[0])
    own = [metrics[name][a,][0] for name in ("sq_rb_pauli_error", "zero_error", "one_error")]
    assert device.calibration.qubits[a] == (math.inf, math.inf, *own)
    assert device.calibration.gate_error((b, a)) == metrics["cz_inferred_gate_error_pauli"][a, b][0]
    assert describe(device)["t1_microseconds"] is None
    assert 0.005 < program.run(10**5, seed=0, noisy=True).total_variation < 0.05


def test_renamed_metrics_are_answered_with_those_that_were_found():
    for name in ("one_error", "cz_inferred_gate_error_pauli"):
        metrics = documented_metrics(willow())
        metrics["new_name"] = metrics.pop(name)
        with pytest.raises(DeviceError, match=f"metric {name}.*Its metrics are: .*new_name"):
            get_device(willow(), calibration=cirq_google.Calibration(metrics=metrics))


def test_only_calibrated_gates_and_couplers_are_chosen():
    weber = cirq_google.engine.create_device_from_processor_id("weber")
    metrics = documented_metrics(weber)
    metrics["cz_inferred_gate_error_pauli"].popitem()
    device = get_device(weber, calibration=cirq_google.Calibration(metrics=metrics))
    assert (device.native, len(device.couplers)) == ("cz", len(weber.metadata.qubit_pairs) - 1)


@pytest.mark.slow
def test_what_a_calibration_lacks_is_reported():
    bare = LiveProcessor(calibrated=False)
    with pytest.warns(qprob.CalibrationWarning, match="without a calibration"):
        qprob.compile(LABELLED, bare.get_config())
    with pytest.warns(qprob.CalibrationWarning, match="without a calibration"):
        qprob.compile(LABELLED, bare.get_device(), calibration=bare.get_current_calibration())
    with pytest.warns(qprob.CalibrationWarning, match="no angle errors"):
        qprob.compile(VALUES, LiveProcessor().get_config(), compensate=True)


def test_a_length_that_hides_in_a_repeated_block_is_refused_before_anything_is_sent():
    processor = LiveProcessor()
    config = processor.get_config()
    program = qprob.compile(qprob.Spec.from_ranges(1024, [1], [1, 0]), config, "amplified")
    length = program.report.estimated_duration_ns
    assert len(program.circuit) * 42 < 40_000 < length
    assert "a processor allows about 40 us" in str(program.report)
    with pytest.raises(LimitError, match=f"takes {length / 1000:.1f} microseconds.*limit is 40"):
        program.run(1, sampler=config.sampler())
    with pytest.raises(LimitError, match=r"limit is 0\.5"):
        qprob.maximum(VALUES, device=config, sampler=config.sampler(), max_duration_ns=500)
    with pytest.raises(LimitError, match=r"limit is 0\.5"):
        compiled("direct").run(1, sampler=cirq.Simulator(), max_duration_ns=500)
    assert processor.list_programs() == []


def test_the_duration_limit_can_be_raised(monkeypatch):
    monkeypatch.setattr(engine_limits, "MAX_DURATION_NS", 100)
    config = LiveProcessor().get_config()
    program = qprob.compile(VALUES, config)
    with pytest.raises(LimitError, match="raise max_duration_ns"):
        program.run(3, sampler=config.sampler())
    for most in (5000, math.inf):
        assert program.run(3, sampler=config.sampler(), max_duration_ns=most).repetitions == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "job",
    [
        lambda **options: qprob.count(VALUES, "qpe", precision=0.5, **options),
        lambda **options: qprob.minimum(VALUES, **options),
        lambda **options: qprob.maximum(VALUES, **options),
        lambda **options: qprob.sample(VALUES, 20, **options),
        lambda **options: QuantumPolicy(**options).choose([3, 0, 0, 0], 0.5),
    ],
)
def test_every_caller_takes_calibration_avoid_and_native(job):
    metrics = cirq_google.engine.load_median_device_calibration("weber")
    top = {
        name: {at: v for at, v in metrics[name].items() if all(q.row < 4 for q in at)}
        for name in metrics
    }
    sampler = RoundTrips(cirq.Simulator(seed=0))
    avoid = [cirq.GridQubit(2, 5), cirq.GridQubit(2, 6)]
    calibration = cirq_google.Calibration(metrics=top)
    job(
        device="weber",
        native="sqrt_iswap",
        calibration=calibration,
        avoid=avoid,
        sampler=sampler,
        seed=3,
    )
    ops = [op for circuit in sampler.circuits for op in circuit[:-1].all_operations()]
    assert {op.gate for op in ops if len(op.qubits) == 2} == {cirq.SQRT_ISWAP}
    assert all(q.row < 4 and q not in avoid for op in ops for q in op.qubits)
