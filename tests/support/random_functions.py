"""Seeded random expressions, networks and formulas, with their values by Python itself."""

import itertools
import re
from fractions import Fraction

import numpy as np

FIELDS = {"a": 2, "b": 3, "c": 1}
TABLES = {"t": [3, -1, 4.5, 1, -5], "grid": [[2, 7, -1], [8, 2, 8], [0.25, -8, 4]]}

_LEAVES = [*FIELDS, *FIELDS, *FIELDS, "0", "1", "3", "-2", "0.1", "2.5"]
_SHAPES = [
    *("{} + {}", "{} - {}", "({} - {})", "{} * {}", "-{}", "({}) / 4", "({})**2", "0.7*{}"),
    *("min({}, {})", "max({}, {})", "max({}, {}, {})", "abs({} - 3)", "max(0, {} - {})"),
    *("({}) // 3", "({}) % 3", "({}) // 0.5", "({}) % 1.5", "({} - 4) // 2", "({} - 4) % 4"),
    *("xor(({}) // 1, ({}) // 1)", "t[({}) // 1 % 5]", "grid[min(a, 2)][({}) // 1 % 3]"),
    *("({} if {} else {})", "({} if {} < {} else {})", "({} and {})", "({} or {})", "(not {})"),
    *(f"({{}} {symbol} {{}})" for symbol in ("<", "<=", ">", ">=", "==", "!=")),
    *("({} < {} <= {})", "(({} < {}) & ({} != 1))", "(({} > {}) | (c == 1))"),
    *("({} < 2 or not {} > 1 and {} != b)", "(t[b] if b < 5 else {})"),
]


def random_expression(rng, depth, names=()):
    """A text over FIELDS, TABLES and `names`, from a `random.Random`."""
    if not depth or rng.random() < 0.1:
        return rng.choice([*_LEAVES, *names, *names])
    shape = rng.choice(_SHAPES)
    return shape.format(*(random_expression(rng, depth - 1, names) for _ in range(4)))


class _Table(list):
    def __getitem__(self, index):
        assert index == int(index) >= 0
        return super().__getitem__(int(index))


def _exact(item):
    return _Table(map(_exact, item)) if isinstance(item, list) else Fraction(str(item))


def _code(text):
    return compile(re.sub(r"\b\d+(\.\d+)?\b", r'Fraction("\g<0>")', text), "test", "eval")


def python_values(text, fields=FIELDS, define=None, tables=TABLES):
    """The exact value of a test's own expression for each outcome."""
    known = {"Fraction": Fraction, "xor": lambda x, y: Fraction(int(x) ^ int(y))}
    known |= {name: _exact(table) for name, table in tables.items()}
    steps = [(name, _code(part)) for name, part in {**(define or {}), "": text}.items()]
    values = []
    for setting in itertools.product(*(map(Fraction, range(2**bits)) for bits in fields.values())):
        names = known | dict(zip(fields, setting, strict=True))
        for name, code in steps:
            names[name] = eval(code, names)
        values.append(names[""])
    return values


def spec_values(spec):
    """The exact value that a spec's word gives each outcome."""
    values = spec.values
    return [
        values.scale * v + values.offset
        for v in values.function.over(np.arange(spec.size)).tolist()
    ]


def random_layers(rng, widths, whole):
    """Layers from a NumPy generator, for these numbers of inputs and hidden units."""

    def draw(*shape):
        return rng.integers(-7, 8, shape) if whole else rng.normal(size=shape)

    return [(draw(m, n), draw(n)) for m, n in itertools.pairwise([*widths, 1])]


def every_action(fields):
    """A row of fields for each outcome."""
    return np.indices([2**bits for bits in fields.values()]).reshape(len(fields), -1).T


def network_values(layers, inputs):
    for weights, bias in layers:
        sums = inputs @ np.asarray(weights) + bias
        inputs = sums.clip(0)
    return sums[:, 0]


def random_clauses(rng, variables, count):
    """Clauses of one to four literals, from a `random.Random`."""
    literals = [sign * v for v in range(1, variables + 1) for sign in (1, -1)]
    return [rng.sample(literals, rng.choice([1, 2, 3, 3, 3, 3, 4])) for _ in range(count)]


def dimacs(variables, clauses):
    lines = [" ".join(map(str, [*clause, 0])) for clause in clauses]
    return "\n".join([f"p cnf {variables} {len(clauses)}", *lines, ""])


def true_clauses(variables, clauses):
    return [
        sum(any(bits[abs(x) - 1] == (x > 0) for x in clause) for clause in clauses)
        for bits in itertools.product([False, True], repeat=variables)
    ]
