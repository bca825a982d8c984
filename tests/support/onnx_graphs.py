"""ONNX models for tests: written out by hand, or seeded random graphs of every kind of node."""

import numpy as np
from onnx import TensorProto, helper, numpy_helper
from onnx.reference import ReferenceEvaluator


class Graph:
    """Collects nodes. An operand is the name of a tensor, None, or numbers to store."""

    def __init__(self, opset=20, **inputs):
        self.opset, self.inputs, self.nodes, self.stored = opset, inputs, [], []

    def store(self, numbers):
        if numbers is None or isinstance(numbers, str):
            return numbers or ""
        array = np.asarray(numbers)
        array = array.astype(np.float32) if array.dtype == float else array
        self.stored.append(numpy_helper.from_array(array, f"c{len(self.stored)}"))
        return self.stored[-1].name

    def __call__(self, kind, *operands, results=1, **attributes):
        names = [f"t{len(self.nodes)}.{i}" for i in range(results)]
        self.nodes.append(helper.make_node(kind, map(self.store, operands), names, **attributes))
        return names if results > 1 else names[0]

    def model(self, *outputs, ml=3, kind=TensorProto.FLOAT):
        inputs = [helper.make_tensor_value_info(n, kind, s) for n, s in self.inputs.items()]
        ends = [helper.make_tensor_value_info(name, kind, None) for name in outputs]
        graph = helper.make_graph(self.nodes, "test", inputs, ends, self.stored)
        opsets = [helper.make_opsetid("", self.opset), helper.make_opsetid("ai.onnx.ml", ml)]
        return helper.make_model(graph, opset_imports=opsets)


def reference_values(model, rows):
    """What onnx.reference gives for each row of inputs, with a column for each output."""
    evaluator, found = ReferenceEvaluator(model), []
    for row in np.float32(rows):
        feed = {}
        for entry in model.graph.input:
            shape = [axis.dim_value or 1 for axis in entry.type.tensor_type.shape.dim]
            part, row = np.split(row, [np.prod(shape)])
            feed[entry.name] = part.reshape(shape)
        found.append(np.concatenate([np.ravel(part) for part in evaluator.run(None, feed)]))
    return np.array(found, float)


def random_graph(rng, steps=6, outputs=1):
    """A model of two inputs with two numbers each. Each step may read any earlier tensor."""
    g = Graph(state=[1, 2], action=["batch", 2])
    made = [(g("Concat", "state", "action", axis=int(rng.choice([1, -1]))), 4), ("action", 2)]

    def normal(*shape):
        return rng.normal(size=shape)

    def dense(x, width, units):
        weights, style = normal(width, units) / width**0.5, rng.integers(4)
        if style == 0:
            return g("Add", normal(units), g("MatMul", x, weights))
        if style == 1:
            return g("Gemm", x, weights.T, normal(1, units), transB=1, alpha=0.7, beta=-1.3)
        if style == 2:
            return g("Transpose", g("Gemm", weights, x, normal(units, 1), transA=1, transB=1))
        column = g("MatMul", weights.T, g("Reshape", x, [-1]))
        return g("Unsqueeze", column, [0])

    def other(width):
        return dense(*made[rng.integers(len(made))], width)

    def constant(width):
        return g("Constant", value=numpy_helper.from_array(np.float32(normal(width))))

    kinds = [
        lambda x, n: g("Relu", x),
        lambda x, n: g("LeakyRelu", x, alpha=rng.uniform(-0.5, 1.5)),
        lambda x, n: g("LeakyRelu", x),
        lambda x, n: g("PRelu", x, normal(n)),
        lambda x, n: g("Tanh", x),
        lambda x, n: g("Sigmoid", g("Mul", x, 3.0)),
        lambda x, n: g("Abs", g("Neg", x)),
        lambda x, n: g("Clip", x, -0.4, 0.6),
        lambda x, n: g("Clip", x, None, rng.normal()),
        lambda x, n: g("Clip", x, -np.inf, 3e38),
        lambda x, n: g("Max", x, other(n), constant(n)),
        lambda x, n: g("Min", other(n), x),
        lambda x, n: g("Add", g("Relu", x), other(n)),
        lambda x, n: g("Sum", x, other(n), normal(n)),
        lambda x, n: g("Mean", g("Relu", x), other(n)),
        lambda x, n: g("Div", g("Sub", constant(n), x), rng.uniform(0.5, 2, n)),
        lambda x, n: g("Sub", x, g("ReduceMean", g("Relu", x), [-1])),
        lambda x, n: g("Add", x, g("ReduceSum", x, keepdims=0)),
        lambda x, n: g("Sub", x, g("ReduceMax", x, [1])),
        lambda x, n: g("Flatten", g("Reshape", g("Cast", g("Identity", x), to=1), [0, -1, 1])),
        lambda x, n: g("Gather", x, rng.integers(-n, n, n), axis=1),
        lambda x, n: g("Slice", x, [-1], [-99], [1], [-1]),
        lambda x, n: g("BatchNormalization", x, *normal(3, n), rng.uniform(0.3, 2, n), epsilon=0.1),
    ]
    for _ in range(steps):
        width = int(rng.integers(2, 6))
        x = dense(*made[-1 if len(made) > 2 else 0], width)
        made.append((kinds[rng.integers(len(kinds))](x, width), width))
    return g.model(dense(*made[-1], outputs))
