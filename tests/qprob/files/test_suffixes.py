"""No writer puts one format under the name of another in silence."""

import gymnasium
import pytest
from small_programs import compiled

import qprob
from qprob.learning import BoltzmannPolicy, TabularAgent, Trainer


def trainer(**options):
    env = gymnasium.make("FrozenLake-v1")
    return Trainer(env, TabularAgent(env, BoltzmannPolicy()), **options)


def test_a_circuit_for_other_tools_is_refused_the_ending_of_another_format(tmp_path):
    cost = qprob.estimate(compiled("amplified"))
    with pytest.raises(qprob.QProbError, match=r"stands for OpenQASM.* End the name in \.json"):
        cost.save_circuit(tmp_path / "x.qasm")
    assert not list(tmp_path.iterdir())
    cost.save_circuit(tmp_path / "x.json")
    assert (tmp_path / "x.json").stat().st_size


@pytest.mark.parametrize(
    ("writer", "misleading", "usual"),
    [
        (lambda: compiled("direct").save, "x.QASM", ".qprob"),
        (lambda: trainer().save, "x.pkl", ".json"),
        (lambda: trainer().save_csv, "x.xlsx", ".csv"),
    ],
)
def test_the_ending_of_another_format_is_warned_of(writer, misleading, usual, tmp_path, recwarn):
    write = writer()
    with pytest.warns(qprob.InputWarning, match=f"stands for .* End the name in {usual}"):
        write(tmp_path / misleading)
    for name in (f"x{usual}", "x.bak", "x"):
        write(tmp_path / name)
        assert (tmp_path / name).read_bytes() == (tmp_path / misleading).read_bytes()
    assert not [found for found in recwarn if found.category is qprob.InputWarning]


def test_a_checkpoints_name_is_warned_of_before_any_training(tmp_path):
    with pytest.warns(qprob.InputWarning, match="stands for a table"):
        trainer(checkpoint=tmp_path / "run.csv")
