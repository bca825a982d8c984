"""No writer puts one format under the name of another."""

import gymnasium
import pytest
from small_programs import compiled

import qprob
from qprob.learning import BoltzmannPolicy, TabularAgent, Trainer


def trainer(**options):
    env = gymnasium.make("FrozenLake-v1")
    return Trainer(env, TabularAgent(env, BoltzmannPolicy()), **options)


@pytest.mark.parametrize(
    ("writer", "refused", "usual"),
    [
        (lambda: qprob.estimate(compiled("amplified")).save_circuit, "x.qasm", ".json"),
        (lambda: compiled("direct").save, "x.QASM", ".qprob"),
        (lambda: trainer().save, "x.pkl", ".json"),
        (lambda: trainer().save_csv, "x.xlsx", ".csv"),
    ],
)
def test_the_ending_of_another_format_is_refused(writer, refused, usual, tmp_path):
    write = writer()
    with pytest.raises(qprob.QProbError, match=f"stands for .* End the name in {usual}"):
        write(tmp_path / refused)
    assert not list(tmp_path.iterdir())
    for name in (f"x{usual}", "x.bak", "x"):
        write(tmp_path / name)
        assert (tmp_path / name).stat().st_size


def test_a_checkpoints_name_is_refused_before_any_training(tmp_path):
    with pytest.raises(qprob.QProbError, match="stands for a table"):
        trainer(checkpoint=tmp_path / "run.csv")
