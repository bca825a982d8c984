"""What a spec means, worked out outcome by outcome in plain Python and without qprob."""

import itertools
import math

import numpy as np
from random_functions import python_values


def _values(data):
    source = data.get("values", {})
    if "expression" in source:
        return list(map(float, python_values(source["expression"], source["fields"])))
    return source.get("table") or range(data["size"])


def classify(data):
    """The class of each outcome, None if it is not admissible, and the level of each class."""
    values, classes = _values(data), data.get("classes", {})
    mask = data.get("admissible", {}).get("mask", [True] * len(values))
    kept = list(itertools.compress(values, mask))
    low, high = min(kept), max(kept)
    if not classes:
        levels = sorted(set(kept) if "values" in data else values)
        cuts = levels[1:]
    else:
        cuts = classes.get("boundaries") or np.linspace(low, high, classes["count"] + 1)[1:-1]
        edges = [min(max(edge, low), high) for edge in (low, *cuts, high)]
        levels = [(a + b) / 2 for a, b in itertools.pairwise(edges)]
    numbers = [
        sum(bool(value >= cut) for cut in cuts) if allowed else None
        for value, allowed in zip(values, mask, strict=True)
    ]
    if classes.get("level") == "mean":
        for j in set(numbers) - {None}:
            levels[j] = np.mean([v for v, n in zip(values, numbers, strict=True) if n == j])
    return numbers, levels


def distribution(data):
    """The probability of each outcome."""
    numbers, levels = classify(data)
    rule, members = data["distribution"], [j for j in numbers if j is not None]

    def weight(j):
        if "probabilities" in rule:
            return rule["probabilities"][j] / members.count(j)
        if "weights" in rule:
            return rule["weights"][j]
        if rule["rule"] == "boltzmann":
            return math.exp((levels[j] - levels[max(members)]) / rule["temperature"])
        if rule["rule"] == "proportional":
            return levels[j]
        greedy = (1 - rule["epsilon"]) * (j == max(members)) / members.count(j)
        return greedy + rule["epsilon"] / len(members)

    weights = np.array([0 if j is None else weight(j) for j in numbers], dtype=float)
    return weights / weights.sum()


def probabilities(spec):
    """What qprob makes of a spec, to compare."""
    return spec.target().outcome_probabilities()[: spec.size]


def labelled(spec):
    return dict(zip(map(spec.label, range(spec.size)), probabilities(spec), strict=True))
