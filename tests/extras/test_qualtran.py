"""The physical figures, and the arithmetic beside Qualtran's. Run by `make test-qualtran`."""

import math
from pathlib import Path

import pytest
import qualtran_arithmetic
from command import succeed
from qualtran import surface_code as models
from qualtran.resource_counting import GateCounts

import qprob

SPECS = Path(__file__).parents[2] / "benchmarks" / "specs"


@pytest.fixture(scope="module")
def found():
    return qprob.estimate(SPECS / "linear-huge.toml")


def test_physical_figures_are_those_of_qualtrans_own_search(found):
    per_rotation = found.error_budget["rotations"] / found.rotations
    assert models.BeverlandEtAlRotationCost.rotation_cost(per_rotation).t == found.t_per_rotation
    best, factory, data = models.get_ccz2t_costs_from_grid_search(
        n_logical_gates=GateCounts(toffoli=found.toffolis, t=found.rotation_t_gates),
        n_algo_qubits=found.logical_qubits,
        error_budget=found.error_budget["code"],
    )
    assert (found.physical_qubits, found.code_distance) == (best.footprint, data.data_d)
    assert found.factory_distances == [factory.distillation_l1_d, factory.distillation_l2_d]
    assert found.seconds == pytest.approx(3600 * best.duration_hr)


def test_better_hardware_takes_fewer_qubits_and_a_slower_cycle_longer(found):
    better = qprob.estimate(SPECS / "linear-huge.toml", physical_error=1e-4)
    assert better.physical_qubits < found.physical_qubits / 2
    slower = qprob.estimate(SPECS / "linear-huge.toml", cycle_time_us=10)
    assert slower.seconds == pytest.approx(10 * found.seconds)


def test_both_sides_take_equally_long_at_the_break_even(found):
    rival = found.break_even["rivals"][1]
    growth = math.sqrt(rival["break_even_evaluations"] / rival["evaluations"])
    assert rival["quantum_seconds"] == found.seconds
    # The longer circuit needs a larger factory, which is slower by a small factor.
    assert 1 <= rival["break_even_seconds"] / (found.seconds * growth) < 3
    each = found.break_even["evaluation_seconds"]
    assert rival["break_even_seconds"] == pytest.approx(rival["break_even_evaluations"] * each)


def test_a_budget_that_no_factory_meets_is_said_so():
    found = qprob.estimate(SPECS / "linear-huge.toml", physical_error=9e-3, error_budget=1e-9)
    assert found.to_dict()["physical_qubits"] is None
    assert "no factory" in " ".join(str(found).split())


def test_the_command_says_when_the_break_even_takes_years():
    text = succeed("estimate", SPECS / "linear-huge.toml", "--cycle-time-us", 1000)
    assert "physical qubits" in text
    assert "takes years" in " ".join(text.split())


def test_no_construction_takes_more_toffolis_than_qualtrans():
    rows = list(qualtran_arithmetic.rows())
    assert len(rows) >= 12
    assert [row for row in rows if row.ours > row.theirs] == []
