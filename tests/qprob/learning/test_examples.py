import runpy

import numpy as np
import pytest
from command import ROOT


def run(name):
    return runpy.run_path(str(ROOT / "examples" / name))


@pytest.mark.slow
def test_a_users_own_network_learns_with_fewer_calls_than_actions():
    found = run("own_network.py")
    assert found["earned"] >= 0.9 * 23
    assert found["calls"] < 4096 / 8
    for price, plan in found["plans"].items():
        assert found["profit"](price, np.array(list(plan.values()))) >= 0.75 * (48 - 25 * price)
    assert found["policy"].usage.evaluations == 0


def test_the_ants_find_the_shortest_round_trip_and_save_no_evaluation():
    found = run("ant_colony.py")
    assert found["found"] == pytest.approx(found["shortest"])
    assert found["usage"].evaluations == 120 * sum(range(8))
