"""Models as their libraries export them. exports/make.py trained them and kept their own values."""

import json
from pathlib import Path

import numpy as np
import onnx
import pytest
from random_functions import spec_values

import qprob
from qprob import QProbError, Spec

EXPORTS = Path(__file__).parent / "exports"
VALUES = json.loads((EXPORTS / "values.json").read_text())["values"]
STATE, FIELDS = np.array([0.3, -0.6]), {"a": 3, "b": 3}


def spec_of(name, **options):
    if len(VALUES[name]) == 1:
        options = {"fields": {"action": 2}, "inputs": STATE, "output": "action"} | options
    options = {"fields": FIELDS, "inputs": [STATE, "a / 7", "b / 7"], "output": 0} | options
    return Spec.from_network(EXPORTS / f"{name}.onnx", **options)


@pytest.mark.parametrize("name", sorted(VALUES.keys() - {"layer-norm"}))
def test_an_export_gives_its_librarys_values_and_best_action(name):
    wanted = np.array(VALUES[name])
    wanted = wanted[0] if len(wanted) == 1 else wanted[:, 0]
    spec = spec_of(name)
    found = np.array(spec_values(spec), float)
    assert abs(found - wanted).max() <= spec.precision <= np.ptp(wanted) / 4000
    assert wanted[found == found.max()] == pytest.approx(wanted.max(), abs=1e-6)
    again = Spec.from_dict(json.loads(json.dumps(spec.to_dict(), sort_keys=True, allow_nan=False)))
    assert (again.values.function, again.precision) == (spec.values.function, spec.precision)


def test_the_outputs_of_twin_critics_are_numbered_in_order():
    spec = spec_of("sb3-sac-critic", fields=FIELDS | {"twin": 1}, output="twin")
    errors = np.array(spec_values(spec), float) - np.ravel(VALUES["sb3-sac-critic"])
    assert abs(errors).max() <= spec.precision < 1e-3


@pytest.mark.parametrize("name", ["sb3-dqn", "sb3-sac-critic", "xgboost"])
def test_a_search_finds_the_librarys_best_action(name):
    wanted = np.array(VALUES[name])
    wanted = wanted[0] if len(wanted) == 1 else wanted[:, 0]
    assert wanted[qprob.maximum(spec_of(name), seed=0).outcome] == wanted.max()


def test_layer_normalisation_is_refused_by_name():
    with pytest.raises(QProbError, match="LayerNormalization"):
        spec_of("layer-norm")


def test_a_model_in_memory_and_a_spec_file_mean_the_same(tmp_path):
    model = onnx.load(EXPORTS / "dueling.onnx")
    onnx.save(model, tmp_path / "q.onnx")
    (tmp_path / "q.toml").write_text(
        '[values]\nnetwork = "q.onnx"\nfields = { a = 2 }\ninputs = [0.3, -0.6]\noutput = "a"\n'
    )
    in_memory = Spec.from_network(model, {"a": 2}, inputs=[0.3, -0.6], output="a")
    assert spec_values(Spec.load(tmp_path / "q.toml")) == spec_values(in_memory)
    assert spec_values(in_memory) == spec_values(spec_of("dueling"))
