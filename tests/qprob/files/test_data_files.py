"""JSON as a table, and files of other problems, which must never pass for one."""

import json
import warnings

import pytest
from command import as_json

from qprob import InputWarning, QProbError, Spec

ROWS = [[0.25, 1.5, -0.5], [2.0, 0.75, 1.0]]
NAMED = [dict(zip("abc", row, strict=True)) for row in ROWS]


def write(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize("name", ["q.json", "q.txt"])
@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(
    ("table", "choice", "labels"),
    [
        (ROWS, "row = 1", [0, 1, 2]),
        ([ROWS, ROWS], "row = [0, 1]", [0, 1, 2]),
        (list(zip(*ROWS, strict=True)), "column = 2", [0, 1, 2]),
        ({"s0": ROWS[0], "s1": ROWS[1]}, 'row = "s1"', [0, 1, 2]),
        ({"7": ROWS[0], "0": ROWS[1]}, "row = 0", [0, 1, 2]),
        ({"(0, 0)": NAMED[0], "(0, 1)": NAMED[1]}, "row = [0, 1]", list("abc")),
        ([{"state": 3} | NAMED[0], {"state": 8} | NAMED[1]], "row = 8", list("abc")),
        (NAMED[1], "", list("abc")),
        (ROWS[1], "", [0, 1, 2]),
    ],
)
def test_values_come_from_a_table_in_json(tmp_path, name, indent, table, choice, labels):
    write(tmp_path, name, json.dumps(table, indent=indent))
    spec = Spec.load(write(tmp_path, "q.toml", f'[values]\nfile = "{name}"\n{choice}'))
    assert [spec.value_of(x) for x in range(spec.size)] == [2.0, 0.75, 1.0]
    assert [spec.label(x) for x in range(3)] == labels


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(ROWS, indent=1), "Choose a row"),
        ('{"s0": [1, 2], "s1": [3, 4]}', "as in --row s0"),
        ('{"s0": [1, 2], "s1": 3}', "where a number belongs"),
        ("[[1, 2], [3]]", "differ in length"),
        ("[[1, 2], [3, 4]", "not valid JSON"),
        ("[]", "Give a list or a table"),
    ],
)
def test_json_that_is_no_row_of_values_is_refused(tmp_path, text, message):
    write(tmp_path, "q.json", text)
    with pytest.raises(QProbError, match=message):
        Spec.load(write(tmp_path, "q.toml", '[values]\nfile = "q.json"'))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("states.csv", "State,up,down\n3,2,2\n8,1,4\n"),
        ("states.json", '{"3": {"up": 2, "down": 2}, "8": {"up": 1, "down": 4}}'),
    ],
)
def test_a_state_is_chosen_by_its_number(tmp_path, name, text):
    spec = Spec.load(path := write(tmp_path, name, text), row=8)
    assert spec.target().outcome_probabilities() == pytest.approx([0.2, 0.8])
    counts = as_json("run", path, "--row", 8, "--repetitions", 4000, "--seed", 1)["counts"]
    assert counts == pytest.approx({"up": 800, "down": 3200}, abs=100)


OTHERS = [
    (".uai", "BAYES\n1\n2\n1\n1 0\n2\n0.5 0.5\n", "Bayes"),
    (".lp", "Maximize\n obj: 3 x + 2 y\nSubject To\n c1: x + y <= 1\nEnd\n", "LP format"),
    (".mps", "NAME t\nROWS\n N  COST\n L  LIM\nCOLUMNS\n x COST 1 LIM 1\nENDATA\n", "MPS format"),
    (".qubo", "p qubo 0 3 3 1\n0 0 -1\n1 1 1\n2 2 -2\n0 1 2\n", "QUBO"),
    (".wcnf", "p wcnf 2 2 10\n10 1 2 0\n3 -1 0\n", "weighted clauses"),
    (".wcnf", "h 1 2 0\n3 -1 0\n", "weighted clauses"),
    (".col", "p edge 3 2\ne 1 2\ne 2 3\n", "graph"),
    (".edgelist", "0 1 {'weight': 2}\n1 2 {'weight': 5}\n", "edge list"),
    (".txt", "4 4\n1 2 3\n2 3 1\n3 4 4\n1 4 1\n", "edge list of 4 nodes and 4 edges"),
]


@pytest.mark.parametrize(("suffix", "text", "kind"), OTHERS, ids=[each[0] for each in OTHERS])
def test_another_format_is_named_whatever_its_file_is_called(tmp_path, suffix, text, kind):
    for name in (f"problem{suffix}", "problem.dat", "problem.csv"):
        spec = write(tmp_path, "spec.toml", f'[values]\nfile = "{name}"')
        for path in (write(tmp_path, name, text), spec):
            with pytest.raises(QProbError, match=kind) as refusal:
                Spec.load(path)
            assert "--" not in str(refusal.value).replace(str(tmp_path), "")


@pytest.mark.parametrize(
    "text", ["0 1\n1 2\n2 3\n", "1 2 3\n2 3 1\n1 3 4\n", "source,target,weight\na,b,1\nb,c,2\n"]
)
def test_what_may_be_an_edge_list_is_never_read_without_a_word(tmp_path, text):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises((QProbError, InputWarning), match="edges of a graph"):
            Spec.load(write(tmp_path, "edges.txt", text))


def test_a_column_of_an_edge_list_is_read_with_a_warning(tmp_path):
    path = write(tmp_path, "g1.txt", "4 4\n1 2 3\n2 3 1\n3 4 4\n1 4 1\n")
    with pytest.warns(InputWarning, match="edges of a graph"):
        assert Spec.load(path, skip_rows=1, column=3, label="none", header=False).size == 4
