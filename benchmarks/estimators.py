"""The two estimators: their oracle calls, and how often their intervals hold."""

import numpy as np
from publish import publish, table

from qprob.compiler.ir.functions import IndexFunction
from qprob.compiler.ir.partition import Partition
from qprob.counting.estimators.interval import Bracket
from qprob.counting.experiments import Machine
from qprob.counting.model import RangeModel
from qprob.counting.runner import Runner
from qprob.counting.sizes import ESTIMATORS

CASES = 200
RISK = 0.05
HUGE = 2**50  # so that whole sizes are no help
CHEBAE = 4.7


def estimate(machine, estimator, size, members, precision):
    """The calls that counting one class takes, and whether its interval holds."""
    before, partition = machine.calls, Partition(size, IndexFunction(), (members,))
    found = ESTIMATORS[estimator](
        machine, partition, frozenset([0]), Bracket(size, precision), RISK
    )
    low, high = found.sizes
    return machine.calls - before, low <= members <= high


def constant(machine, estimator, amplitude):
    """Calls times the error allowed in the amplitude, which is the root of the class's share."""
    error = 10 ** machine.rng.uniform(-5, -3)
    calls, held = estimate(
        machine, estimator, HUGE, int(amplitude**2 * HUGE), 2 * error / amplitude
    )
    return calls * error, held


def on_qsim(rng):
    return Machine(Runner(rng), rng)


def small(machine, estimator):
    size = int(machine.rng.integers(2, 33))
    return estimate(machine, estimator, size, int(machine.rng.integers(size + 1)), 0.05)


def fixed(size, members, precision=0.05):
    return lambda machine, estimator: estimate(machine, estimator, size, members, precision)


ROWS = {
    "Any class among 2 to 32 outcomes": (on_qsim, small),
    "4 of 2^20": (RangeModel, fixed(2**20, 4)),
    "4 of 2^30": (RangeModel, fixed(2**30, 4)),
    "A tenth of 2^20": (RangeModel, fixed(2**20, 2**20 // 10)),
    "A tenth of 2^20, exactly": (RangeModel, fixed(2**20, 2**20 // 10, 0)),
    "Calls times e, amplitude 0.05 to 0.95": (
        RangeModel,
        lambda machine, estimator: constant(machine, estimator, machine.rng.uniform(0.05, 0.95)),
    ),
    "Calls times e, amplitude 0.5": (
        RangeModel,
        lambda machine, estimator: constant(machine, estimator, 0.5),
    ),
}


def main():
    rows = []
    for seed, (name, (make, case)) in enumerate(ROWS.items()):
        row = [f"{name} ({'qsim' if make is on_qsim else 'model'})"]
        for estimator in ESTIMATORS:
            machine = make(np.random.default_rng(seed))
            calls, held = np.mean([case(machine, estimator) for _ in range(CASES)], axis=0)
            row += [f"{calls:,.0f}" if calls >= 100 else f"{calls:.1f}", f"{held:.1%}"]
        rows.append(row)
    rows.append(
        ["Calls times e, ChebAE (Rall and Fuller; not run here)", f"about {CHEBAE}", "", "", ""]
    )
    header = [f"`{name}`: {what}" for name in ESTIMATORS for what in ("calls", "held")]
    publish("counting.md", "estimators", table(["Class", *header], rows))


if __name__ == "__main__":
    main()
