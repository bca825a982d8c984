import json

import numpy as np
import pytest
from command import EXAMPLES, ROOT, as_json, refuse, succeed

LINEAR = EXAMPLES / "linear.toml"
VALUES = [3 * speed - 2 * load for speed in range(8) for load in range(8)]
SIZES = np.bincount(np.digitize(VALUES, [5, 16])).tolist()


@pytest.mark.parametrize("estimator", ["iterative", "qpe"])
def test_intervals_hold_the_sizes(estimator):
    options = "--estimator", estimator, "--confidence", 0.99, "--precision", 0.2, "--seed", 1
    result = as_json("count", LINEAR, *options)
    assert (result["estimator"], result["confidence"]) == (estimator, 0.99)
    for counted, size in zip(result["classes"], SIZES, strict=True):
        assert counted["low"] <= size <= counted["high"]
        assert counted["high"] - counted["low"] <= 0.2 * (counted["high"] + counted["low"])
    assert result["oracle_calls"] > 0


def test_the_table_and_the_cost_on_a_device():
    arguments = "count", EXAMPLES / "q-row.toml", "--seed", 1, "--device", "weber"
    result, text = as_json(*arguments), succeed(*arguments)
    assert f"{result['oracle_calls']:,} oracle calls" in text
    assert f"{result['circuit']['two_qubit_gates']:,}" in text and "weber" in text


@pytest.mark.slow
def test_compile_takes_the_counts(tmp_path):
    counts = tmp_path / "counts.json"
    counts.write_text(json.dumps(as_json("count", LINEAR, "--seed", 1, "--precision", 0.2)))
    report = as_json("compile", LINEAR, "--method", "amplified", "--counted", counts)
    assert 0 < report["error_bound"] < 0.2
    report = as_json("compile", LINEAR, "--method", "direct", "--counted", counts)
    assert 0 < report["error_bound"] < 0.2


def test_a_data_file_is_read_with_the_options_of_the_other_commands(tmp_path):
    path = tmp_path / "two.csv"
    path.write_text("name,old,new\na,1,2\nb,3,4\n")
    assert "--column" in refuse("count", path)
    result = as_json("count", path, "--column", "new", "--seed", 1)
    assert [counted["estimate"] for counted in result["classes"]] == [1, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([LINEAR, "--estimator", "qpf"], "'qpe'"),
        ([LINEAR, "--confidence", 95], "between 0 and 1"),
        ([LINEAR, "--device", "wilow"], "'willow'"),
        ([ROOT / "benchmarks" / "specs" / "linear-huge.toml", "--simulator", "qsim"], "too wide"),
    ],
)
def test_mistakes(arguments, message):
    assert message in refuse("count", *arguments)


def test_a_saved_program_is_counted_as_its_spec(tmp_path):
    succeed("compile", LINEAR, "--method", "amplified", "--output", saved := tmp_path / "s.qprob")
    counted = as_json("count", saved, "--precision", 0, "--seed", 1)
    assert [each["estimate"] for each in counted["classes"]] == SIZES


@pytest.mark.parametrize("name", ["s.toml", "s.txt"])
def test_counting_needs_no_distribution(name, tmp_path):
    (spec := tmp_path / name).write_text("size = 4\n[classes]\nboundaries = [1]")
    counted = as_json("count", spec, "--precision", 0, "--seed", 1)
    assert [each["estimate"] for each in counted["classes"]] == [1, 3]
    assert f"{name}: there is no [distribution]" in refuse("compile", spec)


@pytest.mark.parametrize(
    ("sizes", "confidence", "message"),
    [
        ([9, 5, 2], 0.95, "hold 16 to 16 outcomes, but the spec has 64"),
        ([60, 50, 18], 0.95, "hold 128 to 128 outcomes, but the spec has 64"),
        (SIZES, float("nan"), "holds no counts"),
    ],
)
def test_counts_that_cannot_be_of_this_spec_are_refused(sizes, confidence, message, tmp_path):
    classes = [dict.fromkeys(["estimate", "low", "high"], size) for size in sizes]
    counts = {"version": 1, "classes": classes, "confidence": confidence, "oracle_calls": 9}
    (path := tmp_path / "counts.json").write_text(json.dumps(counts | {"value_range": None}))
    assert message in refuse("compile", LINEAR, "--counted", path, "--json")
