"""Stored files of the newer kinds of spec still open, and the table of formats lists every file."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from command import EXAMPLES, ROOT, as_json

import qprob

HERE = Path(__file__).parent
A, B = np.divmod(np.arange(8), 2)


def relu(x):
    return np.maximum(x, 0)


@pytest.mark.parametrize(
    ("name", "is_high", "admissible"),
    [
        ("formula", np.array([3, 0, 1, 2])[A] + relu(A - 2 * B) >= 3, (A != 1) | (B == 1)),
        ("network", relu(A - 2 * B) + 2 * relu(B - A + 1) >= 2, True),
        (
            "model",
            np.sign(1.5 - A) + np.tanh(0.7 * A - 1.3 * B) + relu(1.1 * B - 0.4 * A) >= 0.5,
            True,
        ),
    ],
)
def test_a_stored_value_function_keeps_its_distribution(name, is_high, admissible, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnx", None)  # No stored file needs the extra.
    program = qprob.Program.load(HERE / f"{name}-v1.qprob")
    weights = np.where(is_high, 4, 1) * admissible
    sampled = np.bincount(program.run(40_000, seed=1).samples, minlength=8) / 40_000
    assert sampled == pytest.approx(weights / weights.sum(), abs=0.01)
    assert program.verify().verified


@pytest.mark.parametrize("version", [1, 2])
def test_each_version_of_a_networks_rounding_gives_the_words_that_it_always_gave(version):
    stored = json.loads((HERE / f"rounding-v{version}.json").read_text())
    spec = qprob.Spec.from_dict(stored["spec"])
    assert spec.to_dict() == stored["spec"]
    assert spec.values.function.over(np.arange(16)).tolist() == stored["words"]
    assert [spec.value_of(outcome) for outcome in range(16)] == pytest.approx(stored["values"])


def test_a_stored_function_as_a_density_keeps_its_distribution():
    values = qprob.Program.load(HERE / "density-v1.qprob").run(20_000, seed=1).values
    # Under the density 2x on [0, 1], x squared is uniform.
    assert np.quantile(values**2, [0.1, 0.5, 0.9]) == pytest.approx([0.1, 0.5, 0.9], abs=0.025)


def test_the_json_of_a_run_without_sizes_keeps_its_keys():
    stored = json.loads((HERE / "draws-v1.json").read_text())
    now = as_json("run", EXAMPLES / "linear.toml", "--sizes", "none", "--repetitions", 5)
    assert {key: type(now[key]) for key in stored} == {key: type(stored[key]) for key in stored}
    assert now["version"] == stored["version"]


def test_the_table_of_formats_lists_the_stored_files():
    table = (ROOT / "docs" / "architecture.md").read_text("utf-8").split("## Formats")[1]
    versioned = r"[\w-]*(?:-v|version-)\d+\.\w+"
    stored = {path.name for path in (ROOT / "tests").rglob("*")}
    assert set(re.findall(versioned, table)) == {n for n in stored if re.fullmatch(versioned, n)}
