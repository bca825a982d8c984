import json
from fractions import Fraction

import numpy as np
import pytest
from random_functions import every_action, network_values, random_layers, spec_values

from qprob import QProbError, Spec
from qprob.compiler.ir.words import Word

FIELDS = {"a": 3, "b": 2, "c": 4}
ACTIONS = every_action(FIELDS)
SHAPES = [[3], [3, 1], [3, 6], [3, 5, 4], [3, 4, 3, 4]]


def errors(spec, layers, inputs=ACTIONS):
    return abs(np.array(spec_values(spec), dtype=float) - network_values(layers, inputs))


@pytest.mark.parametrize("widths", SHAPES)
def test_whole_weights_are_exact_whatever_the_precision(widths):
    for seed in range(5):
        layers = random_layers(np.random.default_rng(seed), widths, whole=True)
        spec = Spec.from_network(layers, FIELDS, 4, precision=50)
        assert spec_values(spec) == network_values(layers, ACTIONS).tolist()
        assert spec.precision == 0


@pytest.mark.slow
@pytest.mark.parametrize("widths", SHAPES)
@pytest.mark.parametrize("precision", [None, 100, 1, 1e-2, 1e-7])
def test_the_reported_precision_bounds_the_error(widths, precision):
    for seed in range(4):
        layers = random_layers(np.random.default_rng(seed), widths, whole=False)
        spec = Spec.from_network(layers, FIELDS, 4, precision=precision)
        assert errors(spec, layers).max() <= spec.precision <= (precision or 0.2)
        word = spec.values.function
        values = word.over(np.arange(spec.size))
        assert word.low <= values.min() <= values.max() <= word.high


def test_the_bound_is_near_the_error_and_the_last_layer_needs_no_multiplication():
    layers = random_layers(np.random.default_rng(0), [3, 8], whole=False)
    spec = Spec.from_network(layers, FIELDS, 4, precision=0.5)
    assert 0.25 < spec.precision < 5 * errors(spec, layers).max()
    assert set(spec.values.function.weights) == {1, -1}
    assert spec.values.function.width <= 12


@pytest.mark.parametrize("whole", [True, False])
def test_inputs_are_expressions_and_numbers(whole):
    layers = random_layers(np.random.default_rng(1), [6, 5], whole)
    inputs = [0.25, "a / 7", "b == 2", np.float32(-3), "near - 1", True]
    options = {"define": {"near": "t[b] * c"}, "tables": {"t": [0.5, 2, 0, -1]}}
    spec = Spec.from_network(layers, FIELDS, 4, inputs=inputs, precision=0.01, **options)
    a, b, c = ACTIONS.T
    columns = np.broadcast_arrays(0.25, a / 7, b == 2, -3, np.array([0.5, 2, 0, -1])[b] * c - 1, 1)
    assert errors(spec, layers, np.transpose(columns)).max() <= spec.precision + 1e-12
    assert (spec.precision == 0) == whole
    again = Spec.from_dict(json.loads(json.dumps(spec.to_dict(), sort_keys=True)))
    assert (again.partition(), again.precision) == (spec.partition(), spec.precision)


def test_short_decimals_are_exact_where_that_is_narrower():
    spec = Spec.from_network([([[0.1, -0.5]], [-0.2, 1]), ([0.7, 1], 0)], {"a": 3})
    assert (spec_values(spec)[5], spec.precision) == (Fraction(21, 100), 0)


@pytest.mark.parametrize("weight", [0, 0.123456789])
def test_a_network_may_be_constant(weight):
    layers = [(np.full((3, 2), weight), [-9.87654321, -8]), ([[1], [2]], [np.pi])]
    spec = Spec.from_network(layers, FIELDS)
    assert errors(spec, layers).max() <= spec.precision < 1e-6


@pytest.mark.parametrize("whole", [True, False])
def test_a_wide_network_is_evaluated_on_at_most_a_sample(whole, monkeypatch):
    layers, over, lengths = random_layers(np.random.default_rng(2), [8, 16], whole), Word.over, [0]
    with monkeypatch.context() as patch:
        patch.setattr(
            Word, "over", lambda word, some: lengths.append(len(some)) or over(word, some)
        )
        spec = Spec.from_network(
            layers, dict.fromkeys("abcdefgh", 4), [0], weights=[0, 1], precision=0.1
        )
    assert sum(lengths) <= (0 if whole else 9 * 4096)
    assert not spec.has_exact_sizes
    wanted = network_values(layers, np.array([[1, 2, 3, 4, 10, 11, 12, 13]]))[0]
    assert abs(spec.value_of(0x1234ABCD) - wanted) <= spec.precision


@pytest.mark.slow
def test_scikit_learn_gives_its_own_values():
    neural = pytest.importorskip("sklearn.neural_network")
    a, b, c = ACTIONS.T
    model = neural.MLPRegressor(
        hidden_layer_sizes=(8, 4), solver="lbfgs", tol=0.05, max_iter=2000, random_state=0
    )
    assert model.fit(ACTIONS, abs(a - c) + b / 2).score(ACTIONS, abs(a - c) + b / 2) > 0.9
    layers = zip(model.coefs_, model.intercepts_, strict=True)
    spec = Spec.from_network(layers, FIELDS, 4, precision=0.01)
    found = np.array([spec.value_of(outcome) for outcome in range(spec.size)])
    assert abs(found - model.predict(ACTIONS)).max() <= spec.precision <= 0.01


HIDDEN, LAST = (np.ones((3, 2)), [0, 0]), ([[1], [1]], [0])


@pytest.mark.parametrize(
    ("layers", "options", "message"),
    [
        ([], {}, "layers is empty"),
        (7, {}, "Give a list"),
        ([np.ones((3, 2))], {}, "Give its `weights` and its `bias`"),
        ([HIDDEN], {}, "2 outputs"),
        ([(np.ones((2, 3)), [0, 0]), LAST], {}, r"bias of 2 for 3 columns.*needs \.T"),
        ([HIDDEN, ([[1]] * 3, [0])], {}, "3 rows, after a layer of 2"),
        ([HIDDEN, LAST], {"inputs": ["a"]}, "3 rows for 1 inputs"),
        ([HIDDEN, LAST], {"inputs": ["a", "b", "d"]}, r"in inputs\[2\].*unknown field"),
        ([HIDDEN, LAST], {"inputs": ["a", "b", np.nan]}, r"inputs\[2\] is nan"),
        ([HIDDEN, ([[1], [np.inf]], [0])], {}, r"layers\[1\].weights\[1, 0\] is inf"),
        ([HIDDEN, ([[np.pi], [1]], [0])], {"precision": 1e-15}, "finer than"),
        ([(np.full((3, 2), 1e300), [0.5, 0]), ([[1e300]] * 2, [0])], {}, "too large|smaller"),
        ([HIDDEN] * 65, {}, "number of layers"),
        ([(np.ones((1100, 1000)), None)], {}, "number of weights"),
        ([(np.ones((3, 3000)), None), (np.ones(3000), 0)], {}, "number of hidden units"),
    ],
)
def test_a_faulty_network_is_refused(layers, options, message):
    with pytest.raises(QProbError, match=message):
        Spec.from_network(layers, FIELDS, 2, **options)
