"""The kernel of the sparse CNOT search against its NumPy twin, and both against the rules."""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from qprob.compiler.synthesis.direct.sparse.cnot_beam import NONE, CnotProblem, search_in_numpy

GRAPHS = {
    "line": nx.path_graph,
    "complete": nx.complete_graph,
    "grid": lambda wires: nx.convert_node_labels_to_integers(nx.grid_2d_graph(21, 3)).subgraph(
        range(wires)
    ),
}


def problem_of(seed=0, wires=6, outcomes=6, width=8, kind="grid"):
    rng, graph = np.random.default_rng(seed), GRAPHS[kind](wires)
    coupled = nx.to_numpy_array(graph, range(wires), bool)
    depths = np.array([nx.shortest_path_length(graph, 0, wire) for wire in range(wires)])
    clearings = [
        (wire, *pair)
        for wire in graph
        for pair in itertools.combinations_with_replacement(graph[wire], 2)
    ]
    columns = 2 * rng.integers(1, 2 ** (outcomes - 1), wires).astype(np.uint32)
    return CnotProblem(
        starts=np.array([rng.permutation(columns) for _ in range(3)]),
        coupled=coupled,
        inward=coupled & (depths < depths[:, None]),
        clearings=np.array(clearings),
        weights=np.append(0, rng.integers(100, size=32)).astype(np.uint64),
        salts=rng.integers(2**64, size=wires, dtype=np.uint64),
        finishing_costs=float(outcomes) * np.arange(wires + 1),
        width=width,
        patience=outcomes,
    )


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.integers(0, 2**32),
    st.integers(2, 9),
    st.sampled_from([2, 3, 5, 6, 8, 12, 32]),
    st.integers(1, 30),
    st.sampled_from(sorted(GRAPHS)),
)
def test_the_kernel_finds_the_same_moves_as_numpy(kernels, seed, wires, outcomes, width, kind):
    problem = problem_of(seed, wires, outcomes, width, kind)
    (start, moves), (wanted_start, wanted) = (
        kernels.search_cnots(*problem),
        search_in_numpy(problem),
    )
    assert (start, moves.tolist()) == (wanted_start, wanted.tolist())


@pytest.mark.parametrize(("wires", "outcomes"), [(12, 8), (63, 4)])
def test_the_moves_keep_the_rules(kernels, wires, outcomes):
    problem = problem_of(1, wires, outcomes, width=20)
    start, moves = kernels.search_cnots(*problem)
    bits = problem.starts[start][:, None] >> np.arange(outcomes) & 1
    graph, touched = nx.from_numpy_array(problem.coupled), set()
    for exchanges, wire, source, clearing in moves.tolist():
        if exchanges:
            assert not touched & {wire, source}
            bits[[wire, source]] = bits[[source, wire]]
        elif wire != NONE:
            assert graph.has_edge(wire, source)
            bits[wire] ^= bits[source]
            touched |= {wire, source}
        if clearing != NONE:
            target, a, b = problem.clearings[clearing].tolist()
            assert graph.has_edge(target, a) and graph.has_edge(target, b)
            # The target is a function of its controls, so a multiplexer can clear it.
            assert len({*zip(*bits[[a, b, target]], strict=True)}) == len(
                {*zip(*bits[[a, b]], strict=True)}
            )
            touched |= {target, a, b}
            graph.remove_node(target)
            assert nx.is_connected(graph)
    assert len(graph) <= wires - 4


@pytest.mark.parametrize(
    "fault",
    [
        {"starts": np.ones(6)},
        {"starts": np.ones((0, 6))},
        {"starts": np.ones((1, 64))},
        {"starts": np.zeros((1, 6))},
        {"coupled": np.ones((6, 5))},
        {"coupled": np.ones((6, 6))},
        {"inward": np.zeros(36)},
        {"clearings": [[0, 1]]},
        {"clearings": [[0, 1, 6]]},
        {"clearings": [[-1, 1, 2]]},
        {"clearings": [[1, 1, 2]]},
        {"weights": np.zeros(8)},
        {"weights": np.ones(33)},
        {"weights": 100 * np.arange(33)},
        {"salts": np.ones(5)},
        {"finishing_costs": np.ones(6)},
        {"finishing_costs": np.full(7, np.nan)},
        {"width": 0},
        {"width": 2**31 - 1},
        {"patience": -1},
        {"patience": 2**31 - 1},
    ],
    ids=lambda fault: next(iter(fault)),
)
def test_bad_arguments_are_refused(kernels, fault):
    with pytest.raises(ValueError):
        kernels.search_cnots(*problem_of()._replace(**fault))
