"""The files in pytorch/ hold one trained network of 3, 6, 4 and 1 units, from PyTorch 2.13.

batch.onnx is from torch.onnx.export with dynamo=False, for a batch of one. vector.onnx is from its
default exporter, for a plain vector, less its metadata. values.json is what PyTorch itself gave.
"""

import contextlib
import json
import pickle
import random
import shutil
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx.helper import make_node
from onnx.reference import ReferenceEvaluator
from random_functions import every_action, spec_values

import qprob
from qprob import QProbError, Spec

PYTORCH = Path(__file__).parent / "pytorch"
FIELDS, INPUTS = {"a": 3, "b": 2}, [0.5, "a / 7", "b / 3"]
ARRAYS = {
    "w": [[1, -2, 3], [-1, 1, 2]],
    "wt": [[1, -1], [-2, 1], [3, 2]],
    "b": [1, 2, -9],
    "square": [[1, 0, 1], [2, -1, 0], [0, 1, -1]],
    "v": [[2], [-1], [1]],
    "one": [-4],
}


def model_of(*nodes):
    """Each node is its type, its inputs and perhaps its attributes. Node i writes "i"."""
    made = [make_node(n[0], n[1].split(), [str(i)], **dict(*n[2:])) for i, n in enumerate(nodes)]
    stored = [onnx.numpy_helper.from_array(np.float32(a), name) for name, a in ARRAYS.items()]
    ends = [onnx.helper.make_tensor_value_info(n, 1, None) for n in ("x", str(len(nodes) - 1))]
    return onnx.helper.make_model(onnx.helper.make_graph(made, "net", ends[:1], ends[1:], stored))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "net.onnx"


@pytest.mark.parametrize("name", ["batch.onnx", "vector.onnx"])
@pytest.mark.parametrize("precision", [None, 0.1])
def test_pytorch_gives_its_own_values(name, precision):
    spec = Spec.from_network(PYTORCH / name, FIELDS, 4, inputs=INPUTS, precision=precision)
    wanted = np.array(json.loads((PYTORCH / "values.json").read_text()))
    found = [spec.value_of(outcome) for outcome in range(32)]
    assert abs(wanted - found).max() <= spec.precision <= (precision or np.ptp(wanted) / 1000)


def test_a_saved_program_does_not_need_the_file(tmp_path, path):
    shutil.copy(PYTORCH / "batch.onnx", path)
    values = {"network": path.name, "fields": FIELDS, "inputs": INPUTS, "precision": 0.1}
    data = {"values": values, "classes": {"count": 2}, "distribution": {"weights": [1, 3]}}
    (tmp_path / "spec.json").write_text(json.dumps(data))
    spec = Spec.load(tmp_path / "spec.json")
    qprob.compile(spec, "ideal", effort="fast").save(tmp_path / "program.json")
    path.unlink()
    again = qprob.Program.load(tmp_path / "program.json").spec
    assert (spec_values(again), again.precision) == (spec_values(spec), spec.precision)


@pytest.mark.parametrize(
    "nodes",
    [
        [
            ("Gemm", "x wt b", {"transB": 1, "alpha": 2.0, "beta": -1.0}),
            ("Relu", "0"),
            ("Gemm", "1 v"),
        ],
        [
            ("MatMul", "x w"),
            ("Add", "b 0"),
            ("MatMul", "1 square"),
            ("Add", "2 one"),
            ("MatMul", "3 v"),
        ],
        [("MatMul", "x w"), ("Relu", "0"), ("Relu", "1"), ("Gemm", "2 v one"), ("Relu", "3")],
        [
            ("Transpose", "wt"),
            ("Identity", "b"),
            ("Gemm", "x 0 1"),
            ("Relu", "2"),
            ("MatMul", "3 v"),
        ],
    ],
    ids=range(4),
)
def test_any_chain_of_the_four_nodes_gives_what_onnx_does(nodes, path):
    onnx.save(model := model_of(*nodes), path)
    (wanted,) = ReferenceEvaluator(model).run(None, {"x": np.float32(every_action(FIELDS))})
    assert spec_values(Spec.from_network(path, FIELDS)) == wanted.ravel().tolist()


def test_weights_in_a_second_file_are_read_from_beside_the_network_only(tmp_path, path):
    model = model_of(("MatMul", "x w"), ("MatMul", "0 v"))
    onnx.save(model, path, save_as_external_data=True, location="net.data", size_threshold=0)
    assert Spec.from_network(path, FIELDS).value_of(0b001_00) == 7
    for tensor in model.graph.initializer:
        tensor.external_data[0].value = "../net.data"
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner" / "net.onnx").write_bytes(model.SerializeToString())
    with pytest.raises(QProbError, match="beside the network"):
        Spec.from_network(tmp_path / "inner" / "net.onnx", FIELDS)


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ([("MatMul", "x w"), ("Tanh", "0"), ("MatMul", "1 v")], "a node 'Tanh'"),
        ([("Transpose", "x")], "a node 'Transpose'"),
        ([("MatMul", "x w"), ("Relu", "0"), ("Add", "0 1")], "skip connections"),
        ([("MatMul", "x w"), ("Add", "0 0")], "skip connections"),
        ([("MatMul", "w x")], "plain chain"),
        ([("MatMul", "x w"), ("MatMul", "0 w")], r"shape \(2, 3\) for a vector of 3"),
        ([("MatMul", "x w"), ("Add", "0 v")], r"shape \(3, 1\)"),
        ([("MatMul", "x w")], "3 outputs"),
        ([("Relu", "x")], "begin with a linear layer"),
        ([("Relu", "x")] * 5000, "number of nodes"),
    ],
    ids=range(10),
)
def test_any_other_network_is_refused(nodes, message, path):
    onnx.save(model_of(*nodes), path)
    with pytest.raises(QProbError, match=message):
        Spec.from_network(path, FIELDS)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pickle.dumps([1]), "never loads"),
        (b"a,b\n1,2\n", "not an ONNX file"),
        (b"", "not an ONNX file"),
    ],
)
def test_any_other_file_is_refused(data, message, path):
    path.write_bytes(data)
    with pytest.raises(QProbError, match=f"net.onnx: .*{message}"):
        Spec.from_network(path, FIELDS)


def test_without_the_extra_the_error_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "onnx", None)
    with pytest.raises(QProbError, match=r"qprob\[onnx\]"):
        Spec.from_network(PYTORCH / "batch.onnx", FIELDS)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["batch.onnx", "vector.onnx"])
def test_a_damaged_file_is_a_network_or_is_refused(name, path):
    rng = random.Random(0)
    for _ in range(250):
        data = bytearray((PYTORCH / name).read_bytes())
        data[rng.randrange(len(data))] = rng.choice([0, 1, 2, 8, 255, rng.randrange(256)])
        path.write_bytes(data)
        with contextlib.suppress(QProbError):
            assert Spec.from_network(path, FIELDS, 2, inputs=INPUTS).size == 32
