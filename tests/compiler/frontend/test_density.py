"""A density's bins get their integrals, whatever its shape, and a bad one gets one clear error."""

import itertools
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special, stats

from qprob import QProbError, Spec


def table(spec, bits=None):
    return spec.density.table(bits)


def bins_by_cdf(cdf, span, bits):
    masses = np.diff(cdf(np.linspace(*span, 2**bits + 1)))
    return masses / masses.sum()


def variation(got, wanted):
    return np.abs(got - wanted).sum() / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "span"),
    [
        (stats.lognorm(1), (0, 10)),
        (stats.laplace(0.3), (-4, 4)),
        (stats.beta(0.5, 0.5), (0, 1)),
        (stats.uniform(0.1, 0.4001), (0, 1)),
        (stats.norm(0.3, 1e-5), (-4, 4)),
    ],
    ids=["skewed", "kink", "poles", "jumps", "narrow"],
)
@pytest.mark.parametrize("by_cdf", [True, False])
def test_one_variable_gets_its_integrals(family, span, by_cdf):
    spec = Spec.from_density(family if by_cdf else family.pdf, span, 30)
    error = variation(table(spec, [12]), bins_by_cdf(family.cdf, span, 12))
    assert error <= spec.density.error + 1e-10 < 5e-7


@pytest.mark.slow
def test_a_cdf_finds_a_peak_that_no_scan_could():
    spec = Spec.from_density(stats.norm(0.3, 1e-9), (-4, 4), 20)
    assert table(spec)[int(4.3 / 8 * 2**20)] == pytest.approx(1)


def test_a_discrete_distribution_has_half_open_bins_and_keeps_its_zeros():
    got = table(Spec.from_density(stats.binom(4, 0.3), (0, 4), 3))
    np.testing.assert_allclose(got[[0, 2, 4, 6, 7]], stats.binom(4, 0.3).pmf(range(5)))
    assert not got[[1, 3, 5]].any()


@pytest.mark.slow
def test_two_variables_get_their_integrals_however_the_function_takes_them():
    def density(x, y):
        return np.exp(-(x**2) - y**2 / 2 + x * y)

    wanted = np.array(
        [
            [integrate.dblquad(density, y, y + 2, x, x + 1)[0] for y in (-1, 1)]
            for x in (-2, -1, 0, 1)
        ]
    )
    for function in (density, lambda p: density(p[:, 0], p[:, 1]), lambda p: density(*p)):
        spec = Spec.from_density(function, [(-2, 2), (-1, 3)], [2, 1])
        got = spec.target().outcome_probabilities()
        np.testing.assert_allclose(got, wanted.ravel() / wanted.sum(), atol=1e-7)
    assert spec.label(0b101) == (0.5, 2.0)


@pytest.mark.slow
@pytest.mark.parametrize("variables", [1, 2])
def test_a_kernel_estimate_keeps_its_outlier(variables):
    data = np.random.default_rng(0).normal(size=(variables, 30))
    data[:, 0] = 8
    kde = stats.gaussian_kde(data, 0.2)
    spec = Spec.from_density(kde, [(-10, 10)] * variables, 10)
    assert table(spec, [2] * variables).flat[-1] == pytest.approx(1 / 30, rel=1e-3)


@pytest.mark.slow
def test_a_narrow_second_mode_among_four_variables_is_found():
    def density(x):
        return np.exp(-((x - 2) ** 2).sum(1)) + np.exp(-((x + 3) ** 2).sum(1) / 0.01) * 100

    spec = Spec.from_density(density, (-6, 6), [6] * 4)
    assert table(spec, [1] * 4).flat[0] == pytest.approx(1 / 101, rel=1e-4)


@pytest.mark.slow
def test_a_spike_on_a_plateau_is_found():
    def density(x, y):
        return 1 + np.exp(-((x - 0.3) ** 2 + (y - 0.7) ** 2) / 2e-6) / (2e-6 * np.pi)

    got = table(Spec.from_density(density, (0, 1), [12, 12]), [1, 1])
    np.testing.assert_allclose(got, [[1 / 8, 5 / 8], [1 / 8, 1 / 8]], atol=1e-6)


def test_a_function_is_stored_as_data():
    spec = Spec.from_density(lambda x, y: 1 + x * y, (0, 1), [40, 30])
    data = json.loads(json.dumps(spec.to_dict()))
    for again in (Spec.from_dict(data), pickle.loads(pickle.dumps(spec))):
        np.testing.assert_array_equal(table(again, [3, 3]), table(spec, [3, 3]))
    data["density"]["train"]["edges"][0][-1] = 0.9
    with pytest.raises(QProbError, match="damaged"):
        Spec.from_dict(data)


def test_a_train_of_version_1_still_opens():
    spec = Spec.load(Path(__file__).with_name("density-v1.json"))  # x^2 from 0 to 1
    assert variation(table(spec), bins_by_cdf(lambda x: x**3, (0, 1), 6)) < 1e-12


def test_a_spec_file_names_its_family(tmp_path):
    path = tmp_path / "t.toml"
    path.write_text('[density]\nfamily = "t"\nparameters = { df = 3 }\nrange = [-9, 9]\nbits = 5')
    spec = Spec.load(path)
    assert variation(table(spec), bins_by_cdf(stats.t(3).cdf, (-9, 9), 5)) < 1e-9
    assert spec.to_dict()["density"]["parameters"] == {"df": 3}


@pytest.mark.parametrize(
    ("density", "span", "bits", "message"),
    [
        (np.log, (-1, 1), 8, "is NaN at"),
        (np.sin, (-1, 1), 8, "not negative"),
        (lambda x, y: x - y, (0, 1), [4, 4], "not negative"),
        (lambda x: 1.0, (0, 1), 8, r"returns shape \(\)"),
        (lambda x: np.stack([x, x]), (0, 1), 8, "returns shape"),
        (lambda x: x + 1j, (0, 1), 8, "real numbers"),
        (lambda x: max(x, 0.5), (0, 1), 8, "vectorised"),
        (np.zeros_like, (0, 1), 8, "no probability"),
        (stats.norm(), (90, 99), 8, "no probability"),
        (stats.norm(), (0, 1), [3, 3], "has 1 variable"),
        (stats.norm(), (1, 0), 3, "least, greatest"),
        (stats.norm(), [(0, 1)] * 2, [3] * 3, "one for each"),
        (stats.norm(), (0, 1), 0, "1 or more"),
        ("norm", (0, 1), 3, "SciPy distribution"),
    ],
)
def test_a_bad_density_is_refused(density, span, bits, message):
    with pytest.raises(QProbError, match=message):
        Spec.from_density(density, span, bits)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"family": "lognorn"}, "Did you mean 'lognorm'"),
        ({"family": "describe"}, "unknown family"),
        ({"family": "lognorm"}, "It takes s, loc, scale"),
        ({"family": "norm", "parameters": {"scale": -1}}, "outside its domain"),
        ({"family": "norm", "parameters": [0, 1]}, "Give a table"),
        ({}, "needs `family`"),
    ],
)
def test_a_bad_family_is_refused(keys, message):
    with pytest.raises(QProbError, match=message):
        Spec.from_dict({"density": {"range": [0, 1], "bits": 4, **keys}})


def correlated_normals(correlation, bits):
    """The spec, and its bins from the conditional distribution of the second variable."""
    edges, spread = np.linspace(-4, 4, 2**bits + 1), np.sqrt(1 - correlation**2)

    def row(x):
        return stats.norm.pdf(x) * np.diff(special.ndtr((edges - correlation * x) / spread))

    masses = np.array([integrate.quad_vec(row, *ends)[0] for ends in itertools.pairwise(edges)])
    pair = stats.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]])
    return Spec.from_density(pair, (-4, 4), [bits, bits]), masses / masses.sum()


@pytest.mark.slow
@pytest.mark.parametrize(("correlation", "bits"), [(0.998, 3), (0.999, 1), (0.999, 3)])
def test_the_few_bins_of_a_narrow_ridge_are_integrated_directly(correlation, bits):
    spec, wanted = correlated_normals(correlation, bits)
    assert variation(table(spec), wanted) <= spec.density.error < 1e-7
    assert variation(table(Spec.from_dict(spec.to_dict())), wanted) < 1e-7
