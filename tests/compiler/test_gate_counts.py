"""The costs reached on the benchmark specs, as ceilings. Lower them when the compiler improves."""

from pathlib import Path

import pytest

from qprob import Spec, native
from qprob.compiler.options import CompileOptions
from qprob.compiler.pipeline import compile_target
from qprob.devices.catalogue import get_device

SPECS = Path(__file__).parents[2] / "benchmarks" / "specs"

# Gates and two-qubit depth on Willow, gates on Weber, and the total variation.
CEILINGS = {
    ("dense-16", "amplified"): (40, 31, 76, 1e-9),
    ("qtable-16", "amplified"): (80, 61, 152, 1e-9),
    ("qtable-64", "amplified"): (336, 274, 660, 1e-9),
    ("needles-256", "amplified"): (772, 571, 1478, 1e-9),
    ("ranges-1000", "amplified"): (201, 154, 402, 1e-9),
    ("linear-512", "amplified"): (1308, 1172, 2216, 1e-9),
    ("linear-huge", "amplified"): (405_750, 127_250, None, 1e-9),
    ("qtable-16", "sequential"): (146, 136, 279, 0.0064),
    ("qtable-64", "sequential"): (356, 309, 700, 0.089),
    ("needles-256", "sequential"): (925, 648, 1828, 0.008),
}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "method"), CEILINGS)
def test_no_more_gates_than_were_reached(name, method):
    gates, depth, on_weber, error = CEILINGS[name, method]
    target = Spec.load(SPECS / f"{name}.toml").target()
    willow = compile_target(target, get_device("willow"), CompileOptions(method=method))
    assert willow.native.two_qubit_gates <= gates
    assert willow.native.two_qubit_depth <= depth
    assert willow.total_variation <= error
    if on_weber:
        weber = compile_target(target, get_device("weber"), CompileOptions(method=method))
        assert weber.native.two_qubit_gates <= on_weber


# Gates and two-qubit depth in one round of `amplified`.
ORACLE_CEILINGS = {
    ("linear-30.toml", "ideal"): (699, 243),
    ("linear-30.toml", "willow"): (1334, 702),
    ("quadratic-18.toml", "ideal"): (1114, 454),
    ("quadratic-18.toml", "willow"): (2941, 1017),
    ("quadratic-18.toml", "weber"): (4556, 3072),
    ("maxcut-20.toml", "ideal"): (585, 371),
    ("maxcut-20.toml", "willow"): (1213, 584),
    ("maxcut-20.toml", "weber"): (1386, 906),
    ("qubo-20.toml", "ideal"): (4747, 4162),
    ("qubo-20.toml", "willow"): (8257, 5857),
    ("delivery-15.toml", "willow"): (4651, 2342),
    ("network-16.toml", "willow"): (15_346, 6997),
    ("network-16.toml", "weber"): (19_532, 14_011),
    ("sat-20.cnf", "willow"): (4030, 1881),
}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "device"), ORACLE_CEILINGS)
def test_no_more_gates_in_a_round_of_arithmetic(name, device):
    gates, depth = ORACLE_CEILINGS[name, device]
    target = Spec.load(SPECS / name).target()
    compiled = compile_target(target, get_device(device), CompileOptions(method="amplified"))
    assert compiled.native.two_qubit_gates // compiled.rounds <= gates
    assert compiled.native.two_qubit_depth // compiled.rounds <= depth


@pytest.mark.slow
@pytest.mark.skipif(not native.in_use(), reason="restarts take minutes in NumPy")
def test_a_high_effort_takes_a_tenth_off_a_round():
    target = Spec.load(SPECS / "maxcut-20.toml").target()
    options = CompileOptions(method="amplified", effort="high")
    compiled = compile_target(target, get_device("willow"), options)
    assert compiled.native.two_qubit_gates // compiled.rounds <= 1069


@pytest.mark.slow
def test_a_quadratic_that_nearly_fills_willow_is_not_recomputed():
    spec = Spec.from_expression("a*b + c*c + 3*a", dict.fromkeys("abc", 6), [6100], weights=[0, 1])
    compiled = compile_target(
        spec.target(), get_device("willow"), CompileOptions(method="amplified")
    )
    assert compiled.native.two_qubit_gates // compiled.rounds <= 3705
