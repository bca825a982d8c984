"""The training loop."""

from __future__ import annotations

import copy
import dataclasses
import secrets
import time
from collections.abc import Callable, Hashable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.errors import SpecError
from ...core.validation import as_int, short_repr
from ...files.paths import as_path
from ...files.suffixes import check_suffix
from ..agents.base import Agent
from ..envs.gym import check_environment, reset, step
from ..envs.masks import MaskFinder
from ..envs.spaces import mask_bytes
from ..policies.usage import Usage
from ..schedules import Schedule
from .checkpoints import check_settings, damaged, read_checkpoint, write_checkpoint
from .history import Episode, from_columns, save_csv, save_plot, to_columns

if TYPE_CHECKING:
    import gymnasium

# Gymnasium's own limits for its small environments run from 100 to 500 steps.
_STEPS_WITHOUT_TIME_LIMIT = 500
# Little is lost in a crash, and writing takes a small share of the time.
_SECONDS_BETWEEN_CHECKPOINTS = 10.0
# An evaluation starts no more episodes after this many steps: a greedy policy may never finish.
_EVALUATION_STEPS = 100_000
_TRAINING, _EVALUATION = 0, 1


class Trainer:
    """Trains an agent on an environment, episode by episode.

    Each episode seeds the environment and the policy from `seed` and its own number. So a run
    that is stopped and continued, here or from a checkpoint, equals one that was never stopped.

    Args:
        env: A Gymnasium environment. An action mask in its `info`, in its observation or from its
            `action_masks()` is honoured.
        agent: The agent, with its policy.
        schedule: The temperature of each episode: a `Schedule`, any function of the episode's
            number, or a constant. By default the agent's `default_schedule`.
        seed: By default a fresh one, which `trainer.seed` then gives.
        max_steps: Truncates an episode. By default the environment's time limit, or else 500.
        checkpoint: A file to write every ten seconds and whenever `train` ends.

    Attributes:
        history: A record of each finished episode.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        agent: Agent,
        *,
        schedule: Callable[[int], float] | float | None = None,
        seed: int | None = None,
        max_steps: int | None = None,
        checkpoint: str | PathLike[str] | None = None,
    ) -> None:
        check_environment(env)
        if not isinstance(agent, Agent):
            raise SpecError(
                f"agent is {short_repr(agent)}. Give a TabularAgent, a PolynomialAgent or a "
                "NetworkAgent."
            )
        self.env, self.agent = env, agent
        self._find_mask = MaskFinder(env, agent._actions)
        if schedule is None:
            schedule = agent.default_schedule
        self.schedule = schedule if callable(schedule) else Schedule(schedule, schedule, 1)
        self._seed_was_given = seed is not None
        self.seed = secrets.randbits(32) if seed is None else as_int(seed, "seed", 0)
        if max_steps is None:
            max_steps = (env.spec and env.spec.max_episode_steps) or _STEPS_WITHOUT_TIME_LIMIT
        self.max_steps = as_int(max_steps, "max_steps", 1)
        self.checkpoint = None if checkpoint is None else as_path(checkpoint)
        if self.checkpoint:  # Said now, and not after the training that it is to keep.
            check_suffix(self.checkpoint, "a checkpoint in JSON", [".json"])
        self.history: list[Episode] = []

    @property
    def usage(self) -> Usage:
        """The decisions and oracle calls of all finished episodes."""
        return sum((episode.usage for episode in self.history), Usage())

    def train(self, episodes: int, progress: Callable[[Episode], object] | None = None) -> None:
        """Train until `episodes` episodes are finished, those of earlier calls included.

        On Ctrl-C or an error, the unfinished episode is undone and the checkpoint is written.

        Args:
            episodes: The total to reach.
            progress: Given the record of each finished episode.
        """
        episodes = as_int(episodes, "episodes", 0)
        if progress is not None and not callable(progress):
            raise SpecError(f"progress is {short_repr(progress)}. Give a function of one episode.")
        saved_at = time.monotonic()
        # One assignment moves both, so an interrupt cannot come between them.
        kept = len(self.history), self.agent._snapshot()
        try:
            while len(self.history) < episodes:
                self.history.append(self._train_episode(len(self.history)))
                kept = len(self.history), self.agent._snapshot()
                if progress:
                    progress(self.history[-1])
                if self.checkpoint and time.monotonic() > saved_at + _SECONDS_BETWEEN_CHECKPOINTS:
                    self.save(self.checkpoint)
                    saved_at = time.monotonic()
        finally:
            del self.history[kept[0] :]
            self.agent._restore(kept[1])
            if self.checkpoint and self.history:
                self.save(self.checkpoint)

    def evaluate(self, episodes: int = 1000) -> float:
        """Return the greedy policy's mean total reward over `episodes`. Nothing is learnt.

        No further episode starts once 100,000 steps have been taken, or once a network agent has
        met 2,000 different states.
        """
        episodes = as_int(episodes, "the episodes of an evaluation", 1)
        # The Q-function stands still, so one search for each state and mask is enough.
        actions: dict[tuple[Hashable, bytes], Any] = {}
        returns: list[float] = []
        steps = 0
        states = self.agent._most_evaluated_states
        while len(returns) < episodes and steps < _EVALUATION_STEPS and len(actions) < states:
            observation, info = self._reset(_EVALUATION, len(returns))
            returns.append(0.0)
            for _ in range(self.max_steps):
                mask = self._find_mask(observation, info)
                key = self.agent._key(observation), mask_bytes(mask)
                if key not in actions:
                    actions[key] = self.agent.greedy(observation, mask)
                observation, reward, terminated, truncated, info = step(self.env, actions[key])
                returns[-1] += reward
                steps += 1
                if terminated or truncated:
                    break
        return float(np.mean(returns))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a checkpoint to `path`."""
        check_suffix(path, "a checkpoint in JSON", [".json"])
        content = {
            "seed": self.seed,
            "settings": self._settings(),
            "agent": self.agent._snapshot(),
            "history": to_columns(self.history),
        }
        write_checkpoint(as_path(path), content)

    def load(self, path: str | PathLike[str]) -> None:
        """Take up the checkpoint at `path`, which must have the same environment and settings."""
        path = as_path(path)
        content = read_checkpoint(path)
        seed = self.seed if self._seed_was_given else content["seed"]
        saved = content["settings"] | {"seed": content["seed"]}
        check_settings(path, saved, self._settings() | {"seed": seed})
        try:
            seed = as_int(seed, "seed", 0)
            history = from_columns(content["history"])
            self.agent._restore(content["agent"])
        except (AttributeError, KeyError, OverflowError, SpecError, TypeError, ValueError) as error:
            raise damaged(path, error) from None
        self.seed, self.history = seed, history

    def save_csv(self, path: str | PathLike[str]) -> None:
        """Write to `path` a row for each episode, with its return, temperature and oracle calls."""
        check_suffix(path, "CSV", [".csv"])
        save_csv(self.history, as_path(path))

    def save_plot(self, path: str | PathLike[str]) -> None:
        """Draw the learning curve over the oracle calls for a decision, and save it to `path`."""
        save_plot(self.history, self._environment_name(), as_path(path))

    def _reset(self, purpose: int, episode: int) -> tuple[Any, Mapping[str, Any]]:
        seeds = np.random.SeedSequence(self.seed, spawn_key=(purpose, episode)).generate_state(2)
        self.agent.policy.seed(int(seeds[0]))
        return reset(self.env, int(seeds[1]))

    def _train_episode(self, number: int) -> Episode:
        agent, temperature, total = self.agent, self.schedule(number), 0.0
        before = dataclasses.replace(agent.policy.usage)
        observation, info = self._reset(_TRAINING, number)
        mask = self._find_mask(observation, info)
        for _ in range(self.max_steps):
            # An environment may reuse its observation's array for the next one.
            previous = observation if isinstance(observation, int) else copy.deepcopy(observation)
            action = agent.act(previous, temperature, mask)
            observation, reward, terminated, truncated, info = step(self.env, action)
            mask = None if terminated else self._find_mask(observation, info)
            agent.learn(previous, action, reward, observation, terminated, mask)
            total += reward
            if terminated or truncated:
                break
        return Episode(number + 1, total, float(temperature), agent.policy.usage - before)

    def _environment_name(self) -> str:
        return self.env.spec.id if self.env.spec else type(self.env.unwrapped).__name__

    def _settings(self) -> dict[str, Any]:
        options = self.env.spec.kwargs if self.env.spec else {}
        schedule = self.schedule
        return {
            "environment": self._environment_name(),
            "environment option": {k: v for k, v in options.items() if _is_plain(v)},
            "max_steps": self.max_steps,
            "schedule": dataclasses.asdict(schedule) if isinstance(schedule, Schedule) else "own",
            **self.agent._settings(),
        }


def _is_plain(value: object) -> bool:
    """Whether JSON can hold a value."""
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float | None)
