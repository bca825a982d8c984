"""ONNX's tree operators as a `Forest`: TreeEnsembleRegressor, and TreeEnsemble, which replaces it.

scikit-learn, XGBoost and LightGBM are all exported to these. Every kind of comparison is rewritten
as "at most a threshold". An input is never NaN, so where missing values go does not matter.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...compiler.frontend.models.graph import LEAF, SMALLER_MODEL, Forest, Indices
from ...core.limits import MAX_TREE_NODES, check_limit
from ...core.validation import Floats
from .terms import ModelBuilder, Tensor, UnsupportedError

# In the order in which TreeEnsemble numbers them.
_MODES = ("BRANCH_LEQ", "BRANCH_LT", "BRANCH_GTE", "BRANCH_GT", "BRANCH_EQ", "BRANCH_NEQ")
_LEQ, _LT, _GTE, _GT, _EQ, _NEQ, _MEMBER = range(7)
_AGGREGATES = ("AVERAGE", "SUM", "MIN", "MAX")
_LARGEST = np.finfo(float).max


class _Nodes(NamedTuple):
    """The trees as ONNX states them. A leaf has the mode `LEAF`."""

    roots: Indices
    modes: Indices
    features: Indices
    thresholds: Floats
    if_true: Indices
    if_false: Indices
    values: Floats
    members: list[Floats]


def tree_ensemble_regressor(
    build: ModelBuilder,
    x: Tensor,
    *,
    n_targets: int = 1,
    aggregate_function: str = "SUM",
    post_transform: str = "NONE",
    **stated: Any,
) -> Tensor:
    """The operator of ai.onnx.ml up to opset 3, whose nodes have a tree and a number in it."""

    def numbers(name: str, absent: Any = None) -> Floats:
        given = stated.get(f"{name}_as_tensor", stated.get(name, absent))
        return np.asarray(stated[name] if given is None else given, float).ravel()

    def keys(trees: str, nodes: str) -> Indices:
        pair = np.array([stated[trees], stated[nodes]], np.int64)
        if abs(pair).max(initial=0) >= 2**31:
            raise ValueError("a node's number is too large")
        return np.asarray(pair[0] * 2**32 + pair[1])

    own = keys("nodes_treeids", "nodes_nodeids")
    known, places = np.unique(own, return_index=True)
    if len(known) < len(own):
        raise ValueError("two nodes of a tree have one number")

    def find(wanted: Indices) -> Indices:
        """The place of each node, or -1."""
        near = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
        return np.where(known[near] == wanted, places[near], -1)

    codes = {name.encode(): code for code, name in [*enumerate(_MODES), (LEAF, "LEAF")]}
    modes = np.array([codes[mode] for mode in stated["nodes_modes"]])
    roots = np.unique(stated["nodes_treeids"], return_index=True)[1]
    leaves = find(keys("target_treeids", "target_nodeids"))
    values = _leaf_values(
        len(own), n_targets, leaves, stated["target_ids"], numbers("target_weights")
    )
    if_true, if_false = (
        find(keys("nodes_treeids", f"nodes_{side}nodeids")) for side in ("true", "false")
    )
    features = np.asarray(stated["nodes_featureids"])
    nodes = _Nodes(roots, modes, features, numbers("nodes_values"), if_true, if_false, values, [])
    if stated.get("rounds_to_float32") and "nodes_values" in stated:
        x = build.each(lambda term: term.cast(32), build.as_terms(x))
    sums = _forest_units(build, x, nodes, aggregate_function, post_transform)
    base = numbers("base_values", [])
    return build.add(sums, base) if len(base) else sums


def tree_ensemble(
    build: ModelBuilder,
    x: Tensor,
    *,
    n_targets: int = 1,
    aggregate_function: int = 1,
    post_transform: int = 0,
    **stated: Any,
) -> Tensor:
    """The operator of ai.onnx.ml opset 5, which lists comparisons and leaves apart."""
    modes = np.asarray(stated["nodes_modes"], np.int64)
    count, leaves = len(modes), np.arange(len(stated["leaf_targetids"]))
    if modes.min() < _LEQ or modes.max() > _MEMBER:
        raise ValueError("a node has an unknown mode")

    def padded(numbers: Any, filler: int = 0) -> Tensor:
        return np.append(numbers, np.full(len(leaves), filler))

    if_true, if_false = (
        padded(stated[f"nodes_{side}nodeids"] + count * (stated[f"nodes_{side}leafs"] != 0))
        for side in ("true", "false")
    )
    values = _leaf_values(
        count + len(leaves),
        n_targets,
        count + leaves,
        stated["leaf_targetids"],
        stated["leaf_weights"],
    )
    # Each set of members ends with a NaN.
    listed = np.asarray(stated.get("membership_values", []), float)
    members = [part[~np.isnan(part)] for part in np.split(listed, np.flatnonzero(np.isnan(listed)))]
    features, thresholds = (
        padded(stated["nodes_featureids"]),
        padded(stated["nodes_splits"]).astype(float),
    )
    nodes = _Nodes(
        stated["tree_roots"],
        padded(modes, LEAF),
        features,
        thresholds,
        if_true,
        if_false,
        values,
        members,
    )
    return _forest_units(build, x, nodes, _AGGREGATES[aggregate_function], post_transform or "NONE")


def _leaf_values(
    count: int, targets: int, leaves: Indices, columns: Indices, weights: Floats
) -> Floats:
    check_limit("the size of the trees", count * targets, MAX_TREE_NODES, SMALLER_MODEL)
    if min(leaves.min(initial=0), columns.min(initial=0), targets - 1) < 0:
        raise ValueError("a weight is for a leaf or a target that does not exist")
    values = np.zeros((count, targets))
    np.add.at(values, (leaves, columns), weights)
    return values


def _forest_units(
    build: ModelBuilder, x: Tensor, nodes: _Nodes, aggregate: str, transform: object
) -> Tensor:
    """Add the forest to the model. Returns a row of its results."""
    if aggregate not in ("SUM", "AVERAGE"):
        raise UnsupportedError(f"has the aggregate_function {aggregate!r}")
    if transform != "NONE":
        raise UnsupportedError(f"has the post_transform {transform!r}")
    if x.size != x.shape[-1]:
        raise UnsupportedError("reads several rows")
    if len({len(array) for array in nodes[1:-1]}) > 1:
        raise ValueError("its lists of nodes differ in length")
    if nodes.features[nodes.modes != LEAF].min(initial=0) < 0:
        raise ValueError("a node reads a negative feature")
    build.reserve([nodes.values.size + len(nodes.modes) * len(nodes)])
    origins, steps = zip(*(term.history for term in build.as_terms(x).flat), strict=True)
    features = build.layer(origins)
    if features.reads.max(initial=0) >= build.inputs:
        raise UnsupportedError("compares the result of an activation or of other trees")
    feature, threshold, below, above = _as_upper_bounds(nodes)
    values = np.pad(nodes.values, [(0, len(feature) - len(nodes.values)), (0, 0)])
    values /= len(nodes.roots) if aggregate == "AVERAGE" else 1
    forest = Forest(features, steps, nodes.roots, feature, threshold, below, above, values)
    return build.append(forest, (1, values.shape[1]), 32)


def _as_upper_bounds(nodes: _Nodes) -> tuple[Indices, Floats, Indices, Indices]:
    """Each node's feature, threshold and branches, with new nodes for the tests of equality."""
    modes, is_leaf = nodes.modes, nodes.modes == LEAF
    is_strict, is_reversed = np.isin(modes, [_LT, _GTE]), np.isin(modes, [_GTE, _GT, _NEQ])
    bounds = np.where(is_strict, np.nextafter(nodes.thresholds, -np.inf), nodes.thresholds)
    feature, threshold = np.where(is_leaf, LEAF, nodes.features), np.where(is_leaf, 0, bounds)
    below = np.where(is_leaf, 0, np.where(is_reversed, nodes.if_false, nodes.if_true))
    above = np.where(is_leaf, 0, np.where(is_reversed, nodes.if_true, nodes.if_false))

    # x is in a set if it is at most a member, and not below it. The members are tried from the
    # greatest down, so each new node leads to one that has been made.
    added: list[tuple[int, float, int, int]] = []
    members = iter(nodes.members)
    for node in np.flatnonzero(modes >= _EQ).tolist():
        listed = np.unique(next(members)) if modes[node] == _MEMBER else [threshold[node]]
        inside, outside = below[node], above[node]
        test = feature[node], 0.0, outside, outside
        for member in listed[::-1]:
            place = len(modes) + len(added)
            added += [test, (feature[node], np.nextafter(member, -np.inf), outside, inside)]
            test = feature[node], member, place + 1, place
        feature[node], threshold[node], below[node], above[node] = test
    old, new = (feature, threshold, below, above), np.reshape(added, (-1, 4)).T
    feature, threshold, below, above = (
        np.append(a, b.astype(a.dtype)) for a, b in zip(old, new, strict=True)
    )
    # JSON has no infinity.
    return feature, np.clip(threshold, -_LARGEST, _LARGEST), below, above
