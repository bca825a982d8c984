import contextlib
import random
import tracemalloc

import numpy as np
import pytest
from random_functions import dimacs, random_clauses, spec_values, true_clauses

from qprob import InputWarning, QProbError, Spec

CLAUSES = [[1, -2], [2, 3, -4], [-1, 4]]


@pytest.fixture
def load(tmp_path):
    def load(text, name="formula.cnf"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return Spec.load(tmp_path / name)

    return load


@pytest.mark.parametrize("seed", range(5))
def test_a_formula_is_uniform_over_its_solutions(load, seed):
    clauses = [
        clause + [3] * (min(clause) < 0) for clause in random_clauses(random.Random(seed), 7, 12)
    ]
    spec, wanted = load(dimacs(7, clauses)), true_clauses(7, clauses)
    assert spec_values(spec) == wanted
    shares = [(count == 12) / wanted.count(12) for count in wanted]
    assert spec.target().outcome_probabilities().tolist() == pytest.approx(shares)
    assert Spec.from_dict(spec.to_dict()).partition() == spec.partition()


@pytest.mark.parametrize(
    "text",
    [
        "c by hand\nc\n\np  cnf 4  3 \n 1 -2 0\nc between\n2 3 -4 0\n-1 4 0\n%\n0\n\n",
        "p cnf 4 3\n1\n-2 0 2\t3\n-4 0 -1 4",
        "P CNF 4 3\r\n+1 -2 0 c the first\r\n2 3 -4 0\r\n-1 4 0\r\n0\r\n",
        "c Müller, 1997\np cnf 4 3\n1 -2 0\n2 3 -4 0\n-1 4 0\n".encode("cp1252"),
        dimacs(4, CLAUSES).encode("utf-16"),
    ],
    ids=range(5),
)
@pytest.mark.parametrize("name", ["formula.CNF", "formula.dimacs"])
def test_files_are_read_as_people_have_them(load, text, name):
    assert spec_values(load(text, name)) == true_clauses(4, CLAUSES)


def test_the_sizes_of_a_long_formula_wait_until_they_are_needed(load):
    assert not load(dimacs(20, random_clauses(random.Random(0), 20, 600))).has_exact_sizes


def test_clauses_that_always_hold_and_variables_that_none_reads(load):
    assert load("p cnf 3 2\n1 -1 0\n2 2 0\n").target().sizes == (4, 4)
    assert load("p cnf 2 0\n").target().sizes == (0, 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "Begin the formula with `p cnf`"),
        ("c\n1 2 0\n", "line 2 is '1 2 0'"),
        ("p wcnf 2 1 9\n9 1 0\n", "weighted clauses"),
        ("p cnf 2 2\n1 2 0\n", "declares 2 clauses, and the file has 1"),
        ("p cnf 2 2\n1 2\n-1 -2\n", "End each clause with 0"),
        ("p cnf 2 1\n\n1 3 0\n", "line 3 has the variable 3"),
        ("p cnf 2 1\nx1 2 0\n", "line 2 has an XOR clause"),
        ("p cnf 0 0\n", "no variable"),
        ("p cnf 1025 1\n1 0\n", "number of variables is 1,025"),
        ("p cnf 2 99999\n", "number of clauses"),
        ("p cnf 2 1\n" + "0 " * 10**6, "number of clauses"),
        ("p cnf 2 1\n" + "1 " * 10**6, "number of literals"),
    ],
    ids=range(12),
)
def test_a_faulty_file_is_refused(load, text, message):
    with pytest.raises(QProbError, match=message):
        load(text)


@pytest.mark.slow
def test_a_damaged_file_is_a_formula_or_is_refused(load):
    rng, data = random.Random(0), dimacs(4, CLAUSES).encode()
    for _ in range(400):
        at = rng.randrange(len(data))
        noise = bytes(rng.choices(b"0123-+ \n\tcp%#.\x00\xff", k=rng.randrange(3)))
        with contextlib.suppress(QProbError):
            spec = load(data[:at] + noise + data[at + rng.randrange(3) :])
            assert spec.partition().num_classes == 2


@pytest.mark.parametrize("line", ["c ind 1 2 0", "c p show 1 2 0", "c ind 1 0\nc ind 2 0"])
def test_a_projection_is_warned_of(load, line):
    with pytest.warns(InputWarning, match=r"variables \[1, 2\], but .* over all 4"):
        spec = load(f"{line}\np cnf 4 2\n1 2 0\n-1 -2 3 0\n")
    assert spec.target().sizes == (6, 10)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "line", ["c ind 1 2 0", "c index of 1", "c weights are 1", "c t mc", "c w"]
)
def test_a_comment_that_changes_nothing_is_passed_over(load, line):
    assert load(f"p cnf 2 1\n{line}\n1 2 0\n").target().sizes == (1, 3)


@pytest.mark.parametrize(
    ("line", "kind"),
    [
        ("x 1 -2 0", "an XOR clause"),
        ("h 1 2 0", "weighted clauses"),
        ("k 2 1 2 0", "cardinality constraints"),
        ("1 2 <= 1", "cardinality constraints"),
        ("a 1 0", "quantifiers"),
        ("e 2 0", "quantifiers"),
    ],
)
def test_a_line_that_changes_the_problem_is_refused_by_name(load, line, kind):
    with pytest.raises(QProbError, match=f"line 2 has {kind}"):
        load(f"p cnf 2 1\n{line}\n1 2 0\n")


def test_memory_does_not_grow_with_outcomes_times_clauses(load):
    clauses = random_clauses(random.Random(0), 16, 400)
    ordering = load(dimacs(16, clauses)).ordering()
    outcomes = np.arange(2**16)
    tracemalloc.start()
    values = ordering.function.over(outcomes)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * outcomes.nbytes
    holds = {v: outcomes >> 16 - v & 1 == 1 for v in range(1, 17)}
    holds |= {-v: ~flags for v, flags in holds.items()}
    wanted = sum(np.any([holds[v] for v in clause], axis=0) for clause in clauses)
    assert (values - values[0] == wanted - wanted[0]).all()


@pytest.mark.parametrize(
    "weights",
    [
        "c p weight 1 0.8 0\nc p weight -1 0.2 0\nc p weight 2 3 0\nc p weight -2 1 0",
        "c p weight -1 1/5 0\nc p weight 2 7.5e-1 0",
        "w 1 0.8\nw\t2\t.75\nw 3 -1",
        "w 1 0.8 0\nw -1 0.2 0\nw -2 0.25 0",
        "c weights 0.8 0.2 0.75 0.25 1 1",
    ],
)
def test_weights_of_literals_are_the_prior(load, weights):
    prior = np.kron(np.kron([0.2, 0.8], [0.25, 0.75]), [0.5, 0.5])
    kept = prior * [0, 0, 1, 1, 1, 1, 1, 1]
    for text in (f"p cnf 3 1\n{weights}\n1 2 0\n", f"{weights}\r\np cnf 3 1\r\n1 2 0"):
        target = load(text).target()
        assert target.outcome_probabilities() == pytest.approx(kept / kept.sum())
        assert target.masses == pytest.approx([0.05, 0.95])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("c p weight 1", "Write the weight"),
        ("c weights 0.5 0.5", "Write the weight"),
        ("c p weight 3 0.5 0", "weighs no literal"),
        ("c p weight 1 -0.5 0", "0 or more"),
        ("c p weight 1 1/0 0", "0 or more"),
        ("w 1 heavy", "0 or more"),
        ("c p weight 1 2 0", "the other literal"),
        ("w 1 0\nw -1 0", "weight 0"),
        ("w 1 0.5\nw 1 0.6", "second weight"),
    ],
)
def test_a_faulty_weight_is_refused_with_its_line(load, line, message):
    with pytest.raises(QProbError, match=f"line [23].*{message}"):
        load(f"p cnf 2 1\n{line}\n1 2 0\n")
