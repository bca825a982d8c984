"""Made-up priors of each kind, from a seed, for the benchmarks and the tests."""

import numpy as np

from qprob import Spec


def _node(rng: np.random.Generator, states: dict[str, int], name: str, given: list[str]) -> dict:
    shape = [states[parent] for parent in given]
    table = rng.dirichlet(np.ones(states[name]), shape or None)
    return {"choice": states[name], "given": given, "probabilities": table.tolist()}


def network(nodes: int, seed: int = 0) -> Spec:
    """Variables of two to four states, each with up to three parents among the six before it."""
    rng = np.random.default_rng(seed)
    states = {f"v{i}": int(rng.choice([2, 3, 4], p=[0.4, 0.45, 0.15])) for i in range(nodes)}
    names, fields = list(states), {}
    for i, name in enumerate(names):
        near = names[max(0, i - 6) : i]
        count = min(len(near), rng.choice(4, p=[0.25, 0.3, 0.35, 0.1]))
        fields[name] = _node(rng, states, name, rng.permutation(near)[:count].tolist())
    return Spec.from_expression(None, fields)


def markov_chain(bits: int, seed: int = 0) -> Spec:
    """Each bit depends on the one before."""
    rng, states = np.random.default_rng(seed), {f"x{i}": 2 for i in range(bits)}
    fields = {x: _node(rng, states, x, [f"x{i - 1}"] * (i > 0)) for i, x in enumerate(states)}
    return Spec.from_expression(None, fields)


def choices(count: int, values: int) -> Spec:
    """Independent, even choices."""
    return Spec.from_expression(None, {f"x{i}": {"choice": values} for i in range(count)})
