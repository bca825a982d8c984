import csv
import json
import sys
from pathlib import Path

import pytest
from command import as_json, invoke, refuse, succeed

from qprob.learning import TabularAgent

LAKE = "train", "FrozenLake-v1", "--seed", 4, "--episodes", 12, "--evaluation-episodes", 5


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_result_the_csv_and_the_plot_agree(tmp_path):
    result = as_json(*LAKE, "--csv", "run.csv", "--plot", "run.svg")
    rows = list(csv.DictReader((tmp_path / "run.csv").read_text().splitlines()))
    assert len(rows) == 12 and result["version"] == 1
    for name in ("decisions", "oracle_calls"):
        assert result[name] == sum(int(row[name]) for row in rows) > 0
    assert 0 <= result["greedy_return"] <= 1 and result["seconds"] > 0
    assert "preparation calls" in (tmp_path / "run.svg").read_text()


def test_the_json_keeps_every_key_of_version_1():
    kept, result = json.loads(Path(__file__).with_name("train-v1.json").read_text()), as_json(*LAKE)
    assert {key: type(result[key]) for key in kept} == {key: type(kept[key]) for key in kept}


def test_ctrl_c_keeps_the_work_and_says_how_to_go_on(monkeypatch):
    whole, learn, steps = as_json(*LAKE), TabularAgent.learn, []

    def interrupted(*arguments):
        learn(*arguments)
        steps.append(arguments)
        if len(steps) == whole["decisions"] // 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(TabularAgent, "learn", interrupted)
    stopped = invoke(*LAKE)
    assert stopped.exit_code == 130
    resumed = as_json(*LAKE, *stopped.stderr.partition("repeat the command with")[2].split())
    assert resumed | {"seconds": 0} == whole | {"seconds": 0}
    assert len(steps) < 1.5 * whole["decisions"]


@pytest.mark.slow
def test_placement_gets_the_polynomial_agent():
    options = "--env-option", "servers=2", "--policy", "classical", "--value-bits", 10
    assert "PolynomialAgent" in succeed("train", "Placement", *options)


def test_continuous_observations_need_and_get_the_network_agent():
    assert "--agent network" in refuse("train", "CartPole-v1")
    words = "CartPole-v1 --agent network --units 4 --episodes 2 --max-steps 3 --seed 0"
    result = as_json("train", *words.split(), "--evaluation-episodes", "1")
    assert (result["greedy_return"], result["decisions"], result["evaluations"]) == (3, 6, 0)


def test_a_checkpoint_is_not_overwritten():
    succeed(*LAKE, "--checkpoint", "run.json")
    assert "--resume" in refuse(*LAKE, "--checkpoint", "run.json")
    assert "already holds 12" in refuse(
        *LAKE, "--checkpoint", "run.json", "--resume", "--episodes", 3
    )


@pytest.mark.parametrize(
    "arguments, words",
    [
        ("FrozenLak-v1", "FrozenLake"),
        ("CartPole-v1", "DiscretizeObservation"),
        ("Placement --env-option servers=0", "servers"),
        ("Placement --env-option server=2", "server"),
        ("Placement --env-option servers", "KEY=VALUE"),
        ("Placement --env-option servers=12 --simulator qsim", "fewer actions or value bits"),
        ("FrozenLake-v1 --env-option is_slippery=no", "true or false"),
        ("Placement --learning-rate 0.1", "--agent tabular or network"),
        ("FrozenLake-v1 --degree 3", "--agent polynomial"),
        ("FrozenLake-v1 --policy classical --noisy", "Drop --noisy"),
        ("FrozenLake-v1 --temperature 0", "above zero"),
        ("FrozenLake-v1 --discount 2", "from 0 to 1"),
        ("FrozenLake-v1 --episodes 0e3", "--episodes is 0"),
        ("FrozenLake-v1 --evaluation-episodes 0", "--evaluation-episodes is 0"),
        ("FrozenLake-v1 --seed -1", "--seed is -1"),
        ("FrozenLake-v1 --resume", "--checkpoint"),
        ("FrozenLake-v1 --resume --checkpoint none.json", "cannot read"),
        ("FrozenLake-v1 --plot run.txt", ".png"),
    ],
)
def test_a_mistake_gets_one_message(arguments, words):
    assert words in refuse("train", *arguments.split())


def test_an_environment_that_cannot_run_gets_one_message(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygame", None)
    assert "pygame" in refuse(*LAKE, "--env-option", "render_mode=human")


def test_without_gymnasium_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    assert "[rl]" in refuse(*LAKE)
