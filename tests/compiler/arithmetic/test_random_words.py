"""Every variant of the oracle of a random graph of words, against Python's own arithmetic."""

import random

import numpy as np
import pytest
from logic_simulator import Wires, check_oracle

from qprob.compiler.arithmetic.oracle import lower_oracle, oracle_variants
from qprob.compiler.ir import words as w
from qprob.compiler.ir.partition import Partition
from qprob.compiler.ir.words import AtLeast

BITS = 7
INPUTS = range(2**BITS)


class Graph:
    """Random words, each with its value on every input, computed without the word."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.made = []

    def bounded(self, kind, values, *arguments):
        slack = self.rng.choice([0, 0, 0, 1, 5])
        return kind(*arguments, min(values) - slack, max(values) + slack // 2), values

    def weight(self):
        return self.rng.choice([1, -1, 2, -4, 3, 7, 7, 7, -11, self.rng.randint(1, 200)])

    def leaf(self):
        rng = self.rng
        if rng.random() < 0.1:
            return w.constant(value := rng.randint(-9, 9)), [value] * len(INPUTS)
        if rng.random() < 0.5:
            bits = rng.randint(1, 4)
            shift = rng.randint(0, BITS - bits)
            return w.Field(bits, shift), [x >> shift & 2**bits - 1 for x in INPUTS]
        degree, scale = rng.randint(1, 3), rng.choice([1, 2])
        masks = {
            sum({1 << rng.randrange(BITS) for _ in range(degree)})
            for _ in range(rng.randint(1, 16))
        }
        terms = tuple((mask, scale * self.weight()) for mask in masks)
        values = [3 + sum(c for m, c in terms if x & m == m) for x in INPUTS]
        return self.bounded(w.BitPolynomial, values, terms, 3)

    def truth(self, depth):
        kind = self.rng.randrange(4) if depth > 0 else 0
        if kind == 3:
            words, rows = zip(*(self.truth(depth - 1) for _ in range(4)), strict=True)
            values = [1 - all(column) for column in zip(*rows, strict=True)]
            return w.WeightedSum((w.All(words),), (-1,), 1, 0, 1), values
        a, xs = self.word(depth - 1)
        if kind == 2:
            b, ys = self.word(depth - 1)
            return w.Equal(a, b), [int(x == y) for x, y in zip(xs, ys, strict=True)]
        cut = self.cut(xs)
        return w.AtLeast(a, cut), [int(x >= cut) for x in xs]

    def cut(self, values):
        return self.rng.choice([*self.rng.sample(values, 3), min(values), max(values)]) + (
            self.rng.random() < 0.3
        )

    def word(self, depth):
        if self.made and self.rng.random() < 0.15:
            return self.rng.choice(self.made)
        self.made.append(self.fresh(depth) if depth > 0 else self.leaf())
        return self.made[-1]

    def fresh(self, depth):
        rng = self.rng
        kind = rng.choice("++++**/%^rst?c")
        if kind == "?":
            return self.truth(depth)
        if kind in "+c":
            make = self.word if kind == "+" else self.truth
            words, rows = zip(*(make(depth - 1) for _ in range(rng.randint(1, 5))), strict=True)
            weights = tuple(self.weight() if kind == "+" else rng.choice([1, -1]) for _ in words)
            values = [
                sum(k * x for k, x in zip(weights, column, strict=True)) - 5
                for column in zip(*rows, strict=True)
            ]
            return self.bounded(w.WeightedSum, values, words, weights, -5)
        a, xs = self.word(depth - 1)
        divisor = rng.choice([1, 2, 3, 5, 6, 8, 12, 100])
        if kind == "/":
            return self.bounded(w.Quotient, [x // divisor for x in xs], a, divisor)
        if kind == "%":
            return self.bounded(w.Remainder, [x % divisor for x in xs], a, divisor)
        if kind == "t" and a.width <= 8:
            share, top = rng.choice([0.1, 1]), rng.choice([1, 40, 2**70])
            table = [
                rng.randint(-top, top) * (rng.random() < share) for _ in range(a.high - a.low + 1)
            ]
            array = np.array(table, w.integer_type(top))
            return self.bounded(w.Lookup, [table[x - a.low] for x in xs], a, array)
        if kind in "rt":
            return self.bounded(w.Relu, [max(x, 0) for x in xs], a)
        b, ys = self.word(depth - 1)
        if kind == "*":
            return self.bounded(w.Product, [x * y for x, y in zip(xs, ys, strict=True)], a, b)
        if kind == "^":
            return self.bounded(w.Xor, [x ^ y for x, y in zip(xs, ys, strict=True)], a, b)
        c, cs = self.truth(depth - 1)
        values = [x if c else y for c, x, y in zip(cs, xs, ys, strict=True)]
        return self.bounded(w.Select, values, c, a, b)


def check_random_oracle(seed, depth):
    graph = Graph(seed)
    word, values = graph.word(depth)
    step = graph.rng.choice([1, 1, 4])
    cuts = sorted(
        graph.cut(values) // step * step + 1 for _ in range(graph.rng.choice([1, 1, 2, 9]))
    )
    size, conditions = graph.rng.choice([100, 2**BITS]), ()
    admissible = [x < size for x in INPUTS]
    if seed % 5 < 2:
        test, holds = graph.truth(1)
        conditions = (AtLeast(test, 1),)
        admissible = [a and b for a, b in zip(admissible, holds, strict=True)]
    variants = list(oracle_variants(Partition(size, word, cuts, conditions), 2**BITS))
    for circuit in variants:
        check_oracle(circuit, cuts, INPUTS, values, admissible)
    widths = [circuit.width for circuit in variants]
    assert widths == sorted(set(widths), reverse=True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(80))
def test_oracle_equals_python(seed):
    check_random_oracle(seed, depth=min(seed % 4, 2))


def test_a_range_of_thresholds_too_long_to_measure_gives_the_whole_value():
    word = w.BitPolynomial(((1, 2**90), (2, -3), (3, 5)), 0, -3, 2**90 + 5)
    circuit = lower_oracle(Partition(4, word, range(word.low + 1, word.high + 1)), 4)
    wires = Wires(range(4), 2, circuit.width)
    wires.run(circuit.ops)
    assert [v + circuit.offset for v in wires.numbers(circuit.value)] == [0, 2**90, -3, 2**90 + 2]
