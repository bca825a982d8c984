"""The two estimators: their oracle calls, and how often their intervals hold."""

import numpy as np
from counting_model import RangeModel
from publish import publish, table

from qprob.algorithms.experiments import OracleExperiments
from qprob.algorithms.sizes import ESTIMATORS, SizeInterval, count_members
from qprob.backends.backend import Backend
from qprob.backends.options import RunOptions
from qprob.compiler.ir.partition import Partition

CASES = 200
RISK = 0.05
HUGE = 2**50  # so that whole sizes are no help
CHEBAE = 4.7


def estimate(experiments, estimator, size, members, precision):
    """The calls that counting one class takes, and whether its interval holds."""
    before, partition = experiments.calls, Partition.of_ranges(size, (members,))
    (found,) = experiments.follow(
        count_members(
            partition, frozenset([0]), ESTIMATORS[estimator](SizeInterval(size, precision), RISK)
        )
    )
    low, high = found.sizes
    return experiments.calls - before, low <= members <= high


def constant(experiments, estimator, amplitude):
    """Calls times the error allowed in the amplitude, which is the root of the class's share."""
    error = 10 ** experiments.rng.uniform(-5, -3)
    calls, held = estimate(
        experiments, estimator, HUGE, int(amplitude**2 * HUGE), 2 * error / amplitude
    )
    return calls * error, held


def simulated(rng):
    return OracleExperiments(Backend(RunOptions(simulator="oracle", seed=rng)))


def small(experiments, estimator):
    size = int(experiments.rng.integers(2, 33))
    return estimate(experiments, estimator, size, int(experiments.rng.integers(size + 1)), 0.05)


def fixed(size, members, precision=0.05):
    return lambda experiments, estimator: estimate(experiments, estimator, size, members, precision)


ROWS = {
    "Any class among 2 to 32 outcomes": (simulated, small),
    "4 of 2^20": (simulated, fixed(2**20, 4)),
    "4 of 2^24": (simulated, fixed(2**24, 4)),
    "4 of 2^30": (RangeModel, fixed(2**30, 4)),
    "A tenth of 2^20": (simulated, fixed(2**20, 2**20 // 10)),
    "A tenth of 2^20, exactly": (simulated, fixed(2**20, 2**20 // 10, 0)),
    "Calls times e, amplitude 0.05 to 0.95": (
        RangeModel,
        lambda experiments, estimator: constant(
            experiments, estimator, experiments.rng.uniform(0.05, 0.95)
        ),
    ),
    "Calls times e, amplitude 0.5": (
        RangeModel,
        lambda experiments, estimator: constant(experiments, estimator, 0.5),
    ),
}


def main():
    rows = []
    for seed, (name, (make, case)) in enumerate(ROWS.items()):
        row = [name if make is simulated else f"{name} (model)"]
        for estimator in ESTIMATORS:
            experiments = make(np.random.default_rng(seed))
            calls, held = np.mean([case(experiments, estimator) for _ in range(CASES)], axis=0)
            row += [f"{calls:,.0f}" if calls >= 100 else f"{calls:.1f}", f"{held:.1%}"]
        rows.append(row)
    rows.append(
        ["Calls times e, ChebAE (Rall and Fuller; not run here)", f"about {CHEBAE}", "", "", ""]
    )
    header = [f"`{name}`: {what}" for name in ESTIMATORS for what in ("calls", "held")]
    publish("benchmarks/oracle-calls.md", "estimators", table(["Class", *header], rows))


if __name__ == "__main__":
    main()
