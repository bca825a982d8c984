"""Whatever a file holds, reading it gives a spec or a `QProbError`, in little memory."""

import contextlib
import json
import random
import tracemalloc
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx_graphs import Graph, random_graph

from qprob import QProbError, Spec

pytestmark = pytest.mark.filterwarnings("ignore::qprob.InputWarning")

EXPORTS = Path(__file__).parent / "exports"
FIELDS, OPTIONS = {"a": 2, "b": 2}, {"inputs": [0.3, -0.6, "a / 3", "b / 3"], "output": 0}
ODD = [0, 1, -1, 2, -3, 7, 2**31, 2**62, -(2**63)]


def read(model):
    with contextlib.suppress(QProbError):
        assert Spec.from_network(model, FIELDS, 2, **OPTIONS).size == 16


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tanh", "twins-traced", "residual-traced", "pipeline", "xgboost"])
def test_a_damaged_file_is_a_model_or_is_refused(name, tries=80):
    rng, whole = random.Random(0), (EXPORTS / f"{name}.onnx").read_bytes()
    for _ in range(tries):
        data = bytearray(whole)
        data[rng.randrange(len(data))] = rng.choice([0, 1, 2, 8, 127, 255, rng.randrange(256)])
        read(bytes(data))


@pytest.mark.slow
def test_a_rewired_graph_is_a_model_or_is_refused(tries=200):
    for seed in range(tries):
        rng, model = random.Random(seed), random_graph(np.random.default_rng(seed), steps=3)
        node, other = rng.choices(model.graph.node, k=2)
        tensor = rng.choice(model.graph.initializer)
        match rng.randrange(6):
            case 0:
                node.op_type = other.op_type
            case 1:
                node.input[:] = [*node.input[1:], rng.choice(["", *other.input, *other.output])]
            case 2:
                name = rng.choice(["axis", "axes", "alpha", "perm", "to", "transA", "value"])
                value = rng.choice([rng.choice(ODD), rng.choices(ODD, k=2), np.inf, "text"])
                node.attribute.append(onnx.helper.make_attribute(name, value))
            case 3:
                tensor.dims[:] = rng.choices(ODD, k=rng.randrange(3))
            case 4:
                numbers = rng.choice([rng.choices(ODD, k=rng.randrange(3)), np.nan, 1e300, 1e-320])
                tensor.CopyFrom(onnx.numpy_helper.from_array(np.array(numbers), tensor.name))
            case 5:
                model.graph.input[0].type.tensor_type.shape.dim[0].dim_value = rng.choice(ODD)
        read(model)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tanh", "xgboost"])
def test_a_damaged_stored_model_is_a_model_or_is_refused(name, tries=100):
    stored = json.dumps(Spec.from_network(EXPORTS / f"{name}.onnx", FIELDS, **OPTIONS).to_dict())
    rng = random.Random(0)
    for _ in range(tries):
        data = json.loads(stored)
        holder, key = data["values"], "model"
        while isinstance(part := holder[key], list | dict) and part and rng.random() < 0.85:
            holder, key = (
                part,
                rng.choice(list(part) if isinstance(part, dict) else range(len(part))),
            )
        holder[key] = rng.choice([*ODD, None, "text", [], {}, [[1]], 0.5, 1e308, 10**400])
        with contextlib.suppress(QProbError):
            assert Spec.from_dict(data).size == 16


def doubled(g, x):
    for _ in range(60):
        x = g("Concat", x, x, axis=0)
    return x


def declared_huge(g, x):
    weights = g.store(np.ones((4, 1)))
    g.stored[-1].dims[:] = [2**31, 2**31]
    return g("MatMul", x, weights)


HUGE = {
    "tensor": declared_huge,
    "filled": lambda g, x: g("Add", x, g("ConstantOfShape", [2**40, 1])),
    "expanded": lambda g, x: g("Expand", x, [2**30, 4]),
    "doubled": doubled,
    "broadcast": lambda g, x: g("Add", x, g("Add", np.ones((10**5, 1, 1)), np.ones((10**5, 1)))),
    "product": lambda g, x: g("Add", x, g("MatMul", np.ones((10**5, 1)), np.ones((1, 10**5)))),
    "gathered": lambda g, x: g("Gather", g("Expand", x, [10**4, 4]), np.zeros(10**5, int), axis=1),
    "units": lambda g, x: g("Relu", g("MatMul", x, np.ones((4, 3000)))),
}


@pytest.mark.parametrize("name", [*HUGE, "input"])
def test_huge_shapes_are_refused_before_they_are_made(name):
    g = Graph(x=[2**31, 2**31] if name == "input" else [1, 4])
    model = g.model(HUGE.get(name, lambda g, x: g("Relu", x))(g, "x"))
    tracemalloc.start()
    try:
        with pytest.raises(QProbError, match=r"the limit is|the model takes"):
            Spec.from_network(model, FIELDS, **OPTIONS)
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()
