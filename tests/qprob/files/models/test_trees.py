"""Tree ensembles against onnx.reference, and scikit-learn's models against their predictions."""

import sys

import numpy as np
import pandas as pd
import pytest
from onnx.numpy_helper import from_array
from onnx_graphs import Graph, reference_values
from random_functions import every_action, spec_values
from sklearn import compose, ensemble, linear_model, neural_network, preprocessing, svm, tree
from sklearn.pipeline import make_pipeline

from qprob import QProbError, Spec
from qprob.compiler.frontend.models import forests
from qprob.compiler.ir.words import Lookup, Select, in_order

FIELDS, INPUTS = {"a": 3, "b": 3}, [0.3, "a / 7", "b / 10 - 0.2"]
A, B = every_action(FIELDS).T
ROWS = np.column_stack([np.full(64, 0.3), A / 7, (B - 2) / 10])
MODES = ["BRANCH_LEQ", "BRANCH_LT", "BRANCH_GTE", "BRANCH_GT", "BRANCH_EQ", "BRANCH_NEQ"]


def random_trees(rng, x, trees=4, targets=2, **options):
    """Full trees of 7 comparisons and 8 leaves. A threshold is a value that its feature takes."""
    ids = np.tile(np.arange(15), trees)
    owners, is_leaf = np.repeat(np.arange(trees), 15), ids >= 7
    features = rng.integers(3, size=len(ids))
    return {
        "domain": "ai.onnx.ml",
        "n_targets": targets,
        "nodes_treeids": owners,
        "nodes_nodeids": ids,
        "nodes_featureids": features,
        "nodes_modes": np.where(is_leaf, "LEAF", rng.choice(MODES, len(ids))).tolist(),
        "nodes_values": x[rng.integers(64, size=len(ids)), features].tolist(),
        "nodes_truenodeids": (2 * ids + 1) * ~is_leaf,
        "nodes_falsenodeids": (2 * ids + 2) * ~is_leaf,
        "nodes_missing_value_tracks_true": 0 * ids,
        "target_treeids": owners[is_leaf].repeat(targets),
        "target_nodeids": ids[is_leaf].repeat(targets),
        "target_ids": np.tile(np.arange(targets), 8 * trees),
        "target_weights": rng.normal(size=8 * trees * targets),
        "base_values": rng.normal(size=targets),
        **options,
    }


def check(model, output=0, inputs=INPUTS):
    spec = Spec.from_network(model, FIELDS, inputs=inputs, output=output)
    wanted = reference_values(model, ROWS)[np.arange(64), B % 2 if output == "b % 2" else output]
    assert abs(np.array(spec_values(spec), float) - wanted).max() <= spec.precision < 0.01
    return spec


@pytest.mark.parametrize("tables", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_every_comparison_falls_on_the_side_that_float32_gives(seed, tables, monkeypatch):
    monkeypatch.setattr(forests, "MAX_TABLE_CELLS", 64 * tables)
    rng, g = np.random.default_rng(seed), Graph(x=[1, 3])
    shift, factor = np.float32(rng.normal(size=(2, 3)))
    scaled = g("Div", g("Sub", shift, "x"), factor)
    aggregate = ["SUM", "AVERAGE"][seed % 2]
    trees = random_trees(rng, (shift - np.float32(ROWS)) / factor, aggregate_function=aggregate)
    spec = check(g.model(g("TreeEnsembleRegressor", scaled, **trees)), [0, 1, "b % 2"][seed % 3])
    kinds = set(map(type, in_order([spec.values.function])))
    assert Lookup in kinds if tables else Select in kinds and Lookup not in kinds


def test_trees_and_layers_may_be_mixed():
    rng, g = np.random.default_rng(0), Graph(x=[1, 3])
    hidden = g("Relu", g("MatMul", "x", rng.normal(size=(3, 2))))
    sums = g("TreeEnsembleRegressor", "x", **random_trees(rng, ROWS))
    check(g.model(g("Sigmoid", g("Add", hidden, sums))), "b % 2")


def test_the_newer_operator_has_sets_of_members():
    g = Graph(x=[1, 3])
    sums = g(
        "TreeEnsemble",
        "x",
        domain="ai.onnx.ml",
        n_targets=2,
        aggregate_function=1,
        tree_roots=[0, 2],
        nodes_featureids=[1, 2, 2],
        nodes_modes=from_array(np.uint8([6, 1, 6])),
        nodes_splits=from_array(np.float32([0, 0.3, 0])),
        membership_values=from_array(np.float32([5 / 7, 1 / 7, 1, np.nan, 0.1, np.nan])),
        nodes_truenodeids=[1, 0, 3],
        nodes_trueleafs=[0, 1, 1],
        nodes_falsenodeids=[2, 1, 4],
        nodes_falseleafs=[1, 1, 1],
        leaf_targetids=[0, 0, 1, 0, 1],
        leaf_weights=from_array(np.float32([1, 2, 4, 8, 16])),
    )
    assert [check(g.model(sums, ml=5), output).precision for output in (0, 1)] == [0, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"post_transform": "PROBIT"}, "post_transform 'PROBIT'"),
        ({"aggregate_function": "MAX"}, "aggregate_function 'MAX'"),
        ({"nodes_truenodeids": [0] * 60}, "circle"),
        ({"nodes_truenodeids": [99] * 60}, "node that does not exist"),
        ({"nodes_featureids": [3] * 60}, "feature that does not exist"),
        ({"n_targets": 10**12}, "size of the trees"),
        ({"nodes_values": [np.nan] * 60}, "not finite"),
    ],
)
def test_faulty_trees_are_refused(change, message):
    g = Graph(x=[1, 3])
    sums = g("TreeEnsembleRegressor", "x", **random_trees(np.random.default_rng(0), ROWS, **change))
    with pytest.raises(QProbError, match=message):
        Spec.from_network(g.model(sums), FIELDS, inputs=INPUTS, output=0)


def training_set():
    """Only the even actions, so that the thresholds, which are midpoints, lie on the odd ones."""
    rng = np.random.default_rng(0)
    x = ROWS[rng.choice(np.flatnonzero((A % 2 == 0) & (B % 2 == 0)), 200)]
    x[:, 0] = rng.choice([0.2, 0.4], 200)
    return x, np.sin(4 * x[:, 1]) + 3 * x[:, 0] * x[:, 2] + rng.normal(size=200) / 10


SCALER, SEEDED = preprocessing.StandardScaler, {"random_state": 0}
REGRESSORS = [
    tree.DecisionTreeRegressor(**SEEDED),
    ensemble.RandomForestRegressor(5, **SEEDED),
    ensemble.HistGradientBoostingRegressor(max_iter=20, min_samples_leaf=2),
    make_pipeline(SCALER(), ensemble.GradientBoostingRegressor(n_estimators=20, **SEEDED)),
    make_pipeline(preprocessing.MinMaxScaler(), ensemble.ExtraTreesRegressor(3, **SEEDED)),
    make_pipeline(
        SCALER(),
        neural_network.MLPRegressor(
            hidden_layer_sizes=(6,), activation="tanh", solver="lbfgs", tol=0.05, **SEEDED
        ),
    ),
    make_pipeline(preprocessing.RobustScaler(), linear_model.Ridge()),
    ensemble.VotingRegressor(
        [("a", linear_model.Ridge()), ("b", tree.DecisionTreeRegressor(**SEEDED))]
    ),
]


@pytest.mark.parametrize("model", REGRESSORS, ids=range(len(REGRESSORS)))
def test_a_scikit_learn_regressor_gives_its_own_predictions_also_once_refitted(model):
    x, y = training_set()
    for targets in (y, -y):
        wanted = model.fit(x, targets).predict(ROWS)
        spec = Spec.from_network(model, FIELDS, inputs=INPUTS)
        found = np.array(spec_values(spec), float)
        assert abs(found - wanted).max() <= spec.precision < np.ptp(wanted) / 4000
        assert wanted[found.argmax()] == pytest.approx(wanted.max(), abs=1e-6)


def test_a_pipeline_may_pick_columns_by_name():
    x, y = training_set()
    columns = compose.make_column_transformer((SCALER(), ["b", "price"]), remainder="passthrough")
    model = make_pipeline(columns, tree.DecisionTreeRegressor(**SEEDED))
    model.fit(pd.DataFrame(x, columns=["price", "a", "b"]), y)
    spec = Spec.from_network(model, FIELDS, inputs=INPUTS)
    wanted = model.predict(pd.DataFrame(ROWS, columns=["price", "a", "b"]))
    assert abs(np.array(spec_values(spec), float) - wanted).max() <= spec.precision


def test_other_estimators_are_refused(monkeypatch):
    x, y = training_set()
    for model, message in [
        (linear_model.Ridge(), "not fitted"),
        (tree.DecisionTreeClassifier().fit(x, y > 0), "no regressor"),
        (svm.SVR().fit(x, y), "SVMRegressor"),
    ]:
        with pytest.raises(QProbError, match=message):
            Spec.from_network(model, FIELDS, inputs=INPUTS)
    monkeypatch.setitem(sys.modules, "skl2onnx", None)
    with pytest.raises(QProbError, match=r"qprob\[sklearn\]"):
        Spec.from_network(linear_model.Lasso().fit(x, y), FIELDS, inputs=INPUTS)
