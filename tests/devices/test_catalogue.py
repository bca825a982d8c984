import json
import pickle

import cirq
import cirq_google
import pytest

import qprob
from qprob.core.errors import DeviceError, QProbError
from qprob.devices.catalogue import NAMES, PROCESSORS, describe, get_device
from qprob.devices.grid import Grid
from qprob.devices.serialise import from_record, to_record

Q = cirq.GridQubit


def pairs(device):
    return {frozenset((device.qubits[a], device.qubits[b])) for a, b in device.couplers}


@pytest.mark.parametrize("name", PROCESSORS)
def test_a_processor_has_the_graph_that_google_states(name):
    chip = cirq_google.engine.create_device_from_processor_id(PROCESSORS[name])
    device = get_device(name)
    assert set(device.qubits) == chip.metadata.qubit_set
    assert pairs(device) == chip.metadata.qubit_pairs
    assert get_device(PROCESSORS[name].upper()) is device


def test_native_gates():
    assert [get_device(name).native for name in NAMES] == ["cz", "syc", "syc", "syc", "cz"]
    assert get_device("weber", native="sqrt-iSWAP").native_gate == cirq.SQRT_ISWAP
    with pytest.warns(qprob.CalibrationWarning, match="without a calibration"):
        assert get_device(cirq_google.Sycamore).native_gate == cirq_google.SYC
    # Weber's specification accepts CZ, which has no calibration there.
    weber = cirq_google.engine.create_device_from_processor_id("weber")
    assert cirq.CZ in weber.metadata.gateset
    with pytest.warns(qprob.CalibrationWarning):
        assert get_device(weber).native == "syc"


def test_medians():
    willow = describe(get_device("willow"))
    assert willow["qubits"] == 105
    assert willow["two_qubit_error"] == pytest.approx(0.0034, abs=1e-4)
    assert willow["readout_1_error"] == pytest.approx(0.0106, abs=1e-4)
    assert describe(get_device("ideal"))["two_qubit_error"] is None
    slower = describe(get_device("rainbow", native="sqrt_iswap"))
    assert slower["two_qubit_error"] == pytest.approx(0.0137, abs=1e-4)


@pytest.mark.parametrize(
    "avoid",
    [
        ["5,5", "6,6-6,7"],
        [(5, 5), ((6, 7), (6, 6))],
        [Q(5, 5), (Q(6, 6), Q(6, 7))],
        ["q(5, 5)", "q6_6 - q6_7"],
    ],
)
def test_avoid(avoid):
    whole, device = get_device("willow"), get_device("willow", avoid=avoid)
    assert set(whole.qubits) - set(device.qubits) == {Q(5, 5)}
    lost = {frozenset((Q(5, 5), near)) for near in Q(5, 5).neighbors()}
    assert pairs(whole) - pairs(device) == lost | {frozenset((Q(6, 6), Q(6, 7)))}


def test_a_grid_keeps_its_largest_connected_part():
    device = get_device(Grid(2, 4, dead_qubits=[(0, 1)], dead_couplers=["1,1-1,0"], native="syc"))
    assert device.qubits == (Q(0, 2), Q(0, 3), Q(1, 1), Q(1, 2), Q(1, 3))
    assert (len(device.couplers), device.native, device.calibration) == (5, "syc", None)


def test_a_grid_from_text_and_from_files(tmp_path):
    assert len(get_device("grid:3x4").couplers) == 17
    (tmp_path / "lab.toml").write_text('rows = 2\ncolumns = 2\ndead_qubits = ["0,0"]\n')
    (tmp_path / "lab.json").write_text('{"rows": 2, "columns": 2, "dead_qubits": [[0, 0]]}')
    for device in get_device(tmp_path / "lab.toml"), get_device(str(tmp_path / "lab.json")):
        assert (device.name, device.qubits) == ("lab", (Q(0, 1), Q(1, 0), Q(1, 1)))


@pytest.mark.parametrize(
    ("device", "options", "message"),
    [
        ("wilow", {}, "Did you mean 'willow'"),
        (7, {}, "not a int"),
        ("weber", {"native": "cz"}, "does not offer cz"),
        ("willow", {"native": "cnot"}, "unknown native gate"),
        ("willow", {"avoid": ["0,0"]}, "no such qubit"),
        ("willow", {"avoid": ["5,5-7,7"]}, "no such coupler"),
        ("willow", {"avoid": ["five"]}, "neither a qubit nor a coupler"),
        ("ideal", {"avoid": ["0,0"]}, "no places"),
        ("grid:1x1", {"avoid": "0,0"}, "no working qubit"),
        ("grid:0x3", {}, "whole number from 1"),
        ("grid:999x999", {}, "limit"),
        ("missing.toml", {}, "cannot read"),
    ],
)
def test_refusals(device, options, message):
    with pytest.raises(QProbError, match=message):
        get_device(device, **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rows = ", "not valid TOML"),
        ("rows = 2", "rows and columns"),
        ("rows = 2\ncolums = 2", "Did you mean 'columns'"),
        ("rows = 2.5\ncolumns = 2", "whole number"),
        ("rows = 2\ncolumns = 2\ndead_qubits = ['2,0']", "not a qubit of a 2 x 2"),
        ("rows = 2\ncolumns = 2\ndead_couplers = ['0,0-1,1']", "not a coupler"),
    ],
)
def test_bad_grid_files(tmp_path, text, message):
    (tmp_path / "grid.toml").write_text(text)
    with pytest.raises(DeviceError, match=message):
        get_device(tmp_path / "grid.toml")


@pytest.mark.parametrize("name", [*NAMES, "grid:2x3"])
def test_a_device_survives_json_and_pickle(name):
    device = get_device(name)
    record = json.loads(json.dumps(to_record(device)))
    for copy in from_record(record), pickle.loads(pickle.dumps(device)):
        assert (copy.qubits, copy.couplers) == (device.qubits, device.couplers)
        assert describe(copy) == describe(device)
        if device.calibration:
            assert vars(copy.calibration) == vars(device.calibration)


def test_a_damaged_record_is_refused():
    record = to_record(get_device("rainbow"))
    record["calibration"]["qubits"].pop()
    with pytest.raises(DeviceError, match="damaged"):
        from_record(record)
