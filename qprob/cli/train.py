"""`qprob train`: Q-learning on a Gymnasium environment."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import json
import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from ..core.errors import SpecError, unknown
from ..reporting.tables import Table
from . import console, outputs
from .options import SimulatorName, as_flag, large_option, option

if TYPE_CHECKING:
    from ..learning.agents.base import Agent
    from ..learning.policies.base import Policy
    from ..learning.training.history import Episode
    from ..learning.training.trainer import Trainer

_AGENT_OPTIONS = {
    "tabular": {"learning_rate"},
    "polynomial": {"degree", "value_bits"},
    "network": {"learning_rate", "units", "value_bits"},
}
_AGENTS = ("auto", *_AGENT_OPTIONS)
_POLICIES = ("amplified", "sequential", "direct", "paper", "classical")
_INTERRUPTED = 130  # The shell's status for Ctrl-C.
_JSON_VERSION = 1


def train(
    env_id: Annotated[
        str,
        typer.Argument(
            metavar="ENV_ID", help="A Gymnasium environment, such as Taxi-v4, or Placement."
        ),
    ],
    episodes: Annotated[
        int | None,
        large_option("How many to train for. [default: until the temperature stops falling]"),
    ] = None,
    seed: Annotated[int | None, option("N", "Fixes the run. [default: a fresh one]")] = None,
    env_option: Annotated[
        list[str] | None, option("KEY=VALUE", "For the environment: is_slippery=false. Repeatable.")
    ] = None,
    agent: Annotated[
        str,
        option(
            "NAME", "tabular, polynomial or network. auto: polynomial for Placement, else tabular."
        ),
    ] = "auto",
    policy: Annotated[
        str,
        option("NAME", "amplified, sequential, direct, paper (its whole pipeline) or classical."),
    ] = "amplified",
    counting: Annotated[
        str | None, option("HOW", "How classes are counted: exact, none, or an estimator.")
    ] = None,
    classes: Annotated[
        int | None, option("N", "How many equal intervals the Q-values are grouped into.")
    ] = None,
    device: Annotated[
        str | None, option("NAME", "Run the circuit routed for this device, not the logical one.")
    ] = None,
    noisy: Annotated[bool, Option("--noisy", help="With the device's calibrated noise.")] = False,
    simulator: SimulatorName = "auto",
    tabulate: Annotated[
        bool, Option("--tabulate", help="Always run a function's oracle on the oracle simulator.")
    ] = False,
    discount: Annotated[float, option("X", "The weight of the next state's value.")] = 0.99,
    learning_rate: Annotated[
        float | None,
        option(
            "X", "The step size. [default: 0.003 for network; for tabular it falls with visits]"
        ),
    ] = None,
    degree: Annotated[int | None, option("N", "For the polynomial agent. [default: 2]")] = None,
    units: Annotated[int | None, option("N", "For the network agent. [default: 16]")] = None,
    value_bits: Annotated[
        int | None, option("N", "The precision of an oracle's values. [default: 8 or more]")
    ] = None,
    temperature: Annotated[float | None, option("T", "In the first episode.")] = None,
    final_temperature: Annotated[float | None, option("T", "After cooling.")] = None,
    cooling_episodes: Annotated[
        int | None, large_option("The episodes over which the temperature falls.")
    ] = None,
    schedule: Annotated[
        str | None, option("NAME", "How it falls: exponential (default) or linear.")
    ] = None,
    max_steps: Annotated[
        int | None, large_option("In an episode. [default: the environment's limit, or 500]")
    ] = None,
    evaluation_episodes: Annotated[
        int, large_option("The episodes that measure the greedy policy's return at the end.")
    ] = 1000,
    checkpoint: Annotated[Path | None, option("FILE", "Keep the run in this JSON file.")] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the checkpoint.")] = False,
    plot: Annotated[
        Path | None, option("FILE", "Draw the learning curve and oracle calls.")
    ] = None,
    csv: Annotated[Path | None, option("FILE", "Write a row for each episode.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print one line of JSON.")] = False,
) -> None:
    """Train a Q-learning agent that explores by a quantum circuit."""
    from ..core.validation import as_int
    from ..learning.envs.gym import open_environment
    from ..learning.training.trainer import Trainer

    if episodes is not None:
        as_int(episodes, "--episodes", 1)
    if seed is not None:
        as_int(seed, "--seed", 0)
    as_int(evaluation_episodes, "--evaluation-episodes", 1)
    _check_files(checkpoint, resume, plot, csv)
    with open_environment(env_id, _parse_options(env_option or [])) as env:
        options = _given(
            counting=counting,
            classes=classes,
            device=device,
            simulator=None if simulator == "auto" else simulator,
        )
        chooser = _make_policy(
            policy, options | _given(noisy=noisy or None, tabulate=tabulate or None)
        )
        settings = _given(
            learning_rate=learning_rate, degree=degree, units=units, value_bits=value_bits
        )
        learner = _make_agent(agent, env, chooser, discount, settings)
        changes = _given(
            start=temperature, end=final_temperature, episodes=cooling_episodes, shape=schedule
        )
        cooling = dataclasses.replace(learner.default_schedule, **changes)
        trainer = Trainer(
            env, learner, schedule=cooling, seed=seed, max_steps=max_steps, checkpoint=checkpoint
        )
        if checkpoint and resume:
            trainer.load(checkpoint)
        usual = max(learner.default_schedule.episodes, cooling.episodes)
        episodes = episodes or max(usual, len(trainer.history))
        if episodes < len(trainer.history):
            raise SpecError(
                f"{checkpoint} already holds {len(trainer.history):,} episodes, more than "
                f"--episodes {episodes}. Ask for at least as many."
            )
        started = time.perf_counter()
        try:
            with _progress_bar(len(trainer.history), episodes) as advance:
                trainer.train(episodes, advance)
            _save_curves(trainer, plot, csv)
            calls = chooser.usage.oracle_calls
            greedy_return = trainer.evaluate(evaluation_episodes)
        except KeyboardInterrupt:
            _save_after_interrupt(trainer, env_id)
            _save_curves(trainer, plot, csv)
            raise typer.Exit(_INTERRUPTED) from None

    usage = trainer.usage
    result = {
        "greedy_return": greedy_return,
        "episodes": len(trainer.history),
        "seed": trainer.seed,
        **vars(usage),
        "oracle_calls": usage.oracle_calls,
        "evaluation_oracle_calls": chooser.usage.oracle_calls - calls,
        "seconds": time.perf_counter() - started,
        "simulator": getattr(chooser, "simulator", None),
        "circuit_form": getattr(chooser, "circuit_form", None),
    }
    if as_json:
        console.print_json({"version": _JSON_VERSION, **result})
    else:
        console.show(_table(f"{env_id}: {type(learner).__name__}, {policy} policy", result))


def _table(title: str, result: dict[str, Any]) -> Table:
    def shown(name: str, value: Any) -> str:
        if name == "seed" or isinstance(value, str):
            return str(value)
        return f"{value:,}" if isinstance(value, int) else f"{value:,.3f}"

    rows = [
        (name.replace("_", " "), shown(name, value))
        for name, value in result.items()
        if value is not None
    ]
    return Table(title, ("quantity", "value"), rows)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _check_files(
    checkpoint: Path | None, resume: bool, plot: Path | None, csv: Path | None
) -> None:
    if resume and not checkpoint:
        raise SpecError("--resume needs --checkpoint FILE, the file to go on from.")
    outputs.check_writable(checkpoint)
    if checkpoint and checkpoint.exists() and not resume:
        raise SpecError(f"{checkpoint} exists. Add --resume to go on from it, or name a new file.")
    outputs.check_writable(csv)
    if plot:
        from ..reporting.figures import FORMATS

        outputs.check_writable(plot, FORMATS)
    files = [path.resolve() for path in (checkpoint, plot, csv) if path]
    if len(set(files)) < len(files):
        raise SpecError("--checkpoint, --plot and --csv must name different files.")


def _parse_options(pairs: list[str]) -> dict[str, Any]:
    options = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not equals or not key:
            raise SpecError(f"--env-option needs KEY=VALUE, such as servers=5, not {pair!r}.")
        try:
            # As text, Python's False would count as true.
            spelt = {"true": "true", "false": "false", "none": "null"}.get(text.lower(), text)
            options[key] = json.loads(spelt)
        except (ValueError, RecursionError):
            options[key] = text
    return options


def _make_policy(name: str, options: dict[str, Any]) -> Policy:
    if name not in _POLICIES:
        raise SpecError(unknown("policy", name, _POLICIES))
    if name == "classical":
        from ..learning.policies.base import BoltzmannPolicy

        if options:
            raise SpecError(f"the classical policy runs no circuit. Drop --{next(iter(options))}.")
        return BoltzmannPolicy()

    from ..learning.policies.quantum import QuantumPolicy

    if name != "paper":
        return QuantumPolicy(name, **options)
    if "counting" in options:
        raise SpecError("the paper's pipeline counts by phase estimation. Drop --counting.")
    return QuantumPolicy.paper(**options)


def _make_agent(
    name: str, env: Any, policy: Policy, discount: float, settings: dict[str, Any]
) -> Agent:
    from ..learning.agents.network import NetworkAgent
    from ..learning.agents.polynomial import PolynomialAgent
    from ..learning.agents.tabular import TabularAgent
    from ..learning.envs.placement import Placement

    if name not in _AGENTS:
        raise SpecError(unknown("agent", name, _AGENTS))
    if name == "auto":
        name = "polynomial" if isinstance(env.unwrapped, Placement) else "tabular"
    if unusable := [key for key in settings if key not in _AGENT_OPTIONS[name]]:
        owners = " or ".join(agent for agent, keys in _AGENT_OPTIONS.items() if unusable[0] in keys)
        flag = as_flag(unusable[0])
        raise SpecError(f"the {name} agent has no {flag}. Drop it, or use --agent {owners}.")
    makers = {"tabular": TabularAgent, "polynomial": PolynomialAgent, "network": NetworkAgent}
    agent: Agent = makers[name](env, policy, discount=discount, **settings)
    return agent


@contextlib.contextmanager
def _progress_bar(done: int, total: int) -> Iterator[Callable[[Episode], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    screen = Console(stderr=True)
    columns = "episode", MofNCompleteColumn(), BarColumn(), TimeRemainingColumn()
    with Progress(
        *columns,
        "{task.description}",
        console=screen,
        transient=True,
        disable=not screen.is_terminal,
    ) as bar:
        task = bar.add_task("", total=total, completed=done)
        yield lambda episode: bar.update(
            task,
            completed=episode.number,
            description=f"return {episode.total_reward:.4g}  temperature {episode.temperature:.3g}",
        )


def _save_curves(trainer: Trainer, plot: Path | None, csv: Path | None) -> None:
    if csv and trainer.history:
        trainer.save_csv(csv)
    if plot and trainer.history:
        trainer.save_plot(plot)


def _save_after_interrupt(trainer: Trainer, env_id: str) -> None:
    """After Ctrl-C, make sure that there is a checkpoint, and say how to use it."""
    if not trainer.history:
        console.note("Stopped before the first episode ended.")
        return
    stem = re.sub(r"[^\w-]+", "-", env_id)
    names = (Path(f"{stem}-checkpoint-{number}.json") for number in itertools.count(1))
    path = trainer.checkpoint or next(name for name in names if not name.exists())
    trainer.save(path)
    missing = "--resume" if trainer.checkpoint else f"--checkpoint {path} --resume"
    console.note(
        f"Stopped after {len(trainer.history):,} episodes, which are kept in {path}.\n"
        f"To go on, repeat the command with {missing}"
    )
