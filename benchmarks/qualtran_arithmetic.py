"""Toffolis of adders, comparators and look-ups beside Qualtran's own. Needs the extra `qualtran`.

Both sides uncompute ANDs by measurement. A comparison is counted with its uncomputation, and a
look-up without. Qualtran's figure is the least among its bloqs for the job.
"""

from typing import NamedTuple

import numpy as np
from qualtran import QUInt
from qualtran.bloqs import arithmetic
from qualtran.bloqs.arithmetic.comparison import LinearDepthGreaterThan
from qualtran.bloqs.data_loading.qroam_clean import QROAMClean
from qualtran.bloqs.data_loading.qrom import QROM
from qualtran.resource_counting import QECGatesCost, get_cost_value

from qprob.compiler.arithmetic.adders import add_into
from qprob.compiler.arithmetic.builder import LogicBuilder
from qprob.compiler.arithmetic.lookups import look_up
from qprob.compiler.arithmetic.oracle import lower_oracle, oracle_toffolis
from qprob.compiler.ir.logic import signal_of, toffolis
from qprob.compiler.ir.partition import Partition
from qprob.compiler.ir.words import Field, WeightedSum


class Row(NamedTuple):
    job: str
    ours: int
    theirs: int


def theirs(*bloqs):
    costs = (get_cost_value(bloq, QECGatesCost()).total_t_and_ccz_count() for bloq in bloqs)
    return min(int(cost["n_ccz"] + cost["n_t"] // 4) for cost in costs)


def adder(n):
    builder = LogicBuilder(2 * n)
    add_into(builder, range(n), [signal_of(n + i) for i in range(n)], borrow=False)
    return toffolis(builder.ops)


def comparator(word, bits, threshold):
    return oracle_toffolis(lower_oracle(Partition(2**bits, word, (threshold,)), 2**bits))


def lookup(table, bits, spare):
    builder = LogicBuilder(bits)
    look_up(builder, [signal_of(i) for i in range(bits)], table, spare)
    return toffolis(builder.ops)


def rows():
    for n in (8, 16, 30):
        yield Row(f"Add, {n} bits", adder(n), theirs(arithmetic.Add(QUInt(n))))
    for n in (8, 16, 30):
        bound = 2**n // 3 | 1
        peer = theirs(arithmetic.LessThanConstant(n, bound))
        yield Row(f"Compare with a constant, {n} bits", comparator(Field(n), n, bound), peer)
    for n in (8, 16, 30):
        gap = WeightedSum((Field(n), Field(n, n)), (1, -1), 0, 1 - 2**n, 2**n - 1)
        peer = theirs(arithmetic.GreaterThan(n, n), LinearDepthGreaterThan(n))
        yield Row(f"Compare two numbers, {n} bits", comparator(gap, 2 * n, 1), peer)
    for bits, width in ((4, 8), (6, 5), (10, 8)):
        table = np.random.default_rng(bits).integers(2**width, size=2**bits)
        job = f"Look up {2**bits:,} rows of {width} bits"
        plain = QROM.build_from_data(table)
        yield Row(f"{job}, few ancillas", lookup(table, bits, 0), theirs(plain))
        clean = QROAMClean.build_from_data(table)
        yield Row(f"{job}, any ancillas", lookup(table, bits, None), theirs(plain, clean))


if __name__ == "__main__":
    print("| Toffolis | qprob | Qualtran |\n|---|---:|---:|")
    for row in rows():
        print(f"| {row.job} | {row.ours:,} | {row.theirs:,} |")
