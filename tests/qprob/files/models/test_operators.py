"""Each ONNX operator against onnx.reference."""

from dataclasses import replace

import numpy as np
import onnx
import pytest
from logic_simulator import check_oracle
from onnx_graphs import Graph, random_graph, reference_values
from random_functions import every_action, spec_values

from qprob import QProbError, Spec
from qprob.compiler.arithmetic.oracle import oracle_variants
from qprob.compiler.frontend.models import lowering

FIELDS = {"a": 3, "b": 2}
A, B = every_action(FIELDS).T


@pytest.mark.parametrize("seed", range(24))
def test_the_gates_of_a_random_graph_give_the_reference_values(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    if seed % 3 == 2:
        monkeypatch.setattr(lowering, "MAX_MEASURED_UNITS", 0)
    outputs, state = int(rng.choice([1, 1, 3])), rng.normal(size=2).astype(np.float32)
    model = random_graph(rng, steps=int(rng.integers(2, 7)), outputs=outputs)
    inputs, precision = [state, "a / 3.5 - 1", "b - 1.5"], [None, 0.05][seed % 2]
    spec = Spec.from_network(
        model, FIELDS, inputs=inputs, output=f"a % {outputs}", precision=precision
    )
    rows = np.column_stack([np.tile(state, (32, 1)), A / 3.5 - 1, B - 1.5])
    wanted = reference_values(model, rows)[np.arange(32), A % outputs]
    assert abs(np.array(spec_values(spec), float) - wanted).max() <= spec.precision
    assert spec.precision <= (precision or np.ptp(wanted) / 100 + 1e-5)
    words = spec.values.function.over(np.arange(32)).tolist()
    partition = replace(spec.ordering(), thresholds=(thresholds := sorted(set(words))))
    check_oracle(next(iter(oracle_variants(partition, 32))), thresholds, range(32), words)


W = np.arange(6.0).reshape(2, 3) - 2
CASES = {
    "keras": (
        13,
        lambda g, x: g(
            "Add",
            g(
                "MatMul",
                g(
                    "Relu",
                    g("Mul", g("Sub", x, [1.0, 2.0]), g("Reciprocal", g("Sqrt", [4.0, 16.0]))),
                ),
                W,
            ),
            [1.0] * 3,
        ),
    ),
    "clip attributes": (6, lambda g, x: g("Clip", x, min=1.0, max=2.0)),
    "clip upside down": (13, lambda g, x: g("Clip", x, 2.0, 1.0)),
    "clip without bounds": (13, lambda g, x: g("Clip", x)),
    "mean attribute": (13, lambda g, x: g("ReduceMean", g("MatMul", x, W), axes=[-1], keepdims=0)),
    "sum of nothing": (13, lambda g, x: g("ReduceSum", x, noop_with_empty_axes=1)),
    "least": (18, lambda g, x: g("ReduceMin", g("MatMul", x, W), [0, 1], keepdims=0)),
    "outer": (13, lambda g, x: g("Add", x, g("Transpose", x))),
    "stacked product": (
        13,
        lambda g, x: g("MatMul", np.stack([W.T, -W.T]), g("Transpose", x, perm=[1, 0])),
    ),
    "dot": (13, lambda g, x: g("MatMul", [3.0, -1.0], g("Squeeze", x))),
    "varying bias": (13, lambda g, x: g("Gemm", W, W, x, transB=1, beta=2.0)),
    "squeeze attribute": (11, lambda g, x: g("Squeeze", g("Unsqueeze", x, axes=[0, -1]), axes=[0])),
    "flatten": (13, lambda g, x: g("MatMul", g("Flatten", x, axis=2), W[:1])),
    "split": (
        18,
        lambda g, x: g("Sub", *g("Split", g("MatMul", x, W), axis=1, num_outputs=2, results=2)),
    ),
    "split sizes": (13, lambda g, x: g("Split", g("MatMul", x, W), [1, 2], axis=-1, results=2)[1]),
    "slice attributes": (9, lambda g, x: g("Slice", x, starts=[1], ends=[9], axes=[1])),
    "one entry": (13, lambda g, x: g("Relu", g("Neg", g("Gather", g("Squeeze", x, [0]), -1)))),
    "own shape": (
        15,
        lambda g, x: g(
            "Reshape", x, g("Concat", g("Div", g("Shape", x, start=1), [2]), [-1], axis=0)
        ),
    ),
    "filled": (
        13,
        lambda g, x: g("Concat", g("ConstantOfShape", [2, 2]), g("Expand", x, [2, 1]), axis=0),
    ),
    "constant list": (
        13,
        lambda g, x: g("Mul", g("Constant", value_floats=[2.0, 3.0]), g("Dropout", x)),
    ),
    "cast like": (15, lambda g, x: g("Max", x, g("CastLike", 2, x))),
    "channels": (
        15,
        lambda g, x: g(
            "BatchNormalization",
            g("Reshape", g("MatMul", x, np.c_[W, W]), [1, 2, 3]),
            *W.T,
            [4.0, 1.0],
            epsilon=0.0,
        ),
    ),
    "scaler": (
        13,
        lambda g, x: g("Scaler", x, offset=[1.0, 2.0], scale=[0.5, 4.0], domain="ai.onnx.ml"),
    ),
    "regressor": (
        13,
        lambda g, x: g(
            "LinearRegressor",
            x,
            coefficients=W.ravel(),
            intercepts=[1.0, 2.0, 3.0],
            targets=3,
            domain="ai.onnx.ml",
        ),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_attributes_and_shapes_follow_the_operators_spec(name):
    opset, build = CASES[name]
    graph = Graph(opset, x=[1, 2])
    model = graph.model(build(graph, "x"))
    for output, wanted in enumerate(reference_values(model, every_action(FIELDS)).T):
        spec = Spec.from_network(model, FIELDS, output=output)
        assert abs(np.array(spec_values(spec), float) - wanted).max() <= spec.precision < 0.01
    with pytest.raises(QProbError, match=f"from 0 to {output}"):
        Spec.from_network(model, FIELDS, output=output + 1)


@pytest.mark.parametrize("shape", [[2], ["n"], ["n", "m"], [32, 2], [1, 2, 1], ["n", 1, 2]])
def test_an_input_may_have_any_shape_and_any_batch(shape):
    g = Graph(x=shape)
    rows = g("Reshape", "x", [32 if shape[0] == 32 else 1, 2])
    spec = Spec.from_network(g.model(g("MatMul", rows, [3.0, 1.0])), FIELDS)
    assert (spec_values(spec), spec.precision) == ((3 * A + B).tolist(), 0)


def test_the_wrong_number_of_inputs_is_refused_with_their_shapes():
    with pytest.raises(QProbError, match=r"takes 4 numbers, in state \[1, 2\], action \[1, 2\]"):
        Spec.from_network(random_graph(np.random.default_rng(0)), FIELDS)


def test_bfloat16_weights_are_read():
    g, kind = Graph(x=[1, 2]), onnx.TensorProto.BFLOAT16
    weights = np.array([1.5, -2], onnx.helper.tensor_dtype_to_np_dtype(kind))
    spec = Spec.from_network(g.model(g("MatMul", "x", weights), kind=kind), FIELDS)
    assert spec_values(spec) == (1.5 * A - 2 * B).tolist()
