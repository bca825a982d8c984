"""The commands compile, run and devices, as a user types them."""

import csv
import json
import os
import shutil
import subprocess
import sys

import cirq
import pytest
from command import (
    EXAMPLES,
    ROOT,
    TRICKY_LABELS,
    as_json,
    invoke,
    refuse,
    succeed,
    write_tricky_spec,
)

import qprob
from qprob.compiler import pipeline

WEATHER, Q_ROW = EXAMPLES / "weather.csv", EXAMPLES / "q-row.toml"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_compile_reports_on_the_circuit_that_it_writes():
    report = as_json("compile", Q_ROW, "--method", "amplified", "--output", "circuit.json")
    circuit = cirq.unroll_circuit_op(cirq.read_json("circuit.json"), deep=True, tags_to_check=None)
    assert (report["version"], report["method"]) == (1, "amplified")
    assert report["depth"] == len(circuit)
    assert report["qubits"] == len(circuit.all_qubits())
    assert report["two_qubit_gates"] == sum(op.gate == cirq.CZ for op in circuit.all_operations())
    assert report["oracle_calls"] > 0
    assert report["total_variation"] < 1e-6 < report["compile_seconds"]


def test_a_warning_goes_to_stderr_and_leaves_the_json_clean():
    done = invoke("compile", Q_ROW, "--method", "sequential", "--json")
    assert json.loads(done.stdout)["last_class"] in range(4)
    assert done.stderr.startswith("warning: sequential") and "amplified" in done.stderr
    assert (done.exit_code, done.stderr.count("\n")) == (0, 1)


@pytest.mark.slow
def test_run_counts_by_label():
    path = ROOT / "benchmarks" / "specs" / "nile-flow.csv"
    spec = qprob.Spec.load(path)
    counts = as_json("run", path, "--repetitions", 50_000, "--seed", 3)["counts"]
    table = succeed("run", path, "--repetitions", 50_000, "--seed", 3)
    for outcome, wanted in enumerate(spec.target().totals):
        label = spec.label(outcome)
        assert counts.get(label, 0) / 50_000 == pytest.approx(wanted, abs=0.01)
        assert any(label in row and f"{counts.get(label, 0):,}" in row for row in table.split("\n"))


def test_a_saved_program_runs_without_compiling(monkeypatch):
    fresh = as_json("run", WEATHER, "--device", "weber", "--seed", 1)
    succeed("compile", WEATHER, "--device", "weber", "--output", "saved.qprob")
    monkeypatch.delattr(pipeline, "compile_target")
    assert as_json("run", "saved.qprob", "--seed", 1)["counts"] == fresh["counts"]
    succeed("compile", "saved.qprob", "--output", "saved.qasm")
    with open("saved.qasm") as file:
        assert file.read() == qprob.Program.load("saved.qprob").to_qasm()
    assert "--device cannot apply" in refuse("run", "saved.qprob", "--device", "willow")


def test_noise_options_reach_the_run():
    noisy = ("run", WEATHER, "--device", "rainbow", "--noisy", "--seed", 1, "--repetitions", 10**5)
    plain = as_json(*noisy, "--correct-readout")
    assert plain["total_variation"] > 3 * plain["sampling_variation"]
    assert plain["samples"] == 10**5 - plain["discarded"]["domain"]
    assert sum(plain["corrected"].values()) == pytest.approx(1)
    assert as_json(*noisy, "--compensate")["total_variation"] < plain["total_variation"]
    assert as_json(*noisy, "--flag", "--postselect")["discarded"]["flag"] > 0


@pytest.mark.slow
def test_a_compensated_program_says_what_it_is_for_even_when_saved():
    assert as_json("compile", WEATHER, "--compensate", "--output", "saved.qprob")["compensated"]
    assert "Add --noisy" in invoke("run", "saved.qprob").stderr
    assert invoke("run", "saved.qprob", "--noisy").stderr == ""
    assert "--correct-readout" in refuse("run", "saved.qprob", "--noisy", "--correct-readout")
    succeed("report", "saved.qprob", "--no-compare")
    with open("report.html", encoding="utf-8") as page:
        assert "under the calibrated noise" in page.read()


def test_the_output_of_count_compiles(tmp_path):
    spec = EXAMPLES / "linear.toml"
    (tmp_path / "counts.json").write_text(succeed("count", spec, "--seed", 1, "--json"))
    counts = json.loads((tmp_path / "counts.json").read_text())
    report = as_json("compile", spec, "--method", "amplified", "--counted", "counts.json")
    assert report["sizes_from"] == "counted"
    assert [each["size"] for each in report["classes"]] == [
        c["estimate"] for c in counts["classes"]
    ]
    (tmp_path / "later.json").write_text(json.dumps({**counts, "version": 2}))
    assert "Upgrade" in refuse("compile", spec, "--counted", "later.json")


@pytest.mark.slow
@pytest.mark.parametrize("typed", ["2000", "2,000", "2_000", "2e3", "0.2E4"])
def test_shots_are_read_as_people_write_them(typed):
    assert as_json("run", WEATHER, "--repetitions", typed)["repetitions"] == 2000


@pytest.mark.parametrize("typed", ["2.000", "2,5", "1e-1", "1e999", "many"])
def test_shots_that_may_not_be_whole_are_refused(typed):
    done = invoke("run", WEATHER, "--repetitions", typed)
    assert done.exit_code == 2 and f"'{typed}' is not a whole number" in done.stderr


@pytest.mark.parametrize("command", [["run"], ["count"], ["estimate", "--method", "counting"]])
def test_an_output_given_as_a_spec_is_told_apart(command):
    for name in ("out.json", "out.qasm"):
        succeed("compile", WEATHER, "--output", name)
        assert "--output out.qprob" in refuse(*command, name)
    qprob.compile(WEATHER).save("saved.json")
    assert "under the name saved.qprob" in refuse(*command, "saved.json")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("call", ["print_json({})", "show('text')"])
def test_a_full_disk_behind_stdout_is_one_message(call):
    job = (
        "import typer; from qprob.cli.console import *;"
        f"typer.run(answering_mistakes(lambda: {call}))"
    )
    with open("/dev/full", "w") as full:
        done = subprocess.run([sys.executable, "-c", job], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)
    assert done.stderr.startswith(b"error: cannot write the results")


def test_reading_options_settle_an_ambiguous_file(tmp_path):
    (tmp_path / "two.csv").write_text("name,before,after\na,0,1\nb,1,0\n")
    assert "--column" in refuse("run", "two.csv")
    assert as_json("run", "two.csv", "--column", "after")["counts"] == {"a": 10_000}


@pytest.mark.slow
def test_labels_stay_text_in_the_terminal_in_json_and_in_csv(tmp_path):
    spec = write_tricky_spec(tmp_path)
    for table in (succeed("compile", spec), succeed("run", spec, "--output", "counts.csv")):
        assert all(label in table for label in TRICKY_LABELS)
    assert list(as_json("run", spec)["counts"]) == TRICKY_LABELS
    with open("counts.csv", encoding="utf-8-sig", newline="") as file:
        cells = [row["label"] for row in csv.DictReader(file)]
    assert cells == [label.replace("=1+1", "'=1+1") for label in TRICKY_LABELS]


@pytest.mark.slow
def test_a_batch_keeps_the_good_specs_and_names_the_bad_one(tmp_path):
    (tmp_path / "bad.csv").write_text("a,1\nb,-2\n")
    specs = (WEATHER, "bad.csv", Q_ROW)
    done = invoke("compile", *specs, "--json", "--workers", 1, "--output", "{name}.qasm")
    lines = list(map(json.loads, done.stdout.splitlines()))
    assert [line["spec"] for line in lines] == list(map(str, specs))
    assert [line.get("outcomes") for line in lines] == [5, None, 16]
    assert done.exit_code == 2
    assert done.stderr == f"error: {lines[1]['error']}\n" and "bad.csv" in done.stderr
    assert sorted(os.listdir()) == ["bad.csv", "q-row.qasm", "weather.qasm"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compile", WEATHER, "--output", "nowhere/x.json"], "no folder nowhere"),
        (["compile", WEATHER, "--output", "folder.json"], "is a folder"),
        (["compile", WEATHER, "--output", "x.txt"], "must end in one of .json"),
        (["compile", WEATHER, "--output", "x" * 300 + ".json"], "cannot write"),
        (["compile", WEATHER, Q_ROW, "--output", "x.json"], "{name}"),
        (["compile", WEATHER, "--method", "amplify"], "Did you mean 'amplified'"),
        (["compile", WEATHER, "--tolerance", "nan"], "tolerance"),
        (["compile", WEATHER, "--counted", WEATHER], "qprob count"),
        (["compile", WEATHER, Q_ROW, "--method", "amplify"], "Did you mean 'amplified'"),
        (["compile", WEATHER, "--workers", 0], "--workers"),
        (["compile", WEATHER, "--workers", 2, "--scheduler", "unused"], "leave it out"),
        (["compile", "missing.toml"], "missing.toml"),
        (["run", "own.csv", "--output", "own.csv"], "it is an input"),
        (["run", WEATHER, "--plot", "x.gif"], ".png"),
        (["run", WEATHER, "--repetitions", 0], "--repetitions"),
        (["run", WEATHER, "--repetitions", 10**12], "the limit is"),
        (["run", WEATHER, "--simulator", "qsimm"], "Did you mean 'qsim'"),
        (["run", WEATHER, "--sizes", "None"], "Did you mean 'none'"),
        (["run", Q_ROW, "--sizes", "none", "--postselect"], "--postselect needs one compiled"),
        (["run", WEATHER, "--seed", -1], "--seed"),
        (["run", WEATHER, "--correct-readout"], "--noisy"),
        (["report", WEATHER, "--output", "nowhere/x.html"], "no folder"),
    ],
)
def test_a_mistake_is_one_message_before_any_work(arguments, message, monkeypatch):
    os.mkdir("folder.json")
    shutil.copy(WEATHER, "own.csv")
    monkeypatch.delattr(pipeline, "compile_target")
    assert message in refuse(*arguments)
    assert sorted(os.listdir()) == ["folder.json", "own.csv"]


def test_a_failed_compilation_leaves_the_old_output(tmp_path):
    (tmp_path / "old.json").write_text("old")
    assert "qubit" in refuse("compile", Q_ROW, "--device", "grid:1x2", "--output", "old.json")
    assert (tmp_path / "old.json").read_text() == "old"


def test_devices_lists_gates_and_errors():
    found = {device["name"]: device for device in as_json("devices")}
    assert list(found) == ["willow", "weber", "rainbow", "sycamore", "ideal"]
    assert (found["willow"]["qubits"], found["willow"]["native_gate"]) == (105, "cz")
    assert f"{found['weber']['two_qubit_error']:.2%}" in succeed("devices")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "status", "printed"),
    [
        (["--help"], 0, "compile"),
        (["run", "--help"], 0, "--repetitions"),
        (["--version"], 0, f"qprob {qprob.__version__}"),
        (["compile", "bad.toml"], 2, "temperature"),
        (["run", "bad.csv", "--plot", "x.png"], 2, "-2"),
        (["report", "bad.toml"], 2, "temperature"),
        (["count", "bad.toml"], 2, "temperature"),
    ],
)
def test_help_and_spec_errors_do_not_import_cirq(arguments, status, printed, tmp_path):
    (tmp_path / "bad.toml").write_text(Q_ROW.read_text().replace("= 0.8", "= 0"))
    (tmp_path / "bad.csv").write_text("a,1\nb,-2\n")
    job = "import runpy, sys; sys.modules['cirq'] = None; runpy.run_module('qprob', {}, '__main__')"
    done = subprocess.run([sys.executable, "-c", job, *arguments], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    assert printed in (done.stderr if status else done.stdout)


def test_no_file_that_is_read_is_overwritten(tmp_path):
    (data := tmp_path / "q.csv").write_text("1\n3\n")
    (grid := tmp_path / "chip.json").write_text('{"rows": 2, "columns": 2}')
    spec = tmp_path / "q.toml"
    spec.write_text('[values]\nfile = "q.csv"\n[distribution]\nrule = "proportional"')
    assert "it is an input" in refuse("run", spec, "--output", tmp_path / "{name}.csv")
    assert "it is an input" in refuse("compile", spec, "--device", grid, "--output", grid)
    assert (data.read_text(), grid.read_text()) == ("1\n3\n", '{"rows": 2, "columns": 2}')


def test_correcting_a_compensated_run_is_refused_before_the_fit(monkeypatch):
    monkeypatch.setattr(qprob.Spec, "target", lambda *_, **__: pytest.fail("the work began"))
    refusal = refuse("run", WEATHER, "--noisy", "--compensate", "--correct-readout")
    assert "Leave out --correct-readout" in refusal
