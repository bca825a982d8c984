"""One use of each dependency, which `make test-lowest` runs on the lowest declared versions."""

import importlib
import json
import subprocess
import sys

import numpy as np
import openpyxl
import pytest
from scipy import stats

import qprob
from qprob import Spec


def command(*arguments):
    done = subprocess.run(
        [sys.executable, "-P", "-m", "qprob", *map(str, arguments)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_help_describes_arguments():
    described = command("compile", "--help").split("Arguments:")[1].split("Options:")[0]
    assert len(described.split()) > 5


def test_a_spreadsheet_is_sampled_under_noise_and_plotted(tmp_path):
    book = openpyxl.Workbook()
    for row in [("weather", "days"), ("sun", 70), ("cloud", 20), ("rain", 10)]:
        book.active.append(row)
    book.save(tmp_path / "days.xlsx")
    plot = tmp_path / "days.png"
    assert "sun" in command("run", tmp_path / "days.xlsx", "--noisy", "--seed", 1, "--plot", plot)
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_a_csv_file_in_an_old_encoding_is_read(tmp_path):
    (tmp_path / "towns.csv").write_bytes("town,people\nKöln,3\nZürich,1\n".encode("cp1252"))
    assert set(qprob.compile(tmp_path / "towns.csv").run(100, seed=1).counts) == {"Köln", "Zürich"}


@pytest.mark.parametrize("device", ["willow", "weber"])
def test_a_density_is_fitted_and_sampled(device):
    spec = Spec.from_density(stats.norm(), range=(-3, 3), bits=4)
    result = qprob.compile(spec, device=device, tolerance=0.01).run(20_000, seed=1)
    assert result.total_variation < 0.04


def test_a_formula_is_amplified_verified_and_searched():
    spec = Spec.from_expression("a*b - 2*a", {"a": 3, "b": 3}, 4, qprob.Boltzmann(8))
    program = qprob.compile(spec, method="amplified")
    assert program.verify()
    assert program.run(20_000, seed=1).class_total_variation < 0.03
    assert qprob.maximum(spec, seed=1).value == 35


def test_an_onnx_model_with_bfloat16_weights_is_read(tmp_path):
    from onnx import TensorProto, helper, save

    ends = [helper.make_tensor_value_info(name, TensorProto.BFLOAT16, [1, 1]) for name in "xy"]
    weight = helper.make_tensor("w", TensorProto.BFLOAT16, [1, 1], [3.0])
    product = helper.make_node("MatMul", ["x", "w"], ["y"])
    graph = helper.make_graph([product], "triple", ends[:1], ends[1:], [weight])
    save(helper.make_model(graph), tmp_path / "triple.onnx")
    assert Spec.from_network(tmp_path / "triple.onnx", {"x": 3}).value_of(5) == 15


def test_the_environments_that_the_manual_names_exist_and_one_is_learnt():
    import gymnasium

    assert {"CliffWalking-v1", "Taxi-v4"} <= set(gymnasium.registry)
    assert gymnasium.wrappers.DiscretizeObservation
    assert json.loads(command("train", "FrozenLake-v1", "--episodes", 2, "--seed", 0, "--json"))


def test_a_batch_runs_on_a_local_cluster():
    from distributed import Client

    programs = [qprob.compile(Spec.from_probabilities(row)) for row in np.eye(2)]
    local = {"host": "127.0.0.1", "protocol": "tcp", "processes": False}
    with Client(n_workers=1, dashboard_address="127.0.0.1:0", **local) as client:
        results = qprob.run_many(programs, 5, executor=client.get_executor(pure=False))
        assert [set(result.samples) for result in results] == [{0}, {1}]


@pytest.mark.parametrize(
    "module", ["qiskit_aer", "qclib.state_preparation", "mps_to_circuit", "myst_nb"]
)
def test_the_tools_of_the_benchmarks_and_the_manual_load(module):
    assert importlib.import_module(module)
