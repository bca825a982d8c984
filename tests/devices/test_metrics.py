import itertools
import statistics

import cirq
import cirq_google
import pytest

from qprob.core.errors import DeviceError
from qprob.devices.catalogue import PROCESSORS, get_device

Q = cirq.GridQubit


def rainbow_metrics():
    median = cirq_google.engine.load_median_device_calibration("rainbow")
    return {name: dict(median[name]) for name in median}


@pytest.mark.parametrize(
    ("name", "native"),
    [("willow", "cz"), *itertools.product(["weber", "rainbow"], ["syc", "sqrt_iswap"])],
)
def test_the_quick_loader_agrees_with_googles(name, native):
    properties = cirq_google.engine.load_device_noise_properties(PROCESSORS[name])
    quick, slow = (
        get_device(name, native=native, calibration=given).calibration
        for given in (None, properties)
    )
    assert vars(quick) | {"qubits": None} == vars(slow) | {"qubits": None}
    assert quick.qubits == {q: pytest.approx(own, rel=1e-9) for q, own in slow.qubits.items()}


def test_a_processors_own_device_and_metrics_give_the_named_device():
    engine = cirq_google.engine
    chip = engine.create_device_from_processor_id("willow_pink")
    device = get_device(chip, calibration=engine.load_median_device_calibration("willow_pink"))
    assert device.couplers == get_device("willow").couplers
    assert vars(device.calibration) == vars(get_device("willow").calibration)


def test_a_measurement_takes_microseconds_whatever_the_specification_says():
    assert get_device("weber").calibration.measurement_ns == 4000
    assert get_device("willow").calibration.measurement_ns == 600


def test_own_metrics_from_a_file_and_what_they_leave_out(tmp_path):
    metrics = rainbow_metrics()
    metrics["single_qubit_p11_error"][Q(5, 2),] = [0.25]
    del metrics["single_qubit_idle_t1_micros"][Q(5, 0),]
    # Taken for zero, a missing readout error would make this the best qubit of all.
    del metrics["single_qubit_p11_error"][Q(9, 4),]
    cirq.to_json(cirq_google.Calibration(metrics=metrics), tmp_path / "today.json")
    device = get_device("rainbow", calibration=tmp_path / "today.json")
    assert device.calibration.qubits[Q(5, 2)].readout_1 == 0.25
    assert set(get_device("rainbow").qubits) - set(device.qubits) == {Q(9, 4)}
    others = [micros for (micros,) in metrics["single_qubit_idle_t1_micros"].values()]
    assert device.calibration.qubits[Q(5, 0)].t1_ns == 1000 * statistics.median(others)


def test_refusals(tmp_path):
    impossible, incomplete, worded = rainbow_metrics(), rainbow_metrics(), rainbow_metrics()
    patchy = rainbow_metrics() | {"single_qubit_p00_error": {(Q(5, 2),): [0.02]}}
    worded["single_qubit_p11_error"][Q(5, 2),] = ["low"]
    impossible["single_qubit_p11_error"][Q(5, 2),] = [1.5]
    del incomplete["single_qubit_rb_pauli_error_per_gate"]
    (tmp_path / "text.json").write_text("not json")
    (tmp_path / "list.json").write_text("[1]")
    (tmp_path / "symbol.json").write_text('{"cirq_type": "sympy.Symbol", "name": "t"}')
    for calibration, message in [
        (cirq_google.Calibration(metrics=impossible), "not physical"),
        (cirq_google.Calibration(metrics=incomplete), "0 of its 23 qubits have the metric"),
        (cirq_google.Calibration(metrics=patchy), "1 of its 23 qubits have the metric"),
        (cirq_google.Calibration(metrics=worded), "one number each"),
        (cirq_google.engine.load_median_device_calibration("willow_pink"), "for this device"),
        (cirq_google.engine.load_device_noise_properties("willow_pink"), "no time for Sycamore"),
        (tmp_path / "text.json", "not a calibration"),
        (tmp_path / "list.json", "not a list"),
        (tmp_path / "symbol.json", "where only numbers belong"),
        (tmp_path / "missing.json", "cannot read"),
        ("~calibration.json", "cannot read"),
    ]:
        with pytest.raises(DeviceError, match=message):
            get_device("rainbow", calibration=calibration)
