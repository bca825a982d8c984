"""Specs that no state vector holds, from the file to the samples, against brute force."""

import functools
import json
import re
import tomllib

import numpy as np
import pytest
from command import ROOT, as_json, refuse, succeed
from scipy import stats

import qprob
from qprob import Spec
from qprob.backends.oracle.simulator import OracleSimulator
from qprob.core.errors import LimitError, SpecError

SPECS = ROOT / "benchmarks" / "specs"
MAXCUT = SPECS / "maxcut-24.toml"


@functools.cache
def cuts():
    """The edges that each cut crosses, from the file's text."""
    text = tomllib.loads(MAXCUT.read_text())["values"]["expression"]
    crossed = np.zeros([2] * 24, np.uint8)
    for edge in re.findall(r"2\*x(\d+)\*x(\d+)", text):
        shape = [2 if str(node) in edge else 1 for node in range(24)]
        crossed += np.array([0, 1, 1, 0], np.uint8).reshape(shape)
    return crossed.ravel()


def cut_classes(values):
    return np.minimum(values.astype(int) * 8 // int(cuts().max()), 7)


@functools.cache
def cut_sizes():
    return np.bincount(cut_classes(np.arange(cuts().max() + 1)), np.bincount(cuts())).astype(int)


def follows_boltzmann(counts):
    """Whether counts by outcome have the target's mean class, to five standard errors."""
    drawn = np.repeat(np.array(list(counts), int), list(counts.values()))
    totals = cut_sizes() * np.exp(np.arange(8) * cuts().max() / 8 / 0.5)
    law = stats.rv_discrete(values=(range(8), totals / totals.sum()))
    error = cut_classes(cuts()[drawn]).mean() - law.mean()
    return abs(error) < 5 * law.std() / len(drawn) ** 0.5


@pytest.mark.slow
def test_the_maximum_and_the_counts_of_maxcut_are_those_of_brute_force():
    best = qprob.maximum(MAXCUT, seed=1)
    assert best.value == cuts()[best.outcome] == cuts().max()
    assert (best.simulator, best.circuit_form) == ("oracle", "logical")
    for estimator in ("iterative", "qpe"):
        counts = qprob.count(MAXCUT, estimator, seed=1)
        assert all(c.low <= n <= c.high for c, n in zip(counts.classes, cut_sizes(), strict=True))


@pytest.mark.slow
def test_exact_sizes_come_from_a_pass_that_the_report_owns_up_to(tmp_path):
    program = qprob.compile(MAXCUT, "ideal", "amplified")
    assert program.compiled.target.sizes == tuple(cut_sizes())
    program.save(path := tmp_path / "cut.qprob")
    OracleSimulator.passes.forget()
    loaded = qprob.Program.load(path)
    assert not OracleSimulator.passes._entries
    for each in (program, loaded):
        assert (each.report.sizes_from, each.report.every_outcome_evaluated) == ("exact", True)
        assert "every outcome was evaluated" in str(each.report)
        assert "24 <= value < 28" in str(each.report)
    printed = as_json("run", path, "--seed", 1)
    assert (printed["simulator"], printed["every_outcome_evaluated"]) == ("oracle", True)
    assert follows_boltzmann(printed["counts"])


def test_only_sizes_that_took_every_outcome_say_so():
    fields = {"a": 3, "b": 3}
    for expression, evaluated in [("a*b", True), ("a + b", False)]:
        spec = Spec.from_expression(expression, fields, [5], weights=[1, 2])
        assert spec.target().evaluated == evaluated


@pytest.mark.slow
def test_counted_sizes_add_their_calls_to_the_run():
    printed = as_json("run", MAXCUT, "--sizes", "counted", "--device", "ideal", "--seed", 1)
    assert printed["sizes_from"] == "counted" and not printed["every_outcome_evaluated"]
    counting = qprob.count(MAXCUT, "qpe", seed=0).oracle_calls
    assert printed["counting_oracle_calls"] == counting < printed["oracle_calls"] - 10_000
    assert follows_boltzmann(printed["counts"])


@pytest.mark.slow
def test_no_sizes_draws_by_trials(tmp_path):
    words = "run", MAXCUT, "--sizes", "none", "--seed", 1
    printed = as_json(*words, "--output", sheet := tmp_path / "counts.csv")
    assert printed["oracle_calls"] == qprob.sample(MAXCUT, 10_000, seed=1).oracle_calls
    assert printed["value_range"] == [0, cuts().max()] and follows_boltzmann(printed["counts"])
    assert len(sheet.read_text().splitlines()) == len(printed["counts"]) + 1
    assert f"{printed['oracle_calls']:,}, with all searches" in succeed(*words)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["compile", "--sizes", "none"], "qprob run --sizes none"),
        (["run", "--sizes", "countd"], "'counted'"),
        (["run", "--sizes", "none", "--method", "direct"], "--method needs one compiled circuit"),
        (["run", "--sizes", "none", "--parts", 2], "--parts needs one compiled circuit"),
        (["run", "--device", "wilow"], "'willow'"),
    ],
)
def test_mistakes_are_answered_before_any_pass(words, message):
    assert message in refuse(*words, MAXCUT)
    assert not OracleSimulator.passes._entries


@pytest.mark.slow
def test_the_solutions_of_a_formula_are_counted():
    text = (SPECS / "sat-20.cnf").read_text()
    holds = np.ones([2] * 20, bool)
    for clause in re.findall(r"^(-?\d+) (-?\d+) (-?\d+) 0", text, re.MULTILINE):
        false = {abs(int(literal)) - 1: int(int(literal) < 0) for literal in clause}
        holds[tuple(false.get(i, slice(None)) for i in range(20))] = False
    counted = as_json("count", SPECS / "sat-20.cnf", "--seed", 1)["classes"][1]
    assert counted["estimate"] == holds.sum() > 0


def test_a_wide_predicate_that_never_holds_is_named():
    spec = Spec.from_expression(
        "a*b", {"a": 11, "b": 11}, 2, weights=[1, 2], admissible="a*b == 2053"
    )
    with pytest.raises(SpecError, match="admissible"):
        qprob.compile(spec)


@pytest.mark.slow
def test_what_is_past_a_limit_is_refused_at_once(tmp_path, monkeypatch):
    spec = Spec.from_expression("a*b", {"a": 18, "b": 17}, [10**6], weights=[1, 4])
    (path := tmp_path / "wide.json").write_text(json.dumps(spec.to_dict()))
    for words in (["run"], ["run", "--sizes", "counted"], ["run", "--sizes", "none"], ["count"]):
        assert "the limit is 2^34" in refuse(*words, path)
    rng = np.random.default_rng(0)
    with pytest.raises(LimitError, match="tables are too long"):
        qprob.maximum(Spec.from_values(rng.random(2**19), 2))
    layers = [(rng.integers(-99, 99, (4, 200)), [0] * 200), (rng.integers(1, 9, (200, 1)), [0])]
    network = Spec.from_network(layers, {"a": 9, "b": 9, "c": 8, "d": 8}, 2, qprob.Boltzmann(1))
    # A network that takes the kernel an hour would take too long to lower here.
    monkeypatch.setattr("qprob.backends.oracle.limits.MAX_SLICED_SECONDS", 360)
    with pytest.raises(LimitError, match=r"would take about.*--scheduler"):
        network.target()


@pytest.mark.slow
def test_the_step_that_a_refused_run_names_works():
    ranges = Spec.from_ranges(2**40, [2**38], [3, 1])
    with pytest.raises(LimitError, match="Use the method direct"):
        qprob.compile(ranges, "ideal", "amplified").run()
    assert qprob.compile(ranges, "ideal", "direct").run().simulator == "mps"
    program = qprob.compile(Spec.from_ranges(2**31, [2**29], [3, 1]), "willow", "amplified")
    with pytest.raises(LimitError, match="Leave out noisy"):
        program.run(noisy=True)
    with pytest.raises(LimitError, match="Use the simulator auto"):
        program.run(simulator="qsim")
    assert np.mean(program.run(seed=1).samples < 2**29) == pytest.approx(0.75, abs=0.05)
