"""The error of the paper's algorithm, with and without the search for a plan."""

import math

import numpy as np
from publish import publish, table

import qprob
from qprob.compiler.ir.prior import Prior
from qprob.compiler.plan.amplified import plan_amplified
from qprob.compiler.plan.sequential.plan import follow_plan, plan_sequential

TOTALS = np.array([0.1, 0.2, 0.3, 0.4])
ROWS_OF_VALUES = 200


def papers_plan(sizes, totals):
    """The smallest class first, each with the number of steps that brings it nearest."""
    size, rounds = sum(sizes), []
    order = sorted(np.flatnonzero(totals).tolist(), key=sizes.__getitem__)
    for turn, j in enumerate(order[:-1]):
        period = math.ceil(math.pi / 2 / math.asin(math.sqrt(sizes[j] / size)))
        reached = [
            follow_plan(
                sizes, totals, Prior.even(size), order[: turn + 2], [*rounds, steps]
            ).predicted[j]
            for steps in range(period + 1)
        ]
        rounds.append(int(np.abs(np.array(reached) - totals[j]).round(12).argmin()))
    return follow_plan(sizes, totals, Prior.even(size), order, rounds)


def figures(sizes, totals):
    plain, searched = (
        papers_plan(sizes, totals),
        plan_sequential(sizes, totals, Prior.even(sum(sizes))),
    )
    return (
        *(plain.total_variation, plain.oracle_calls),
        *(searched.total_variation, searched.oracle_calls, searched.redraw),
        plan_amplified(sizes, totals, Prior.even(sum(sizes)), flag=False).rounds,
    )


def boltzmann(size):
    rng = np.random.default_rng(0)
    rows = (rng.normal(size=size) for _ in range(ROWS_OF_VALUES))
    targets = (qprob.Spec.from_values(row, 4, qprob.Boltzmann(1)).target() for row in rows)
    return np.median([figures(target.sizes, target.totals) for target in targets], axis=0)


def main():
    cases = {}
    for bits in (8, 14, 20):
        cases[f"Classes of 1, 2, 4 and the rest, N = 2^{bits}"] = figures(
            [2**bits - 7, 4, 2, 1], TOTALS
        )
    for bits in (8, 20):
        cases[f"Four equal classes, N = 2^{bits}"] = figures([2**bits // 4] * 4, TOTALS)
    for bits in (8, 14):
        cases[f"Boltzmann, N = 2^{bits}"] = boltzmann(2**bits)
    styles = (".2g", ",.0f", ".2g", ",.0f", ".0%", ",.0f")
    rows = [[name, *map(format, row, styles)] for name, row in cases.items()]
    header = ["Case", "Plain: error", "calls", "`sequential`: error", "calls", "redrawn"]
    publish("benchmarks/sequential.md", "sequential", table([*header, "`amplified`: calls"], rows))


if __name__ == "__main__":
    main()
