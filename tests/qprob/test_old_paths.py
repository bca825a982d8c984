"""The import paths of earlier releases still work."""

import importlib
import pickle
from pathlib import Path

import pytest

import qprob
from qprob._old_paths import MOVED
from qprob.core import errors, limits


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_the_module_that_took_its_place(old):
    assert importlib.import_module(old) is importlib.import_module(MOVED[old])


@pytest.mark.parametrize(
    "path",
    [
        "compiler.synthesis.direct.sparse.MAX_MULTIPLEXED_BITS",
        "compiler.synthesis.direct.elimination.MAX_WALK",
        "compiler.synthesis.direct.ranges.MAX_RANGES",
        "learning.tabular.MAX_TABULAR_ACTIONS",
        "learning.polynomial.MAX_PARAMETERS",
    ],
)
def test_a_limit_is_still_found_at_its_released_path(path):
    module, _, name = path.rpartition(".")
    assert getattr(importlib.import_module(f"qprob.{module}"), name) == getattr(limits, name)


def test_pickles_that_name_old_paths_open():
    assert pickle.loads(b"cqprob.devices.errors\nSpecError\n.") is errors.SpecError
    assert pickle.loads(b"cqprob.counting.count\ncount\n.") is qprob.count


def test_a_module_that_never_was_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("qprob.counting.nothing")


def test_what_an_earlier_release_pickled_still_opens():
    stored = Path(__file__).with_name("earlier-release.pickle").read_bytes()
    spec, cost, counts = pickle.loads(stored)
    assert cost.rounds == qprob.estimate(spec).rounds
    assert "Toffolis" in str(cost) and cost.circuit.has_measurements()
    assert list(counts.sizes) == [1, 14, 1]
    assert counts.grover.prior.span == 16 and counts.cost().two_qubit_gates > 0


def test_specs_of_tables_ranges_and_predicates_that_an_earlier_release_pickled_are_whole():
    stored = pickle.loads(Path(__file__).with_name("earlier-specs.pickle").read_bytes())
    assert len(stored) == 3
    for spec, probabilities, data in stored:
        assert spec.to_dict() == data
        program = qprob.compile(spec, method="amplified")
        assert spec.target().outcome_probabilities() == pytest.approx(probabilities)
        assert program.verify().verified
