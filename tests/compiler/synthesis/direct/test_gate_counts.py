"""Ceilings on the two-qubit gates. They leave room for another machine's rounding."""

import functools
import tomllib

import numpy as np
import pytest
import scipy.stats
from command import ROOT
from loaded import checked_gates, direct

import qprob
from qprob.compiler.options import CompileOptions
from qprob.compiler.synthesis.direct.synthesise import least_gates
from qprob.devices.catalogue import get_device


def benchmark(name):
    """A benchmark spec, and its probabilities as read without qprob."""
    path = ROOT / "benchmarks" / "specs" / f"{name}.toml"
    source = tomllib.loads(path.read_text())
    totals = source["distribution"]["probabilities"]
    if isinstance(totals, dict):
        totals = [totals.get(str(outcome), 0) for outcome in range(source["size"])]
    if "classes" in source:
        spans = np.diff([0, *source["classes"]["boundaries"], source["size"]])
        totals = np.repeat(totals / spans, spans)
    return qprob.Spec.load(path), totals


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "tolerance", "normal", "fast"),
    [
        ("dense-16", 1e-6, 4, 11),
        ("dense-64", 1e-6, 17, 62),
        ("dense-256", 1e-6, 70, 276),
        ("smooth-1024", 1e-3, 25, 100),
        ("sparse-4096", 1e-6, 50, 60),
        ("ranges-1000", 1e-6, 95, 460),
        ("ranges-65536", 1e-6, 290, 1150),
    ],
)
def test_benchmark_specs(name, tolerance, normal, fast):
    spec, weights = benchmark(name)
    gates = checked_gates(weights, tolerance=tolerance, spec=spec)
    assert gates <= normal
    assert checked_gates(weights, tolerance=tolerance, spec=spec, effort="fast") <= fast
    target = direct(spec, tolerance=tolerance, effort="fast").compiled.target
    assert (
        gates / 8
        <= least_gates(target, get_device("willow"), CompileOptions(tolerance=tolerance))
        <= gates
    )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most"), [("ranges-1000", 68), ("ranges-65536", 247)])
def test_a_high_effort_takes_fewer_gates(name, most):
    spec, weights = benchmark(name)
    assert checked_gates(weights, spec=spec, effort="high") <= most


@pytest.mark.slow
@pytest.mark.parametrize(
    ("device", "native"), [("weber", "syc"), ("weber", "sqrt_iswap"), ("sycamore", None)]
)
def test_other_native_gates_need_no_more(device, native):
    assert checked_gates(benchmark("dense-64")[1], device, native=native) <= 18


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_a_histogram_with_empty_bins_and_a_heavy_tail(seed):
    weights = np.histogram(np.random.default_rng(seed).lognormal(size=2000), 50)[0]
    assert not weights.all()
    assert checked_gates(weights) <= 28


@pytest.mark.parametrize("effort", ["fast", "normal"])
@pytest.mark.parametrize(
    "weights",
    [
        [1],
        np.eye(300)[77],
        np.ones(64),
        functools.reduce(np.kron, [[1, 2], [5, 1], [0, 1], [3, 4]]),
    ],
    ids=["one outcome", "point mass", "uniform", "independent bits"],
)
def test_products_need_no_two_qubit_gate(weights, effort):
    assert checked_gates(weights, effort=effort) == 0


@pytest.mark.slow
def test_independent_variables_are_loaded_apart():
    first, second = np.random.default_rng(0).exponential(size=(2, 16))
    assert checked_gates(np.kron(first, second)) <= 8


def test_two_outcomes_take_one_gate_for_each_further_bit():
    assert checked_gates([1, *[0] * 254, 2]) == 7


@pytest.mark.slow
@pytest.mark.parametrize("size", [3, 7, 100, 1001])
def test_a_uniform_distribution_takes_at_most_two_gates_a_bit(size):
    assert checked_gates(np.ones(size)) <= 2 * size.bit_length() - 3


@pytest.mark.slow
def test_a_looser_tolerance_buys_a_shorter_circuit():
    weights = scipy.stats.norm(30, 9).pdf(np.arange(64))
    tight, middle, loose = (checked_gates(weights, tolerance=t) for t in (1e-6, 1e-3, 0.05))
    assert tight > middle > loose


def test_gates_for_ranges_grow_linearly_with_the_bits():
    def gates(bits):
        spec = qprob.Spec.from_ranges(2**bits, [2**bits // 3, 2**bits // 7 * 5], [5, 1, 3])
        report = direct(spec, tolerance=1e-10, effort="fast").report
        assert report.qubits == bits
        return report.two_qubit_gates

    assert gates(40) <= 2.5 * gates(20)


@pytest.mark.slow
def test_multiplexers_take_little_more_than_a_gate_an_outcome():
    assert (
        checked_gates(np.random.default_rng(0).exponential(size=2**11), effort="fast")
        <= 1.15 * 2**11
    )


@pytest.mark.slow
def test_nearly_empty_outcomes_cost_sixteen_outcomes_one_more_gate():
    assert checked_gates(np.random.default_rng(11).random(16) ** 3) <= 5
