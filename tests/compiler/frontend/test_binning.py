import json
import math

import numpy as np
import pandas as pd
import pytest
from meaning import labelled, probabilities
from pytest import approx
from scipy import stats

import qprob
from qprob import QProbError, Spec


@pytest.mark.parametrize("normal", [stats.norm(1, 2), stats.Normal(mu=1, sigma=2)])
@pytest.mark.parametrize("bins", [{"bins": 4, "range": (-3, 5)}, {"bins": [-3, -1, 1, 3, 5]}])
def test_a_density_is_integrated_over_each_bin(normal, bins):
    inner = math.erf(1 / 2**0.5) / math.erf(2 / 2**0.5) / 2
    wanted = {-2: 0.5 - inner, 0: inner, 2: inner, 4: 0.5 - inner}
    assert labelled(Spec.from_scipy(normal, **bins)) == approx(wanted)


def test_only_an_unbounded_end_loses_a_tail():
    spec = Spec.from_scipy(stats.expon(), 2, tail=math.exp(-8))
    assert labelled(spec) == approx({2: 1 / (1 + math.exp(-4)), 6: 1 / (1 + math.exp(4))})


def test_a_far_tail_keeps_its_digits():
    found = probabilities(Spec.from_scipy(stats.expon(), [100, 101, 102]))
    assert found[0] / found[1] == approx(math.e)


@pytest.mark.parametrize(
    ("distribution", "bins", "wanted"),
    [
        (stats.binom(3, 0.5), None, {0: 1 / 8, 1: 3 / 8, 2: 3 / 8, 3: 1 / 8}),
        (stats.randint(-1, 2), None, dict.fromkeys([-1, 0, 1], 1 / 3)),
        (stats.binom(3, 0.5), 2, {0.5: 0.5, 2.5: 0.5}),
        (stats.binom(3, 0.5), [0, 1, 3], {0.5: 1 / 8, 2: 7 / 8}),
        (stats.poisson(2), [0, 1, 1.5], {0.5: 1 / 3, 1.25: 2 / 3}),
        (stats.bernoulli(0.25, loc=0.5), [0, 1, 2], {0.5: 0.75, 1.5: 0.25}),
        (stats.bernoulli(0.25, loc=0.5), None, {0.5: 0.75, 1.5: 0.25}),
        (stats.rv_discrete(values=([0.5, 7], [0.2, 0.8])), None, {0.5: 0.2, 7: 0.8}),
        (stats.rv_discrete(values=([0.5, 7], [0.2, 0.8]))(loc=1), None, {1.5: 0.2, 8: 0.8}),
        (stats.rv_discrete(values=([0.5, 1.5], [0.2, 0.8])), [0, 1, 2], {0.5: 0.2, 1.5: 0.8}),
    ],
)
def test_a_discrete_distribution(distribution, bins, wanted):
    assert labelled(Spec.from_scipy(distribution, bins)) == approx(wanted)


@pytest.mark.parametrize("bins", [7, "fd", [-9, -1, 0, 0.5, 9]])
@pytest.mark.parametrize("kind", [np.array, list, pd.Series, iter])
def test_samples_give_numpys_histogram(bins, kind):
    data = np.random.default_rng(0).normal(size=500)
    counts, edges = np.histogram(data, bins)
    found = labelled(Spec.from_samples(kind(data), bins))
    assert list(found) == approx((edges[1:] + edges[:-1]) / 2)
    assert list(found.values()) == approx(counts / 500)


def test_samples_without_bins_are_counted_by_value():
    assert labelled(Spec.from_samples(np.array([7, 3, 7, 7]))) == approx({3: 0.25, 7: 0.75})
    assert labelled(Spec.from_samples(pd.Series(list("baab")))) == approx({"a": 0.5, "b": 0.5})
    assert labelled(Spec.from_samples([[0, 1], [0, 1]])) == {(0, 1): 1}


def test_rows_of_samples_give_a_joint_distribution():
    rows = [(0.5, 10), (0.5, 30), (1.5, 30), (1.5, 30)]
    wanted = {(0.5, 10): 0.25, (0.5, 30): 0.25, (1.5, 10): 0, (1.5, 30): 0.5}
    for data in (rows, pd.DataFrame(rows)):
        assert labelled(Spec.from_samples(data, 2, range=[(0, 2), (0, 40)])) == approx(wanted)


def test_an_array_is_a_joint_distribution_and_a_frame_labels_its_axes():
    array = np.arange(24).reshape(2, 3, 4)
    wanted = {place: n / array.sum() for place, n in np.ndenumerate(array)}
    for data in (array, np.asfortranarray(array), array.tolist()):
        assert labelled(Spec.from_probabilities(data)) == approx(wanted)
    frame = pd.DataFrame({"dry": [1, 2], "wet": [3, 4]}, index=["cold", "warm"])
    spec = Spec.from_probabilities(frame, mask=frame > 1)
    wanted = {("cold", "dry"): 0, ("cold", "wet"): 3 / 9, ("warm", "dry"): 2 / 9}
    for each in (spec, Spec.from_dict(json.loads(json.dumps(spec.to_dict())))):
        assert labelled(each) == approx(wanted | {("warm", "wet"): 4 / 9})


@pytest.mark.parametrize(
    ("spec", "wanted"),
    [
        (Spec.from_scipy(stats.uniform(0, 0.3), 3), dict.fromkeys([0.05, 0.15, 0.25], 1 / 3)),
        (Spec.from_samples([-4, 9, 9, 9]), {-4: 0.25, 9: 0.75}),
        (
            Spec.from_probabilities([[1, 0, 2], [0, 1, 0]], labels=[["x", "y"], [5, 6, 7]]),
            {("x", 5): 0.25, ("x", 7): 0.5, ("y", 6): 0.25},
        ),
    ],
)
def test_results_are_in_the_users_own_values(spec, wanted):
    result = qprob.compile(spec).run(40_000, seed=0)
    assert result.probabilities() == approx(wanted, abs=0.01)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Spec.from_scipy(stats.norm()), "needs `bins`"),
        (lambda: Spec.from_scipy(stats.norm(0, -1), 4), "parameters are not valid"),
        (lambda: Spec.from_scipy(stats.gamma, 4), "Give a frozen distribution"),
        (lambda: Spec.from_scipy(stats.norm([0, 1]), 4), "one variable"),
        (lambda: Spec.from_scipy(stats.multivariate_normal([0, 0]), 4), "one variable"),
        (lambda: Spec.from_scipy([1, 2], 4), "has no cdf"),
        (lambda: Spec.from_scipy(stats.uniform(), [2, 3]), "no probability lies from 2"),
        (lambda: Spec.from_scipy(stats.poisson(3), range=(-9, -1)), "no probability lies"),
        (lambda: Spec.from_scipy(stats.norm(), [1, 0]), "increasing edges"),
        (lambda: Spec.from_scipy(stats.norm(), 4, range=(1, 1)), "least, greatest"),
        (lambda: Spec.from_scipy(stats.norm(), 4, tail=0), "tail is 0"),
        (lambda: Spec.from_scipy(stats.norm(), 10**12), "the limit is"),
        (lambda: Spec.from_samples([1, np.nan], 4), r"data\[1\] is nan"),
        (lambda: Spec.from_samples([1, None]), "missing"),
        (lambda: Spec.from_samples(pd.Series([1, None], dtype="Int64")), "missing"),
        (lambda: Spec.from_samples([]), "empty"),
        (lambda: Spec.from_samples([1, 2], 0), "bins is 0"),
        (lambda: Spec.from_samples([1, 2], [5, 6]), "no sample lies"),
        (lambda: Spec.from_samples([1, 2], range=(0, 3)), "needs `bins`"),
        (lambda: Spec.from_samples([*np.linspace(0, 1, 99), 1e8], "fd"), "the limit is"),
        (lambda: Spec.from_samples(np.eye(40), 1), "too many"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(QProbError, match=message):
        make()


def test_a_heavy_discrete_tail_needs_a_range():
    heavy = stats.zipf(1.01)
    for bins in ({}, {"bins": 4, "range": (1, 1e12)}):
        with pytest.raises(QProbError, match="Give a `range` that ends sooner"):
            Spec.from_scipy(heavy, **bins)
    weights = np.arange(1, 5) ** -1.01
    assert probabilities(Spec.from_scipy(heavy, range=(1, 4))) == approx(weights / weights.sum())


@pytest.mark.parametrize("loc", [0.3, 0.1, -2.7, 1e6 + 0.3, 4])
@pytest.mark.parametrize(
    "make",
    [
        lambda loc: stats.binom(7, 0.3, loc=loc),
        lambda loc: stats.binom(7, 0.3, loc),
        lambda loc: stats.rv_discrete(values=(range(8), stats.binom.pmf(range(8), 7, 0.3)))(loc),
    ],
)
def test_a_shift_leaves_discrete_probabilities_as_they_are(make, loc):
    shifted = make(loc)
    for spec in (
        Spec.from_scipy(shifted),
        Spec.from_scipy(shifted, 8),
        Spec.from_scipy(shifted, np.arange(9) + loc),
        Spec.from_density(shifted, (loc - 0.5, loc + 7.5), 3),
        Spec.from_density(shifted, (loc, loc + 8), 3),
    ):
        wanted = stats.binom.pmf(range(8), 7, 0.3)
        assert spec.target().outcome_probabilities() == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize("value", [np.inf, np.nan, "0.5", None, True])
def test_a_parameter_that_is_no_finite_number_is_refused_by_name(value):
    density = {"family": "lognorm", "parameters": {"s": value}, "range": [0, 4], "bits": 3}
    with pytest.raises(QProbError, match="the parameter s of lognorm"):
        Spec.from_dict({"density": density})


def test_a_frozen_distribution_may_be_infinite_only_where_that_has_a_meaning():
    with pytest.raises(QProbError, match="the parameter s of lognorm is inf"):
        Spec.from_density(stats.lognorm(np.inf), (0, 4), 3)
    with pytest.raises(QProbError, match="the parameter scale of norm is inf"):
        Spec.from_scipy(stats.norm(0, np.inf), 8, range=(0, 4))
    half = Spec.from_scipy(stats.truncnorm(0, np.inf), [0, 1, 40])
    assert half.target().totals[0] == pytest.approx(0.682689492)


def test_too_many_bins_are_refused_with_their_whole_number():
    with pytest.raises(QProbError, match=f"bins is {8**10:,},"):
        Spec.from_samples(np.random.default_rng(0).random((20, 10)), 8)
