"""Random specs of each kind in `specs/`, on which nothing was tuned."""

import numpy as np
from scipy import stats

from qprob import Boltzmann, Spec


def qtable(rng, size, classes):
    return Spec.from_values(rng.normal(size=size).round(2), classes, Boltzmann(0.5))


def needles(rng):
    table = np.zeros(256)
    table[rng.choice(256, 7, replace=False)] = [3, 2, 2, 1, 1, 1, 1]
    return Spec.from_values(table, probabilities=[0.1, 0.2, 0.3, 0.4])


def ranges(rng):
    size = int(rng.integers(600, 1024))
    cuts = np.sort(rng.choice(np.arange(20, size - 20), 3, replace=False))
    return Spec.from_ranges(size, cuts, rng.dirichlet([4] * 4))


def linear(rng):
    a, b, c = rng.choice(np.arange(1, 8), 3, replace=False) * [1, 1, -1]
    low, high = 7 * c, 7 * (a + b)
    cuts = [int(low + (high - low) * part) for part in (0.4, 0.73, 0.89)]
    values = {"expression": f"{a}*a + {b}*b + {c}*c", "fields": dict.fromkeys("abc", 3)}
    rule = {"weights": [1, 4, 16, 64]}
    return Spec.from_dict({"values": values, "classes": {"boundaries": cuts}, "distribution": rule})


def histogram(rng):
    """Counts with a heavy tail, empty bins and a length that is no power of two."""
    counts, _ = np.histogram(rng.lognormal(size=400), int(rng.integers(40, 63)))
    return Spec.from_probabilities(counts)


def smooth(rng):
    density = stats.gamma(rng.uniform(3, 9))
    return Spec.from_probabilities(density.pdf(np.linspace(0, density.ppf(0.9999), 1024)))


def sparse(rng):
    outcomes, counts = rng.choice(4096, 8, replace=False), rng.integers(1, 30, 8)
    return Spec.from_ranges(4096, None, dict(zip(outcomes.tolist(), counts, strict=True)))


KINDS = {
    "dense-64": lambda rng: Spec.from_probabilities(rng.exponential(size=64)),
    "histogram": histogram,
    "smooth-1024": smooth,
    "sparse-4096": sparse,
    "qtable-16": lambda rng: qtable(rng, 16, 3),
    "qtable-64": lambda rng: qtable(rng, 64, 4),
    "needles-256": needles,
    "ranges-1000": ranges,
    "linear-512": linear,
}


def threshold(expression, bits, boundary):
    values = {"expression": expression, "fields": dict.fromkeys("abc", bits)}
    classes = {"boundaries": [int(boundary)]}
    return {"values": values, "classes": classes, "distribution": {"weights": [0, 1]}}


def wide_linear(rng):
    a, b, c = rng.choice(np.arange(2, 8), 3, replace=False)
    return threshold(f"{a}*a + {b}*b - {c}*c", 10, 0.92 * 1023 * (a + b))


def quadratic(rng):
    return threshold(f"a*c - b*b + {rng.integers(1, 8)}*a", 6, rng.integers(2800, 3200))


def sat(rng):
    """Random 3-SAT on 20 variables, with a planted solution."""
    solution, clauses = rng.integers(2, size=20), []
    while len(clauses) < 91:
        variables, signs = rng.choice(20, 3, replace=False), rng.integers(2, size=3)
        if (solution[variables] == signs).any():
            literals = (
                f"x{v}" if s else f"not x{v}" for v, s in zip(variables, signs, strict=True)
            )
            clauses.append(f"({' or '.join(literals)})")
    values = {"expression": " + ".join(clauses), "fields": {f"x{v}": 1 for v in range(20)}}
    return {"values": values, "classes": {"boundaries": [91]}, "distribution": {"weights": [0, 1]}}


def network(rng):
    layers = [
        {"weights": rng.integers(-7, 8, (8, units)).tolist(), "bias": bias.tolist()}
        for units, bias in ((8, rng.integers(-12, 13, 8)), (1, np.zeros(1, int)))
    ]
    values = {"layers": layers, "fields": dict.fromkeys("abcdefgh", 2)}
    rule = {"rule": "boltzmann", "temperature": 60}
    return {"values": values, "classes": {"count": 8}, "distribution": rule}


# These give the data of a spec, which any version of qprob reads.
FUNCTIONS = {
    "linear-30": wide_linear,
    "quadratic-18": quadratic,
    "sat-20": sat,
    "network-16": network,
}
