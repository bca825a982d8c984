"""Circuits for densities, judged by Cirq's simulator and by SciPy."""

import cirq
import numpy as np
import pytest
from loaded import checked_gates, state_of
from scipy import stats

import qprob
from qprob import Spec
from qprob.compiler.synthesis.direct.density_loading import estimate_distance
from qprob.reporting.figures import render

TWO_PEAKS = stats.Mixture([stats.Normal(mu=-2), stats.Normal(mu=3, sigma=0.2)])


def correlated(count, bits, rho=0.6):
    cov = rho ** np.abs(np.subtract.outer(range(count), range(count)))
    return Spec.from_density(stats.multivariate_normal(cov=cov), (-3.5, 3.5), [bits] * count), cov


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "span"),
    [(stats.lognorm(1), (0, 10)), (stats.cauchy(), (-100, 100)), (TWO_PEAKS, (-6, 6))],
    ids=["skewed", "heavy tails", "two peaks"],
)
def test_the_summed_distance_is_true_and_the_estimate_holds_it(family, span):
    spec = Spec.from_density(family, span, 15)
    program = qprob.compile(spec, tolerance=0.02, effort="fast")
    state, wanted = state_of(program), np.diff(family.cdf(np.linspace(*span, 2**15 + 1)))
    true = np.abs(np.abs(state) ** 2 - wanted / wanted.sum()).sum() / 2
    assert program.compiled.total_variation == pytest.approx(true, abs=1e-8)
    assert true <= 0.02

    def amplitudes(bits):
        return state[bits @ 2 ** np.arange(15)[::-1]]

    rng = np.random.default_rng(0)
    intervals = [estimate_distance(spec.density, amplitudes, True, rng).interval for _ in range(5)]
    assert sum(low <= true <= high < low + 0.2 * true for low, high in intervals) >= 4


@pytest.mark.slow
def test_a_comb_gives_the_integrals_of_its_bins():
    spec, cov = correlated(4, 4, 0.3)
    nodes = np.polynomial.legendre.leggauss(2)[0]
    axis = (-3.5 + 7 * (np.arange(16)[:, None] + (nodes + 1) / 2) / 16).ravel()
    fine = stats.multivariate_normal(cov=cov).pdf(np.stack(np.meshgrid(*[axis] * 4), axis=-1))
    wanted = fine.swapaxes(0, 1).reshape([16, 2] * 4).sum(axis=(1, 3, 5, 7)).ravel()
    program = qprob.compile(spec, tolerance=0.1)
    error = np.abs(np.abs(state_of(program)) ** 2 - wanted / wanted.sum()).sum() / 2
    assert "comb" in program.compiled.reason
    assert error == pytest.approx(program.compiled.total_variation, abs=1e-4)
    assert error <= 0.1
    assert program.compiled.native.two_qubit_gates <= 45


@pytest.mark.slow
def test_a_density_on_72_qubits_from_spec_to_saved_samples(tmp_path):
    spec, cov = correlated(3, 24)
    qprob.compile(spec, tolerance=0.1).save(tmp_path / "wide.qprob")
    program = qprob.Program.load(tmp_path / "wide.qprob")
    low, high = program.report.total_variation_interval
    assert low < program.report.total_variation < high <= 0.1
    assert "estimated from samples" in str(program.report)
    assert "24 bits: equal bins from -3.5 to 3.5" in program.to_qasm()
    result = program.run(4000, seed=0)
    assert result.values.shape == (4000, 3)
    assert tuple(result.values[0]) == pytest.approx(program.spec.label(result.samples[0]))
    np.testing.assert_allclose(np.cov(result.values.T), cov, atol=0.25)
    assert result.total_variation is None
    assert "x2" in str(result.report)
    figure = result.plot()
    assert len(figure.axes) == 6
    assert render(figure, "svg")


def test_zero_phases_of_a_wide_density():
    spec = Spec.from_density(stats.expon(), (0, 5), 15)
    gate = qprob.compile(spec, phases="zero", effort="fast", tolerance=1e-3).gate
    roots = np.sqrt(np.diff(stats.expon.cdf(np.linspace(0, 5, 2**15 + 1))) / stats.expon.cdf(5))
    np.testing.assert_allclose(gate.circuit.final_state_vector(), roots, atol=1e-6)


def test_values_of_other_specs_are_labels_or_values():
    heights = Spec.from_scipy(stats.norm(170, 10), 2, range=(150, 190))
    assert set(qprob.compile(heights).run(50, seed=0).values) == {160, 180}
    table = Spec.from_values([0.5, 2.5], probabilities=[1, 1], labels=[7, 8])
    assert set(qprob.compile(table).run(50, seed=0).values) == {0.5, 2.5}


@pytest.mark.slow
def test_what_cannot_be_loaded_is_refused_with_a_fix():
    spec, _ = correlated(5, 10)
    with pytest.raises(qprob.QProbError, match=r"too entangled.*A tolerance of 0\.\d+ is within"):
        qprob.compile(spec)
    with pytest.raises(qprob.QProbError, match="Use the method direct"):
        qprob.compile(spec, method="amplified")
    with pytest.raises(qprob.QProbError, match="50 connected qubits"):
        qprob.compile(spec, "rainbow", tolerance=0.1)
    with pytest.raises(qprob.QProbError, match="known only to within"):
        qprob.compile(Spec.from_density(lambda x: x**-0.9, (0, 1), 8))


def test_a_mirror_image_halves_a_table():
    half = np.random.default_rng(0).exponential(size=128)
    assert checked_gates(np.append(half, half[::-1]), effort="fast") <= 128 * 1.1 + 13


@pytest.mark.slow
def test_the_reported_distance_includes_the_doubt_about_the_bins():
    spec = Spec.from_density(lambda x, y: (y < 0.3 * x) * 1.0, [(0, 1), (0, 1)], 1)
    program = qprob.compile(spec, "ideal", "direct", 0.01, effort="fast")
    qubits = cirq.LineQubit.range(2)
    got = abs(cirq.final_state_vector(program.gate(*qubits), dtype=np.complex128)) ** 2
    true = abs(got - [0.25, 0, 0.75, 0]).sum() / 2
    assert program.compiled.total_variation < true <= program.report.total_variation <= 0.01
