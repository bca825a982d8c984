"""Making and stepping a Gymnasium environment, with errors that name the fix."""

from __future__ import annotations

import contextlib
import inspect
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ...core.errors import QProbError, SpecError
from ...core.validation import short_repr
from ..arguments import as_reward
from .extra import import_gymnasium

if TYPE_CHECKING:
    import gymnasium


def check_environment(env: object) -> None:
    """Refuse a name, or a vector of environments, whose spaces would pass for those of one."""
    if isinstance(env, import_gymnasium().vector.VectorEnv):
        raise SpecError("env is a vector of environments. Give one, from gymnasium.make.")
    if not (hasattr(env, "observation_space") and hasattr(env, "action_space")):
        raise SpecError(f"env is {short_repr(env)}. Give an environment, from gymnasium.make.")


def reset(env: gymnasium.Env[Any, Any], seed: int) -> tuple[Any, Mapping[str, Any]]:
    """`env.reset`, with a check of what it returns."""
    observation, info = _returned("reset", env.reset(seed=seed), ("observation", "info"))
    return observation, info


def step(
    env: gymnasium.Env[Any, Any], action: Any
) -> tuple[Any, float, bool, bool, Mapping[str, Any]]:
    """`env.step`, with a check of what it returns."""
    names = "observation", "reward", "terminated", "truncated", "info"
    observation, reward, terminated, truncated, info = _returned("step", env.step(action), names)
    return observation, as_reward(reward), terminated, truncated, info


def _returned(method: str, returned: Any, names: tuple[str, ...]) -> Any:
    """Environments written for the old Gym return fewer things."""
    fits = isinstance(returned, tuple | list) and len(returned) == len(names)
    if not (fits and isinstance(returned[-1], Mapping)):
        raise SpecError(
            f"the environment's {method}() returned {short_repr(returned)}. Return "
            f"({', '.join(names)}) with a dict for info, as Gymnasium does."
        )
    return returned


@contextlib.contextmanager
def open_environment(name: str, options: dict[str, Any]) -> Iterator[gymnasium.Env[Any, Any]]:
    """An environment that is closed after use, and whose own errors become one message."""
    with _make(name, options) as environment:
        _check_switches(environment, options)
        try:
            yield environment
        except import_gymnasium().error.Error as error:
            raise SpecError(f"the environment {name!r} cannot run: {error}") from None


def _check_switches(environment: gymnasium.Env[Any, Any], options: dict[str, Any]) -> None:
    """Any text counts as true, so `is_slippery=no` would silently mean yes."""
    for key, parameter in inspect.signature(type(environment.unwrapped)).parameters.items():
        if isinstance(parameter.default, bool) and isinstance(options.get(key), str):
            raise SpecError(f"the option {key} is {options[key]!r}. Give true or false.")


def _make(name: str, options: dict[str, Any]) -> gymnasium.Env[Any, Any]:
    """`gymnasium.make`, which here also knows qprob's own environment."""
    gym = import_gymnasium()
    from .placement import ENVIRONMENT_ID

    if ENVIRONMENT_ID.lower() in (f"qprob/{name}".lower(), f"qprob/{name}-v0".lower()):
        name = ENVIRONMENT_ID
    try:
        with warnings.catch_warnings():
            # They say what the error says, or that a name without a version means the newest.
            warnings.filterwarnings("ignore", ".*(out of date|latest versioned environment)")
            environment: gymnasium.Env[Any, Any] = gym.make(name, **options)
    except QProbError:
        raise
    except (gym.error.Error, ImportError) as error:
        raise SpecError(f"cannot make the environment {name!r}: {error}") from None
    except (TypeError, ValueError, KeyError, AssertionError) as error:
        cause = str(error).partition(" was raised from the environment creator")[0]
        if not options:
            raise SpecError(f"cannot make the environment {name!r}: {cause}.") from None
        raise SpecError(
            f"cannot make the environment {name!r} with the options {options}: {cause}. "
            "Check them against the environment's documentation."
        ) from None
    return environment
