import contextlib
import random

import pytest
from random_functions import dimacs, random_clauses, spec_values, true_clauses

from qprob import QProbError, Spec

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
        ("p cnf 2 1\nx1 2 0\n", "line 2 has 'x1'"),
        ("p cnf 0 0\n", "no variable"),
        ("p cnf 63 1\n1 0\n", "number of variables is 63"),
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
