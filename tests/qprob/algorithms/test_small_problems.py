"""A small problem is never refused for a limit of a large one."""

import itertools

import numpy as np
import pytest
from command import as_json, refuse

import qprob
from qprob import QProbError, Spec
from qprob.compiler.ir.read_bits import ReadBits


@pytest.fixture
def unused(tmp_path):
    (path := tmp_path / "unused.cnf").write_text("p cnf 40 2\n1 2 0\n-2 3 0\n")
    return path


def assert_uniform_over_solutions(samples):
    tops, counts = np.unique(samples >> 37, return_counts=True)
    assert tops.tolist() == [0b011, 0b100, 0b101, 0b111]
    assert counts / len(samples) == pytest.approx([0.25] * 4, abs=0.06)
    assert (samples[:, None] >> np.arange(37) & 1).mean(axis=0) == pytest.approx(0.5, abs=0.07)


def test_variables_that_nothing_reads_cost_no_oracle_call(unused):
    counts = as_json("count", unused, "--precision", 0, "--seed", 1)
    assert [each["estimate"] for each in counts["classes"]] == [2**39, 2**39]
    assert counts["oracle_calls"] < 1000
    assert_uniform_over_solutions(qprob.sample(unused, 1000, seed=1).samples)
    assert qprob.maximum(unused, seed=1).value == 2


@pytest.mark.parametrize("method", ["auto", pytest.param("amplified", marks=pytest.mark.slow)])
def test_a_formula_with_variables_that_nothing_reads_compiles_and_runs(unused, method):
    program = qprob.compile(unused, method=method)
    assert_uniform_over_solutions(program.run(1000, seed=1).samples)


@pytest.mark.parametrize(
    "formula",
    [
        "a*c - 3*e",
        "max(a, e) + t[c]",
        "(a + b)*(a - b) + b*b",
        "xor(a, e) if c > 1 else a // 2",
        "7",
    ],
)
def test_a_narrowed_partition_has_the_classes_of_the_whole(formula):
    fields, tables = dict.fromkeys("abcdef", 2), {"t": [3, 1, 4, 1]}
    spec = Spec.from_expression(formula, fields, [1, 4], tables=tables, admissible="c != e")
    whole, outcomes = spec.partition(), np.arange(2**12)
    read = ReadBits.of(whole)
    assert read.unread >= 6
    narrowed = read.narrowed(whole)
    assert (narrowed.classes_of(read.gathered(outcomes)) == whole.class_table()).all()
    parts = np.divmod(outcomes, 2**read.unread)
    assert (read.gathered(read.widened(*parts)) == parts[0]).all()
    assert (np.sort(read.widened(*parts)) == outcomes).all()


@pytest.mark.slow
def test_a_search_needs_no_classes():
    matrix = np.random.default_rng(0).normal(size=(22, 22))
    half = np.arange(2**11)[:, None] >> np.arange(11)[::-1] & 1
    top, low = (((half @ matrix[s, s]) * half).sum(axis=1) for s in (slice(11), slice(11, 22)))
    energies = top[:, None] + low + half @ (matrix[:11, 11:] + matrix[11:, :11].T) @ half.T
    found = qprob.minimum(spec := Spec.from_qubo(matrix), seed=1)
    assert (found.outcome, found.value) == (energies.argmin(), pytest.approx(energies.min()))
    with pytest.raises(QProbError, match="Group the values"):
        qprob.count(spec)


@pytest.mark.slow
def test_a_small_function_is_listed_where_its_arithmetic_is_too_large():
    rng, widths = np.random.default_rng(0), [2, 64, 64, 1]
    layers = [(rng.normal(size=s), rng.normal(size=s[1])) for s in itertools.pairwise(widths)]
    x = np.column_stack(np.divmod(np.arange(64), 8))
    for weights, bias in layers:
        values = (x @ weights + bias)[:, 0]
        x = np.maximum(x @ weights + bias, 0)
    boundary = np.sort(values)[-6:-4].mean()
    spec = Spec.from_network(layers, {"a": 3, "b": 3}, [boundary], weights=[0, 1], precision=1e-4)
    found, counts = qprob.maximum(spec, seed=1), qprob.count(spec, precision=0, seed=1)
    assert (found.outcome, found.listed) == (values.argmax(), True)
    assert found.oracle_calls > 64
    assert counts.sizes == (59, 5) and "every value was listed" in counts.tables()[0].note
    draws = qprob.sample(spec, 100, seed=1)
    assert draws.listed and set(draws.samples) == set(values.argsort()[-5:])


def test_a_truth_table_is_a_table_of_values():
    for truths in (
        [False, True, True],
        iter([False, True, True]),
        {"a": False, "b": True, "c": True},
    ):
        spec = Spec.from_values(truths, None, weights=[1, 3])
        assert spec.target().outcome_probabilities() == pytest.approx([1 / 7, 3 / 7, 3 / 7, 0])


def test_running_out_of_memory_is_a_message(unused, monkeypatch):
    monkeypatch.setattr(ReadBits, "of", lambda _: np.empty(2**58))
    for job in (qprob.compile, qprob.count, qprob.minimum, qprob.sample):
        with pytest.raises(QProbError, match=r"not enough memory .* Use fewer") as refusal:
            job(unused)
        assert isinstance(refusal.value, MemoryError)
    assert "not enough memory" in refuse("compile", unused)
