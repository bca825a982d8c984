"""Reports and tables."""

import json
from pathlib import Path

import cirq
import numpy as np
import pytest
from command import EXAMPLES, TRICKY_LABELS

import qprob
from qprob import Spec
from qprob.provenance import Counted
from qprob.reporting.samples import csv_cell
from qprob.reporting.tables import plain
from qprob.running.result import SampleReport


@pytest.fixture(scope="module")
def program():
    return qprob.compile(EXAMPLES / "q-row.toml", method="amplified")


def test_the_report_agrees_with_the_spec_and_the_circuit(program):
    report = program.report
    # Values from -1.2 to 2.0 in four intervals, whose midpoints are a temperature apart.
    sizes = np.array([3, 6, 5, 2])
    weights = sizes * np.exp(np.arange(4))
    assert [each["size"] for each in report.classes] == sizes.tolist()
    for column in ("target", "predicted"):
        assert [each[column] for each in report.classes] == pytest.approx(weights / weights.sum())
    places = [place for group in report.places.values() for place in group]
    assert sorted(places) == sorted(f"{q.row},{q.col}" for q in program.circuit.all_qubits())
    assert report.stages[-1]["two_qubit_gates"] == report.two_qubit_gates


def test_text_and_html_hold_the_figures_and_say_which_are_a_models(program):
    report = program.report
    for shown in (str(report), repr(report), report._repr_html_()):
        assert f"{report.two_qubit_gates:,} CZ" in shown
        assert f"{report.classes[3]['target']:.4f}" in shown
        assert "Predicted by a model" in shown and "from a model of the calibration" in shown
    assert max(map(len, str(report).splitlines())) <= 100


def test_the_json_keeps_every_key_of_version_1(program):
    first = json.loads(Path(__file__).with_name("version-1.json").read_text())
    now = {"report": program.report, "samples": SampleReport(program.run(10, seed=1))}
    for kind, report in now.items():
        data = json.loads(json.dumps(report.to_dict(), allow_nan=False))
        assert data["version"] == 1
        assert {key: type(data.get(key)) for key in first[kind]} == {
            key: type(value) for key, value in first[kind].items()
        }


def test_noise_is_warned_of_only_where_it_matters():
    needle = Spec.from_ranges(2**10, [1], [1, 1])
    assert "Noise will drown" in str(qprob.compile(needle, "weber", "amplified").report)
    assert "Noise" not in str(qprob.compile(Spec.from_probabilities([1, 2])).report)
    ideal = qprob.compile(needle, "ideal", "amplified").report
    assert ideal.estimated_fidelity is None and "no calibration" in str(ideal)


def test_65536_classes_fit_on_a_screen_and_add_up():
    halves = 0.999 ** np.arange(256)
    program = qprob.compile(Spec.from_probabilities(np.kron(halves**256, halves)), effort="fast")
    assert len(program.report.to_dict()["classes"]) == 65_536
    assert len(str(program.report).splitlines()) < 60
    assert len(str(SampleReport(program.run(1000, seed=1))).splitlines()) < 60
    rows = program.report.tables()[-1].rows
    assert sum(int(row[2].replace(",", "")) for row in rows) == 65_536
    assert sum(float(row[3]) for row in rows) == pytest.approx(1, abs=1e-3)


def test_a_run_names_counted_classes_as_the_program_does():
    *inputs, output = cirq.LineQubit.range(14)
    circuit = cirq.Circuit(cirq.CNOT(inputs[0], output))
    spec = Spec.from_circuit(circuit, inputs, [output], 2, qprob.Boltzmann(1))
    counted = Counted((4096, 4096), ((4096, 4096),) * 2, (0, 1), 0.95, 0)
    program = qprob.compile(spec, "ideal", "amplified", counted=counted, max_qubits=16)
    result, names = program.run(10, seed=1), ["value < 0.5", "value >= 0.5"]
    for table in (program.report.tables()[-1], result.report.tables()[1]):
        assert [row[1] for row in table.rows] == names
    assert [tick.get_text() for tick in result.plot().axes[1].get_xticklabels()] == names


def test_every_one_of_fifty_labels_has_its_row():
    spec = Spec.from_probabilities({f"state {number}": 1 for number in range(50)})
    rows = qprob.compile(spec, effort="fast").run(1000, seed=1).report.tables()[0].rows
    assert [row[0] for row in rows] == [f"state {number}" for number in range(50)]


def test_labels_stay_text_in_a_notebook():
    program = qprob.compile(Spec.from_probabilities(dict.fromkeys(TRICKY_LABELS, 1)))
    for report in (program.report, SampleReport(program.run(100, seed=1))):
        page = report._repr_html_()
        assert "&lt;b&gt;x&lt;/b&gt;" in page and "<b>" not in page and "<script" not in page
        assert all(label in str(report) for label in TRICKY_LABELS)


def test_control_codes_are_spelt_out():
    assert plain("a\x1b[2J\n\u202eé\ud800") == r"a\x1b[2J\n\u202eé\ud800"


@pytest.mark.parametrize("label", ["=1+1", "+A1", "-1+2", "@SUM(A1)", " =1", "\t1"])
def test_a_formula_is_text_in_csv(label):
    assert csv_cell(label) == f"'{label}"


@pytest.mark.parametrize("label", [-1.5, "-2", 1e-9, "a=b", "600-700"])
def test_other_labels_are_unchanged_in_csv(label):
    assert csv_cell(label) == str(label)
