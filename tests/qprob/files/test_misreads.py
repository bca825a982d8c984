"""Headings, keys and totals are not data, and a Q-table gives the row that was asked for."""

import dataclasses
import io
import json
import re

import cirq
import cirq_google
import numpy as np
import pandas as pd
import pytest
from meaning import labelled
from pytest import approx

import qprob
from qprob import InputWarning, QProbError, Spec
from qprob.devices.catalogue import get_device
from qprob.files.export import to_cirq_json
from qprob.files.legend import legend

pytestmark = pytest.mark.filterwarnings("error::qprob.InputWarning")

Q = pd.DataFrame([[0.2, 0.5, 0.3], [0.6, 0.1, 0.3]], columns=["left", "stay", "right"])
STATE_1 = {"left": 0.6, "stay": 0.1, "right": 0.3}
BELL = {"00": 480 / 1024, "11": 544 / 1024}


@pytest.fixture
def load(tmp_path):
    def load(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return labelled(Spec.load(tmp_path / name, **options))

    return load


def saved(write, *arguments, **options):
    write(stream := io.BytesIO(), *arguments, **options)
    return stream.getvalue()


def numbered(*numbers):
    return {outcome: number / sum(numbers) for outcome, number in enumerate(numbers)}


COLD_WARM = ",10,25\ncold,0.5,0.1\nwarm,0.5,0.3\n"
SHOWN = [
    (COLD_WARM, {"column": 3}, {"cold": 0.25, "warm": 0.75}),
    (COLD_WARM, {"column": "25"}, {"cold": 0.25, "warm": 0.75}),
    (COLD_WARM, {"column": 3, "label": "none"}, numbered(1, 3)),
    (COLD_WARM, {"row": "Warm"}, {"10": 0.625, "25": 0.375}),
    ("Weather,,\n" + COLD_WARM, {"column": 3}, {"cold": 0.25, "warm": 0.75}),
    ("Weather\n\n" + COLD_WARM, {"column": 3}, {"cold": 0.25, "warm": 0.75}),
    ("00,11\n480,544\n", {"keys": "labels"}, BELL),
    ("Counts,\n00,11\n480,544\n", {"keys": "labels"}, BELL),
    ("# 00 11\n480 544\n", {"keys": "labels"}, BELL),
    ("00,480\n11,544\n", {"keys": "labels"}, BELL),
    ("n,bits\n480,00\n544,11\n", {"keys": "labels"}, BELL),
    ("Run\n\n00,11\n480,544\n", {"keys": "labels"}, BELL),
    ("10,11\n1,3\n", {"keys": "bits"}, {"00": 0, "01": 0, "10": 0.25, "11": 0.75}),
    ("10,1\n11,3\n", {"keys": "bits"}, {"00": 0, "01": 0, "10": 0.25, "11": 0.75}),
    ("0x0,0x1\n1,3\n", {}, {"0x0": 0.25, "0x1": 0.75}),
    ("0-9,10-19\n1,3\n", {}, {"0-9": 0.25, "10-19": 0.75}),
    ("state,left,right\n0,0.25,0.75\n", {}, {"left": 0.25, "right": 0.75}),
    ("state,0,1\n0,1,1\n1,1,3\n", {"row": 1}, numbered(1, 3)),
    ("1,2,3\n4,5,6\n", {"column": "2", "header": False}, numbered(2, 5)),
    ("a,0.2,0.1\nb,0.3,0.4\nc,0.5,0.5\n", {"column": 3}, {"a": 0.1, "b": 0.4, "c": 0.5}),
    ("1\n2\n3\n4\n10\n", {"total": "keep"}, numbered(1, 2, 3, 4, 10)),
    ("1\n2\n3\n", {}, numbered(1, 2, 3)),
    ("1\n2\n3\n", {"total": "skip"}, numbered(1, 2)),
    ("p\n0.25\n-1e-17\n0.75\n", {}, numbered(1, 0, 3)),
    (saved(np.save, np.outer([0.2, 0.3, 0.5], [0.37, 0.63])), {"column": 1}, numbered(2, 3, 5)),
]


@pytest.mark.parametrize(("content", "options", "wanted"), SHOWN, ids=lambda _: "")
def test_what_a_file_shows_needs_no_question(content, options, wanted, load):
    assert load(content, **options) == approx(wanted)


SKIP, HEADER = {"total": "skip"}, {"header": True}
ASKED = [
    ("0,1\n0.5,0.1\n0.2,0.3\n0.3,0.6\n", {"column": 2}, HEADER, numbered(1, 3, 6)),
    ("10,11\n1,3\n", {"keys": "labels"}, HEADER, {"10": 0.25, "11": 0.75}),
    ("x,25\na,0.25\nb,0.75\n", {}, HEADER, {"a": 0.25, "b": 0.75}),
    (",25\na,1\nb,3\n", {}, HEADER, {"a": 0.25, "b": 0.75}),
    ("a,1,late\nb,3,5\n", {"column": 2}, {"header": False}, {"a": 0.25, "b": 0.75}),
    ("7,0.25,0.75\n", {}, {"row": "7", "label": "#1"}, numbered(1, 3)),
    ("0,0.25,0.75\n", {}, {"row": 0, "label": "none"}, numbered(0, 1, 3)),
    ("s,a,b\n4,1,1\n7,1,3\n", {"row": 7}, {"label": "s"}, {"a": 0.25, "b": 0.75}),
    (
        "00,01,10,11,shots\n480,12,20,512,1024\n",
        {},
        SKIP,
        {"00": 480 / 1024, "01": 12 / 1024, "10": 20 / 1024, "11": 0.5},
    ),
    ("0,2\n1,6\n2,0\nyhteensä,8\n", {"label": 1}, SKIP, {"0": 0.25, "1": 0.75, "2": 0}),
    ("a,1\nb,3\nAll,4\n", {"label": "none"}, SKIP, numbered(1, 3)),
    ("a,1\nb,3\nAll,4\nMean,2\n", {}, SKIP, {"a": 0.25, "b": 0.75}),
    ("k,a,b,All\nx,1,3,4\ny,1,1,2\nAll,2,4,6\n", {"row": "x"}, SKIP, {"a": 0.25, "b": 0.75}),
    ("481\n543\n1024\n", {}, SKIP, numbered(481, 543)),
    ("9,1\n4,6\n13,7\n", {"column": 2}, SKIP, numbered(1, 6)),
    (saved(np.save, [481, 543, 1024]), {}, SKIP, numbered(481, 543)),
    (saved(np.save, [[9, 4, 13], [1, 6, 7]]), {"row": 1}, SKIP, numbered(1, 6)),
]


@pytest.mark.parametrize(("content", "given", "answer", "wanted"), ASKED, ids=lambda _: "")
def test_a_question_names_the_option_that_reads_it_right(content, given, answer, wanted, load):
    with pytest.raises(QProbError) as question:
        load(content, **given)
    for name, value in answer.items():
        assert f"({name}={value!r})" in str(question.value)
    assert load(content, **given | answer) == approx(wanted)


def test_a_sum_that_is_left_after_the_total_is_chance(load):
    rows = "a,1\nb,2\nc,3\nd,4\ne,10\nTotal,20\n"
    assert load(rows, total="skip")["e"] == 0.5


def test_a_slight_sign_of_a_heading_warns(load):
    content = pd.Series([1, 3]).to_csv(index=False)
    with pytest.warns(InputWarning, match="data.csv: 0 in row 1 could be a heading.*--header"):
        assert load(content) == numbered(0, 1, 3)
    assert load(content, header=True) == numbered(1, 3)
    assert load(content, header=False) == numbered(0, 1, 3)


Q_TABLES = {
    "csv": Q.rename_axis("state").to_csv(),
    "unnamed index": Q.to_csv(),
    "no index": Q.to_csv(index=False),
    "named states": Q.set_axis(["start", "goal"]).to_csv(),
    "state last": Q.assign(state=[0, 1]).to_csv(index=False),
    "best action's number": Q.assign(action=[1, 0]).to_csv(),
    "best action": Q.assign(best=["stay", "left"]).to_csv(),
    "xlsx": saved(Q.to_excel),
    "xlsx with a margin": saved(Q.rename_axis("state").to_excel, startrow=2, startcol=1),
    "savetxt": saved(np.savetxt, Q, delimiter=",", header=",".join(Q)),
    "records": saved(np.save, Q.to_records(index=False)),
    "npy": saved(np.save, Q.to_numpy()),
}


@pytest.mark.parametrize("form", Q_TABLES)
def test_row_1_is_the_same_state_in_every_format(form, load, tmp_path):
    wanted = numbered(6, 1, 3) if form == "npy" else STATE_1
    assert load(Q_TABLES[form], "q.data", row=1) == approx(wanted)
    spec = '[values]\nfile = "q.data"\nrow = 1\n[distribution]\nrule = "proportional"\n'
    assert load(spec, "q.toml") == approx(wanted)
    assert list(load(spec, "q.toml", row="0").values()) == approx([0.2, 0.5, 0.3])
    with pytest.raises(QProbError, match="row '2'"):
        load(spec, "q.toml", row=2)


def test_a_state_may_have_parts(load):
    assert load(saved(np.save, np.arange(8).reshape(2, 2, 2)), row=(1, 0)) == approx(numbered(4, 5))
    for states in (pd.MultiIndex.from_tuples([(0, 1), (1, 0)]), ["(0, 1)", "(1, 0)"]):
        assert load(Q.set_axis(states).to_csv(), row="1,0") == approx(STATE_1)
    named = Q.set_axis(pd.MultiIndex.from_tuples([(0, 1), (1, 0)], names=["x", "y"])).to_csv()
    assert load(named, row="1,0", label="x,y") == approx(STATE_1)


def test_a_missing_state_picks_no_other(load):
    with pytest.raises(QProbError, match=r"unknown row '1'.*Choose from: 4, 7"):
        load(Q.set_axis([4, 7]).to_csv(), row=1)
    with pytest.raises(QProbError, match="Keep one"):
        load(Q.to_csv(), row=1, column=1)
    with pytest.raises(QProbError, match=r"For Q-values.*\[values\]"):
        load((-Q).to_csv(), row=1)


def test_counts_in_json_are_read_as_the_same_dict_is(load, tmp_path):
    text = '{"10110101": 500, "11000011": 524}'
    wanted = {"10110101": 500 / 1024, "11000011": 524 / 1024}
    for content in (text, f'{{"distribution": {{"probabilities": {text}}}}}'):
        with pytest.warns(InputWarning, match="--keys bits"):
            assert load(content, "counts.json") == wanted
        spec = Spec.load(tmp_path / "counts.json", keys="bits")
        assert spec.bits == 8
        assert np.flatnonzero(spec.target().outcome_probabilities()).tolist() == [181, 195]
    assert load('{"1": 9}', "counts.json", keys="bits") == {"0": 0, "1": 1}
    with pytest.raises(QProbError, match="'01' is None, which is not a number"):
        load('{"00": 9, "01": null}', "counts.json")
    with pytest.raises(QProbError, match="--total skip"):
        load(shots := '{"00": 480, "11": 544, "shots": 1024}', "counts.json")
    assert load(shots, "counts.json", total="skip", keys="labels") == BELL


def test_short_decimal_keys_of_a_spec_stay_outcomes(load):
    text = "[distribution]\nprobabilities = {10 = 1, 11 = 3}\n"
    with pytest.warns(InputWarning, match="--keys bits"):
        assert load(text, "spec.toml")[11] == 0.75
    assert load("size = 12\n" + text, "spec.toml")[11] == 0.75
    assert load(text + 'keys = "bits"', "spec.toml")["11"] == 0.75


def test_with_keys_as_bits_the_circuit_reads_them(tmp_path):
    (path := tmp_path / "counts.csv").write_text("bits,count\n11,900\n00,50\n10,30\n01,20\n")
    with pytest.warns(InputWarning, match="counts.csv: .*reads 00 for '11'.*--keys bits"):
        numbered_keys = qprob.compile(path, "ideal")
    assert '// 00: "11"\n// 01: "00"\n' in numbered_keys.to_qasm()
    qprob.compile(Spec.load(path, keys="bits"), "ideal").save(tmp_path / "counts.qprob")
    program = qprob.Program.load(tmp_path / "counts.qprob")
    readings = cirq.Simulator(seed=1).run(program.circuit, repetitions=2000)
    assert readings.histogram(key="outcome")[0b11] / 2000 == approx(0.9, abs=0.03)
    assert program.run(2000, seed=1).probabilities()["11"] == approx(0.9, abs=0.03)


def test_an_exported_circuit_says_which_reading_is_which_label():
    labels = ["a\nh q[0];", "é", "cirq_type"]
    program = qprob.compile(Spec.from_probabilities([1, 2, 3], labels=labels), "ideal")
    wanted = dict(zip(["00", "01", "10"], labels, strict=True))
    comments = re.findall(r"^// ([01]+): (.*)$", program.to_qasm(), re.MULTILINE)
    assert {reading: json.loads(label) for reading, label in comments} == wanted
    text = to_cirq_json(program.circuit, legend(program.spec))
    assert json.loads(text)["labels"] == wanted
    assert cirq.read_json(json_text=text) == program.circuit
    joint = Spec.from_probabilities(np.ones((2, 1000)), labels=[["x", "y"], None])
    assert list(legend(joint).values())[1:] == [
        "['x', 'y']",
        "1000 labels in equal steps from 0 to 999",
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_grids_and_calibrations_are_read_as_specs_are(encoding, tmp_path):
    (grid := tmp_path / "GRID.TOML").write_text(
        'Rows = 2\r\nColumns = 3\r\nDead-Qubits = ["Q(0,0)"]\r\nNAME = "Zürich"\r\nNative = "CZ"',
        encoding,
    )
    assert qprob.Grid.load(grid) == qprob.Grid(2, 3, [(0, 0)], name="Zürich")
    (pair := tmp_path / "pair.json").write_text('{"ROWS": 1, "Columns": 2}', encoding)
    a, b = cirq.GridQubit.rect(1, 2)
    metrics = {
        **{
            f"single_qubit_{name}": {(a,): [0.01], (b,): [0.02]}
            for name in ("p00_error", "p11_error", "rb_pauli_error_per_gate")
        },
        "two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle": {(a, b): [0.01]},
    }
    text = cirq.to_json(calibration := cirq_google.Calibration(metrics=metrics))
    (errors := tmp_path / "errors.json").write_text(
        re.sub(r'"\w+":', lambda key: key[0].upper(), text), encoding
    )
    devices = [get_device(str(pair), calibration=each) for each in (errors, calibration)]
    read, given = (dataclasses.asdict(device.calibration) for device in devices)
    assert read == given


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\xff", "a PNG image"),
        (b"\xff\xd8\xff\xe0\0\x10JFIF", "a JPEG image"),
        (saved(Q.to_pickle), "a Python pickle"),
        (saved(Q.to_csv, compression="gzip"), "a gzip archive"),
        (saved(np.savez, q=Q), "several arrays"),
        (np.random.default_rng(0).bytes(500), "binary, not text"),
        (saved(np.savetxt, [0.6, 0.8j]), "give their squared moduli"),
        (saved(np.save, [0.6, 0.8j]), "give their squared moduli"),
    ],
    ids=lambda _: "",
)
def test_a_file_of_another_kind_is_called_what_it_is(content, words, load):
    with pytest.raises(QProbError, match=words) as refusal:
        load(content)
    assert "encoding" not in str(refusal.value)
