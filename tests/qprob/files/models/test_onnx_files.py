"""The files in pytorch/ hold one trained network of 3, 6, 4 and 1 units, from PyTorch 2.13.

batch.onnx is from torch.onnx.export with dynamo=False, for a batch of one. vector.onnx is from its
default exporter, for a plain vector, less its metadata. values.json is what PyTorch itself gave.
"""

import json
import pickle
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
from qprob.files.models import tracing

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
def test_any_chain_of_layers_gives_what_onnx_does(nodes, path):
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
        ([("MatMul", "x w"), ("Softmax", "0")], "a node 'Softmax'"),
        ([("Relu", "x", {"domain": "mine"})], "a node 'Relu' of 'mine'"),
        ([("ArgMax", "x")], "Q-network itself"),
        ([("Mul", "x x")], "Mul node '0' multiplies two tensors"),
        ([("Div", "one x")], "Div node '0' divides by"),
        ([("Sqrt", "x")], "Sqrt node '0' reads a tensor that depends"),
        ([("Cast", "x", {"to": 7})], "Cast node '0' rounds"),
        ([("Add", "x one", {"broadcast": 1})], "has the attribute 'broadcast'"),
        ([("BatchNormalization", "x one one one one", {"training_mode": 1})], "training mode"),
        ([("MatMul", "x w"), ("MatMul", "0 w")], r"MatMul node '1' .*\(1, 3\) and \(2, 3\)"),
        ([("MatMul", "x w")], "3 outputs.*`output`"),
        ([("Sub", "one one"), ("Div", "x 0")], "not finite"),
        ([("Add", "x 1"), ("Relu", "0")], "circle"),
        ([("Add", "x y")], "'y', which nothing defines"),
        ([("Relu", "x")] * 5000, "number of nodes"),
    ],
    ids=range(15),
)
def test_what_cannot_be_computed_is_refused_by_name(nodes, message, path):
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


def test_external_data_is_never_read_through_a_link_or_past_its_end(tmp_path, path):
    model = model_of(("MatMul", "x w"), ("MatMul", "0 v"))
    onnx.save(model, path, save_as_external_data=True, location="net.data", size_threshold=0)
    with pytest.raises(QProbError, match="Give the model's path"):
        Spec.from_network(model, FIELDS)
    (inner := tmp_path / "inner").mkdir()
    shutil.copy(path, inner)
    (inner / "net.data").symlink_to(tmp_path / "net.data")
    with pytest.raises(QProbError, match="not in the model's folder"):
        Spec.from_network(inner / "net.onnx", FIELDS)
    (tmp_path / "net.data").write_bytes(b"1234")
    with pytest.raises(QProbError, match="too short"):
        Spec.from_network(path, FIELDS)


def test_a_graph_is_followed_once_for_all_states_until_it_changes(path, monkeypatch):
    trace, calls = tracing.trace, []
    monkeypatch.setattr(tracing, "trace", lambda *given: calls.append(1) or trace(*given))
    for factor in (101.0, 102.0):
        onnx.save(model_of(("MatMul", "x w"), ("Gemm", "0 v", {"alpha": factor})), path)
        for state in range(3):
            spec = Spec.from_network(path, {"b": 2}, inputs=[state, "b"])
            assert spec.value_of(0) == 7 * factor * state
    path.unlink()
    assert Spec.from_network(spec, {"b": 2}, inputs=[10, "b"]).value_of(0) == 7140
    assert len(calls) == 2


def test_the_first_argument_keeps_its_earlier_name():
    spec = Spec.from_network(layers_or_path=PYTORCH / "batch.onnx", fields=FIELDS, inputs=INPUTS)
    same = Spec.from_network(model=PYTORCH / "batch.onnx", fields=FIELDS, inputs=INPUTS)
    assert spec_values(spec) == spec_values(same)
