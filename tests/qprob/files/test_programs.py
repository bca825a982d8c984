"""Saved programs."""

import hashlib
import json
from pathlib import Path

import cirq
import numpy as np
import pytest

import qprob
from qprob import Program, QProbError, Spec
from qprob.compiler import pipeline
from qprob.compiler.ir.elementary import op_wires

VERSION_1 = Path(__file__).with_name("version-1.qprob")
VERSION_2 = Path(__file__).with_name("version-2.qprob")

pytestmark = pytest.mark.filterwarnings("ignore::qprob.ToleranceWarning")


def from_circuit():
    a, b, out = cirq.LineQubit.range(3)
    return Spec.from_circuit(cirq.Circuit(cirq.CCX(a, b, out)), [a, b], [out], weights=[1, 9])


def counted():
    spec = Spec.from_expression("3*a - b", {"a": 2, "b": 1}, 2, qprob.Boltzmann(2))
    return qprob.compile(spec, method="amplified", counted=qprob.count(spec, seed=1))


PROGRAMS = {
    "labels": lambda: qprob.compile(Spec.from_probabilities({"<b>": 1, "é": 2, 0.5: 3}), "weber"),
    "joint": lambda: qprob.compile(Spec.from_probabilities([[1, 2], [3, 5]]), "ideal"),
    "a function as the rule, and a mask": lambda: qprob.compile(
        Spec.from_values([1, 5, 2, 9, 3], 2, lambda level: level**2, mask=[1, 1, 0, 1, 1]),
        method="amplified",
        flag=True,
    ),
    "a circuit as the values": lambda: qprob.compile(from_circuit(), method="amplified"),
    "sequential": lambda: qprob.compile(
        Spec.from_ranges(14, [1, 3], [0.4, 0.3, 0.3]), qprob.Grid(3, 3), "sequential"
    ),
    "counted": counted,
}


@pytest.fixture
def forbid_compiling(monkeypatch):
    return lambda: monkeypatch.delattr(pipeline, "compile_target")


@pytest.mark.slow
@pytest.mark.parametrize("case", PROGRAMS)
def test_a_loaded_program_is_the_saved_one(case, tmp_path, forbid_compiling):
    saved = PROGRAMS[case]()
    saved.save(tmp_path / "saved.qprob")
    forbid_compiling()
    loaded = Program.load(tmp_path / "saved.qprob")

    assert loaded.circuit == saved.circuit
    assert loaded.report.to_dict() == saved.report.to_dict()
    assert str(loaded.report) == str(saved.report)
    assert str(loaded.logical) == str(saved.logical)
    np.testing.assert_allclose(cirq.unitary(loaded.gate), cirq.unitary(saved.gate), atol=1e-12)
    options = {"seed": 1, "postselect": True}
    assert loaded.run(500, **options).counts == saved.run(500, **options).counts
    loaded.save(tmp_path / "again.qprob")
    assert Program.load(tmp_path / "again.qprob").circuit == saved.circuit


@pytest.mark.slow
def test_the_calibration_is_kept(tmp_path):
    saved = PROGRAMS["labels"]()
    saved.save(tmp_path / "saved.qprob")
    runs = [
        p.run(2000, seed=1, noisy=True) for p in (saved, Program.load(tmp_path / "saved.qprob"))
    ]
    assert runs[0].counts == runs[1].counts != saved.run(2000, seed=1).counts


@pytest.mark.parametrize("path", [VERSION_1, VERSION_2])
def test_each_version_still_loads_and_runs(path, forbid_compiling):
    forbid_compiling()
    program = Program.load(path)
    assert program.report.method == "sequential"
    assert "Grover" in str(program.logical)
    assert cirq.has_unitary(program.gate)
    result = program.run(20_000, seed=1)
    assert set(result.counts) == set("abcdefgh")
    predicted = [each["predicted"] for each in program.report.classes]
    np.testing.assert_allclose(result.class_counts / 20_000, predicted, atol=0.015)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_reformatting_is_no_damage(encoding, tmp_path):
    path = tmp_path / "pretty.qprob"
    text = json.dumps(json.loads(VERSION_1.read_text()), indent=2)
    path.write_text(text, encoding, newline="\r\n")
    assert Program.load(path).circuit == Program.load(VERSION_1).circuit


def resealed(text):
    """A changed file whose checksum fits."""
    document = json.loads(text)
    body = json.dumps(document["program"], separators=(",", ":"))
    return json.dumps({**document, "sha256": hashlib.sha256(body.encode()).hexdigest()})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: text.replace('"swaps":', '"swaps":1,"was":', 1), "checksum"),
        (lambda text: text.replace('"version":', '"version":9', 1), "version 9.*Upgrade"),
        (lambda text: text.replace(',"sha256"', ',"version":"1","sha256"', 1), "not a number"),
        (lambda text: resealed(text.replace('"stages"', '"stags"')), "damaged.*stages"),
        (lambda text: resealed(text.replace('"LineQubit"', '"os.getcwd"')), "damaged"),
        (lambda text: resealed(text.replace('"sizes":[', '"sizes":[1,')), "classes"),
        (lambda _: cirq.to_json(cirq.Circuit()), "not a saved program"),
        (lambda _: "", "not a saved program"),
        (lambda _: "[" * 100_000, "not a saved program"),
        (lambda _: "\x80\x04\x95", "not a saved program"),
    ],
)
@pytest.mark.parametrize("stored", [VERSION_1, VERSION_2])
def test_a_damaged_file_is_refused(stored, damage, message, tmp_path):
    path = tmp_path / "damaged.qprob"
    path.write_bytes(damage(stored.read_text()).encode("latin-1"))
    with pytest.raises(QProbError, match=f"damaged.qprob.*{message}"):
        Program.load(path)


def test_a_step_of_a_later_release_asks_for_an_upgrade(tmp_path):
    path = tmp_path / "later.qprob"
    path.write_text(resealed(VERSION_2.read_text().replace('"TickClasses"', '"Later"')))
    with pytest.raises(QProbError, match=r"cannot read .*later\.qprob.*'Later'\. Upgrade"):
        Program.load(path)


@pytest.mark.parametrize(
    "path", sorted(VERSION_1.parents[1].glob("*/*1.qprob")), ids=lambda path: path.name
)
def test_a_program_of_version_1_is_saved_again_whole(path, tmp_path):
    old = Program.load(path)
    old.save(tmp_path / "new.qprob")
    new = Program.load(tmp_path / "new.qprob")
    assert (new.circuit, new.logical, new.gate) == (old.circuit, old.logical, old.gate)
    assert new.compiled.grover == old.compiled.grover
    assert new.compiled.native.seams == old.compiled.native.seams
    assert new.report.to_dict() == old.report.to_dict()


@pytest.mark.parametrize("options", [{"device": "weber"}, {"compensate": True}])
def test_the_netlist_has_the_gates_of_the_circuit_however_it_was_kept(options, tmp_path):
    program = qprob.compile(Spec.from_probabilities([1, 2, 3, 9, 5, 1, 1, 4]), **options)
    program.save(tmp_path / "saved.qprob")
    native = program.compiled.native
    unpickled = object.__new__(type(native))  # As an earlier release pickled it.
    unpickled.__setstate__({name: part for name, part in vars(native).items() if name != "netlist"})
    for kept in (native, Program.load(tmp_path / "saved.qprob").compiled.native, unpickled):
        gates = [gate for block in kept.netlist.blocks for gate in block.ops]
        for gate, op in zip(gates, program.circuit[:-1].all_operations(), strict=True):
            assert op.qubits == tuple(native.device.qubits[wire] for wire in op_wires(gate))
            if len(op.qubits) == 1:
                assert cirq.allclose_up_to_global_phase(gate.matrix, cirq.unitary(op))
            else:
                assert op.gate == {"cz": cirq.CZ, "native": native.device.native_gate}[gate.kind]


@pytest.mark.parametrize("method", ["direct", "amplified"])
def test_the_words_come_from_the_file_even_if_the_spec_lowers_otherwise(method, tmp_path):
    spec = Spec.from_expression("3*a - b", {"a": 2, "b": 1}, [4], weights=[1, 5])
    saved, path = qprob.compile(spec, method=method), tmp_path / "saved.qprob"
    saved.save(path)
    path.write_text(resealed(path.read_text().replace("3*a - b", "2*a - b")))
    loaded = Program.load(path)
    assert loaded.spec.partition(None) != saved.compiled.target.partition
    assert loaded.compiled.target.partition == saved.compiled.target.partition
    assert loaded.verify()


def test_no_text_in_the_file_is_run(tmp_path, capsys):
    symbolic = json.dumps({"cirq_type": "sympy.Not", "args": ["print('run') or True"]})
    text = VERSION_1.read_text().replace('"cirq":{', f'"cirq":{{"more":{symbolic},', 1)
    (tmp_path / "symbolic.qprob").write_text(resealed(text))
    with pytest.raises(QProbError, match=r"damaged.*sympy\.Not"):
        Program.load(tmp_path / "symbolic.qprob")
    assert not capsys.readouterr().out


def test_a_missing_file_or_folder_is_named(tmp_path):
    with pytest.raises(QProbError, match=r"cannot read .*nothing"):
        Program.load(tmp_path / "nothing.qprob")
    with pytest.raises(QProbError, match=r"Program\.load"):
        qprob.compile(VERSION_1)
    with pytest.raises(QProbError, match="cannot write"):
        Program.load(VERSION_1).save(tmp_path / "nowhere" / "saved.qprob")


def test_a_path_may_start_at_home_and_must_be_a_path(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    program = qprob.compile(qprob.Spec.from_probabilities([1, 2]))
    program.save("~/coin.qprob")
    assert (tmp_path / "coin.qprob").exists()
    assert qprob.Program.load("~/coin.qprob").circuit == program.circuit
    for call in (program.save, qprob.Program.load):
        with pytest.raises(qprob.QProbError, match="name of a file"):
            call(None)
