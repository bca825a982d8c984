"""Compiling, estimating and the policies follow one plan."""

import pickle

import numpy as np
import pytest

import qprob
from qprob import Spec
from qprob.compiler import methods, options
from qprob.compiler.options import PlanOptions
from qprob.compiler.plan.plan import Plan
from qprob.compiler.plan.planners import PLANNERS, plan, restored_plan
from qprob.compiler.plan.programs import search_program
from qprob.estimating import options as estimate_options

pytestmark = pytest.mark.filterwarnings("ignore::qprob.ToleranceWarning")

SPEC = Spec.from_expression("a + b", {"a": 2, "b": 2}, [1, 6], weights=[8, 1, 12])


@pytest.mark.parametrize("method", ["amplified", "sequential"])
def test_compile_and_estimate_take_the_steps_of_the_plan(method):
    planned = plan(SPEC.target(), PlanOptions(method=method))
    kept = qprob.compile(SPEC, "ideal", method).compiled.plan
    assert (kept.program, kept.redraw) == (planned.program, planned.redraw)
    assert qprob.estimate(SPEC, method).oracle_calls == planned.oracle_calls > 0


def test_the_share_of_redraws_is_that_of_the_shots():
    program = qprob.compile(Spec.from_ranges(32, [3, 20], [5, 3, 1]), "ideal", "sequential")
    redraw, shots = program.compiled.plan.redraw, program.run(20_000, seed=1).measurements
    classes = np.digitize(shots["outcome"], [3, 20])
    strays = (shots["tick"] == 1) & (classes != redraw.last_class)
    assert strays.mean() == pytest.approx(redraw.probability, abs=0.012)
    assert redraw.probability > 0.02


@pytest.mark.parametrize("seed", range(8))
def test_the_redraw_of_an_old_program_follows_from_its_steps(seed):
    rng = np.random.default_rng(seed)
    cuts = np.sort(rng.choice(range(1, 200), 4, replace=False))
    target = Spec.from_ranges(200, cuts, rng.random(5) ** 3).target()
    made = plan(target, PlanOptions(method="sequential"))
    figures = made.predicted, made.total_variation, None, made.redraw.last_class
    restored = restored_plan(made.method, target, made.program, *figures)
    assert restored.redraw.probability == pytest.approx(made.redraw.probability, abs=1e-12)


def test_a_circuit_that_was_pickled_without_a_plan_gets_one():
    compiled = qprob.compile(SPEC, "ideal", "sequential").compiled
    old = pickle.loads(pickle.dumps(compiled))
    names = ["method", "target", "grover", "predicted", "total_variation", "error_bound"]
    vars(old).update({name: getattr(old, name) for name in [*names, "last_class"]})
    del vars(old)["plan"]
    assert pickle.loads(pickle.dumps(old)).plan.redraw == compiled.plan.redraw


def test_auto_compiles_zero_phases_although_sequential_has_none():
    report = qprob.compile(SPEC, "ideal", phases="zero").report
    assert report.method != "sequential"


def test_a_new_method_compiles_runs_verifies_and_is_costed(monkeypatch):
    def planner(target, options):
        """One round of Grover's search, which is exact for a quarter of the outcomes."""
        program = search_program(target.partition, frozenset([0]), 1, target.prior)
        yield Plan("search", target, program, target.totals, 0.0)

    class Search(methods.GroverMethod):
        name, action = "search", "raises the first class"

        def least_gates(self):
            return 0

    monkeypatch.setitem(PLANNERS, "search", planner)
    monkeypatch.setitem(methods.METHODS, "search", Search)
    for module in (options, estimate_options):
        monkeypatch.setattr(module, "METHODS", (*module.METHODS, "search"))
    spec = Spec.from_ranges(16, [4], [1, 0])
    program = qprob.compile(spec, "ideal", "search")
    assert set(program.run(200, seed=1).samples) == {0, 1, 2, 3}
    assert program.verify()
    assert qprob.estimate(spec, "search").oracle_calls == program.report.oracle_calls == 1
