"""The estimators, the search and the sampler on partitions, on qsim and on the model."""

import itertools

import numpy as np
import pytest
from counting_model import RangeModel
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from qprob.algorithms.climb_schedule import climb_schedule
from qprob.algorithms.estimators.interval import AngleInterval
from qprob.algorithms.estimators.iterative import Rounds
from qprob.algorithms.experiments import OracleExperiments, PhaseEstimation, Search
from qprob.algorithms.extrema import find_extremum
from qprob.algorithms.sampling import draw_weighted
from qprob.algorithms.search import find_member, trial_ranges
from qprob.algorithms.sizes import ESTIMATORS, SizeInterval, count_classes, count_members
from qprob.backends.backend import Backend
from qprob.backends.options import RunOptions
from qprob.compiler.gates.circuits import to_cirq
from qprob.compiler.ir.partition import Partition
from qprob.compiler.ir.prior import Prior
from qprob.compiler.plan.sequential.plan import plan_sequential
from qprob.core.errors import QProbError

FIRST = frozenset({0})
each_estimator = pytest.mark.parametrize("estimator", ESTIMATORS)


def ranges(size, *thresholds):
    return Partition.of_ranges(size, thresholds)


def model(seed):
    return RangeModel(np.random.default_rng(seed))


def on_qsim(seed):
    rng = np.random.default_rng(seed)
    return OracleExperiments(Backend(RunOptions(seed=rng)))


def misses(experiments, estimator, cases, risk, precision):
    missed = 0
    for size, members in cases:
        start = SizeInterval(size, precision)
        low, high = experiments.follow(
            count_members(ranges(size, members), FIRST, ESTIMATORS[estimator](start, risk))
        )[0].sizes
        assert high - low <= max(1, precision * (high + low))
        missed += not low <= members <= high
    return missed


@pytest.mark.slow
@each_estimator
def test_intervals_from_circuits_hold_the_true_size(estimator):
    rng = np.random.default_rng(1)
    cases = sorted((size, int(rng.integers(size + 1))) for size in [13, 32] * 100)
    assert misses(on_qsim(2), estimator, cases, 0.2, 0.2) <= stats.binom.ppf(0.99, 200, 0.2)


@pytest.mark.slow
@each_estimator
@pytest.mark.parametrize("risk", [0.05, 0.3])
def test_intervals_hold_the_true_size_in_large_domains(estimator, risk):
    rng = np.random.default_rng(3)
    sizes = (2 ** rng.uniform(4, 40, 400)).astype(int).tolist()
    cases = [(size, int(size ** rng.random())) for size in sizes]
    assert misses(model(4), estimator, cases, risk, 0.05) <= stats.binom.ppf(0.99, 400, risk)


def answer(request, angle, rng):
    """What a run gives for this angle, by the closed forms of Brassard and others."""
    if isinstance(request, Rounds):
        return rng.binomial(request.shots, np.sin((2 * request.rounds + 1) * angle) ** 2)
    size = 2**request.phase_bits
    chances = np.abs(np.fft.fft(np.exp(2j * angle * np.arange(size)))) ** 2
    return rng.choice(size, request.shots, p=chances / chances.sum())


@each_estimator
@pytest.mark.parametrize("mean", [0, 0.004, 1.2345, 3])
@pytest.mark.parametrize(("precision", "error"), [(0, 0.01), (0.05, 1e-4)])
def test_any_amplitude_is_estimated_from_hits_alone(estimator, mean, precision, error):
    rng, start, missed = np.random.default_rng(0), AngleInterval(3, precision, error), 0
    for _ in range(20):
        estimation, given = ESTIMATORS[estimator](start, 0.05), None
        with pytest.raises(StopIteration) as end:
            while True:
                given = answer(estimation.send(given), np.arcsin(np.sqrt(mean / 3)), rng)
        found = end.value.value
        low, high = 3 * np.sin([found.low, found.high]) ** 2
        assert high - low <= max(2 * error, precision * (low + high))
        missed += not low - 1e-12 <= mean <= high + 1e-12
    assert missed <= 3


def test_the_model_reads_as_the_circuits_do():
    partition, shots = ranges(27, 2, 9), 20_000
    experiments = [
        lambda experiments: experiments.ask([Search(partition, frozenset({0, 2}), 3, shots)])[0][0],
        lambda experiments: experiments.ask([PhaseEstimation(partition, FIRST, 4, shots)])[0][0],
        lambda experiments: experiments.amplify(partition, (2.0, 0.9, 0.2), 2, shots),
    ]
    for experiment in experiments:
        machines = model(5), on_qsim(6)
        table = np.array([np.bincount(experiment(m), minlength=32) for m in machines])
        table = np.column_stack([table, shots - table.sum(axis=1)])
        assert stats.chi2_contingency(table[:, table.any(axis=0)]).pvalue > 1e-3
        assert machines[0].calls == machines[1].calls


def count_needles(estimator):
    return lambda experiments, size: count_classes(experiments, ranges(size, 4), estimator)


def sample_needles(experiments, size):
    # Four outcomes hold half of the probability.
    draw_weighted(experiments, ranges(size, 4), [1, 4 / size])


def the_papers_pipeline(experiments, size):
    for largest in (False, True):
        find_extremum(experiments, ranges(size), largest)
    sizes = [counted.estimate for counted in count_classes(experiments, ranges(size, 1, 3), "qpe")]
    plan = plan_sequential(sizes, np.multiply(sizes, [1, 0.5, 1 / size]), Prior.even(size))
    experiments.calls += plan.oracle_calls + 1
    if experiments.rng.random() < plan.redraw:
        find_member(experiments, ranges(size, 1, 3), frozenset([plan.last_class]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "job",
    [
        count_needles("iterative"),
        count_needles("qpe"),
        lambda experiments, size: find_extremum(experiments, ranges(size), largest=False),
        sample_needles,
        the_papers_pipeline,
    ],
    ids=["iterative", "qpe", "minimum", "sample", "pipeline"],
)
def test_oracle_calls_grow_as_the_square_root(job):
    sizes, calls = [2**bits for bits in range(10, 31, 4)], []
    for size in sizes:
        experiments = model(size)
        for _ in range(12):
            job(experiments, size)
        calls.append(experiments.calls)
    assert 0.4 < np.polyfit(np.log(sizes), np.log(calls), 1)[0] <= 0.55


@pytest.mark.slow
def test_an_amplitude_takes_about_five_calls_over_its_error():
    experiments, error, size = model(7), 1e-4, 2**50
    # At an amplitude of 1/2, a relative error in the size is four times the amplitude's error.
    misses(experiments, "iterative", [(size, size // 4)] * 100, 0.05, 4 * error)
    assert experiments.calls / 100 * error < 5.5


@pytest.mark.slow
def test_a_minimum_takes_fewer_calls_than_durr_and_hoyer_expect():
    experiments = model(8)
    found = [find_extremum(experiments, ranges(2**16), False, 0.95) for _ in range(100)]
    assert found.count(0) >= 95
    assert experiments.calls / 100 < 11.25 * 2**8


@pytest.mark.slow
@pytest.mark.parametrize("bits", [16, 20])
def test_a_maximum_takes_at_most_five_times_the_root_and_less_from_a_good_start(bits):
    cold, warm, size = model(1), model(2), 2**bits
    found = [find_extremum(cold, ranges(size), True) for _ in range(200)]
    assert found.count(size - 1) >= 198
    assert cold.calls / 200 <= 5 * size**0.5
    assert find_extremum(warm, ranges(size), True, start=size - 1) == size - 1
    assert warm.calls <= 3 * size**0.5


def missed_by(schedule, size):
    """For each number of members from 1, the chance that every search misses them."""
    angles = np.arcsin(np.sqrt(np.arange(1, size) / size))
    each = (np.cos(np.outer(2 * np.array(rounds) + 1, angles)) ** 2 for rounds in schedule)
    return np.prod([misses.mean(axis=0) for misses in each], axis=0)


@pytest.mark.parametrize("failure", [0.1, 1e-3, 1e-9])
def test_a_search_misses_no_more_often_than_promised(failure):
    for size in [*range(2, 40), 100, 700, 2000]:
        assert missed_by(map(range, trial_ranges(size, failure)), size).max() <= failure * (
            1 + 1e-6
        )


@pytest.mark.slow
@pytest.mark.parametrize("failure", [0.1, 1e-3, 1e-9])
def test_a_climb_stops_short_no_more_often_than_promised(failure):
    """The worst case over all patterns of equal values, by dynamic programming."""
    for size in [*range(2, 40), 100, 700, 2000, 9000]:
        missed = missed_by(climb_schedule(size, failure), size)
        # Equal values with `better` outcomes before them, up to `end`, are met with the
        # probability 1 - better / end.
        worst = np.zeros(size + 1)
        for better in range(size - 1, 0, -1):
            ends = np.arange(better + 1, size + 1)
            worst[better] = (missed[better - 1] * (1 - better / ends) + worst[ends]).max()
        assert worst.max() <= failure


def drowned(seed, flag=None):
    """Experiments whose every reading is random, as under overwhelming noise."""
    rng = np.random.default_rng(seed)

    def run(circuit, shots, listed=False):
        keys = {op.gate.key: len(op.qubits) for op in to_cirq(circuit)[-1]}
        readings = {key: rng.integers(2**bits, size=shots) for key, bits in keys.items()}
        return readings if flag is None else readings | {"flag": np.full(shots, flag)}

    backend = Backend(RunOptions(seed=rng))
    backend.run = run
    return OracleExperiments(backend)


@each_estimator
@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from([0, 0.05, 0.5]))
def test_a_count_ends_and_adds_up_under_any_noise(estimator, seed, precision):
    counted = count_classes(drowned(seed), ranges(200, 3, 3, 150), estimator, 0.95, precision)
    assert sum(estimate for estimate, _, _ in counted) == 200
    assert all(0 <= low <= estimate <= high <= 200 for estimate, low, high in counted)


def test_noise_never_passes_off_an_impossible_outcome():
    samples = draw_weighted(drowned(1), ranges(11, 4, 9), [1, 0, 2], 500)
    assert set(samples.tolist()) == {0, 1, 2, 3, 9, 10}


def test_a_flag_that_never_rises_is_reported():
    with pytest.raises(QProbError, match="noise drowns"):
        draw_weighted(drowned(1, flag=0), ranges(11, 4), [1, 2])


def test_every_call_is_counted():
    tally = []
    backend = Backend(RunOptions(seed=0))

    def run(circuit, shots, listed=False):
        blocks = (getattr(op, "repetitions", 0) for op in to_cirq(circuit).all_operations())
        tally.append(shots * (sum(blocks) + 1))  # and the check of each outcome
        return Backend.run(backend, circuit, shots)

    backend.run = run
    experiments = OracleExperiments(backend)
    count_classes(experiments, ranges(64, 5))
    find_extremum(experiments, ranges(64), largest=True)
    assert experiments.calls == sum(tally)


@pytest.mark.slow
def test_all_intervals_hold_together():
    experiments, edges = model(9), (0, 1, 40, 40, 3000, 10**5)
    sizes = [b - a for a, b in itertools.pairwise(edges)]
    counts = (
        count_classes(experiments, ranges(10**5, *edges[1:-1]), confidence=0.8) for _ in range(100)
    )
    held = sum(all(c.low <= n <= c.high for c, n in zip(cs, sizes, strict=True)) for cs in counts)
    assert held >= 80
