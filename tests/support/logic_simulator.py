"""Run logic gates on many inputs at once, checking each promise that they make."""

import numpy as np

from qprob.compiler.arithmetic.comparators import compare
from qprob.compiler.ir.logic import LogicGate, uncompute, wires_of


class Wires:
    """Each wire is a Python integer with one bit for each input."""

    def __init__(self, inputs, bits, width):
        self.inputs = [int(x) for x in inputs]
        self.ones = 2 ** len(self.inputs) - 1
        self.values = [self.pack(x >> i & 1 for x in self.inputs) for i in range(bits)]
        self.values += [0] * (width - bits)

    @staticmethod
    def pack(bits):
        return int("".join(str(int(bit)) for bit in bits)[::-1], 2)

    def read(self, signal):
        value = self.ones * (signal & 1)
        for wire in wires_of(signal):
            value ^= self.values[wire]
        return value

    def numbers(self, signals):
        rows = [self.read(signal) for signal in signals]
        return [sum((r >> k & 1) << i for i, r in enumerate(rows)) for k in range(len(self.inputs))]

    def run(self, ops):
        for op in ops:
            if not isinstance(op, LogicGate):
                results = op.word.over(np.array(self.inputs))
                for i, wire in enumerate(op.outputs):
                    self.values[wire] ^= self.pack(results >> i & 1)
                continue
            assert not any(op.target in wires_of(signal) for signal in op.inputs)
            assert op.effect != "compute" or not self.values[op.target]
            a, b, c = [*map(self.read, op.inputs), 0, 0][:3]
            self.values[op.target] ^= a if len(op.inputs) == 1 else a & b | a & c | b & c
            assert op.effect != "uncompute" or not self.values[op.target]


def check_oracle(circuit, thresholds, inputs, values, admissible=None):
    """Each comparison is right on each input, and all wires end as they began."""
    comparisons = compare(circuit, thresholds)
    wires = Wires(inputs, circuit.bits, comparisons.width)
    start = list(wires.values)
    admissible = [True] * len(values) if admissible is None else admissible
    wires.run(circuit.ops)
    assert wires.read(circuit.admissible) == wires.pack(admissible)
    assert not any(wires.values[wire] for wire in circuit.clean)
    assert [step.threshold for step in comparisons.steps] == sorted(set(thresholds))
    for step in comparisons.steps:
        wires.run(step.ops)
        expected = (ok and v >= step.threshold for v, ok in zip(values, admissible, strict=True))
        assert wires.read(step.signal) == wires.pack(expected)
    wires.run(comparisons.cleanup)
    wires.run(uncompute(circuit.ops))
    assert wires.values == start
