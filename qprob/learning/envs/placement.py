"""An environment with many actions: placing virtual machines on servers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.errors import SpecError
from ...core.validation import as_finite, as_int
from ..arguments import as_int_between, as_share
from .extra import import_gymnasium

import_gymnasium()

import gymnasium  # noqa: E402  (the line above words the error if it is missing)

ENVIRONMENT_ID = "qprob/Placement-v0"
_MOST_SERVERS = 30
_MOST_SLOTS = 256
# About what a third machine adds in rent and congestion, so that it changes the best placement.
_PENALTY = 3.0


class Placement(gymnasium.Env[int, NDArray[np.int64]]):
    """A data centre's day. In each period, say how many virtual machines each server hosts.

    The observation is the period. The action has a field for each server, from 0 to `slots`, so
    there are `(slots + 1) ** servers` actions. The reward is minus the cost

        sum_j (rent[j] * x[j] + congestion[j] * x[j]**2) + (demand[period] - sum_j x[j])**2

    whose last term is the penalty for hosting too few or too many. Two options add costs that
    no low polynomial fits.

    Args:
        servers: The number of servers. The default gives 256 actions.
        slots: The most virtual machines on one server.
        loads: The demand in each period, as a share of all slots.
        instance: Seeds the rent and the congestion of each server.
        fixed_cost: What each server costs that hosts anything at all.
        capacity: The machines that a server hosts without strain. By default all its slots.
        penalty: The cost of each machine above `capacity`. By default 3.
    """

    def __init__(
        self,
        servers: int = 4,
        slots: int = 3,
        loads: Sequence[float] = (0.35, 0.8, 0.55),
        instance: int = 0,
        *,
        fixed_cost: float = 0.0,
        capacity: int | None = None,
        penalty: float | None = None,
    ) -> None:
        servers = as_int_between(servers, "servers", 1, _MOST_SERVERS)
        slots = as_int_between(slots, "slots", 1, _MOST_SLOTS - 1)
        if not isinstance(loads, Sequence | np.ndarray) or not len(loads):
            raise SpecError(f"loads must be a list of shares such as [0.3, 0.8], not {loads!r}.")
        if penalty is not None and capacity is None:
            raise SpecError("penalty is the cost of a machine above capacity. Give capacity too.")
        self.fixed_cost = _cost(fixed_cost, "fixed_cost")
        self.capacity = (
            slots if capacity is None else as_int_between(capacity, "capacity", 0, slots)
        )
        self.penalty = _cost(_PENALTY if penalty is None else penalty, "penalty")
        self.demand = [round(as_share(load, "a load") * servers * slots) for load in loads]
        rng = np.random.default_rng(as_int(instance, "instance", 0))
        self.rent, self.congestion = rng.uniform((0.0, 0.1), (1.0, 0.8), (servers, 2)).T
        # One more observation, for the end of the day.
        self.observation_space = gymnasium.spaces.Discrete(len(loads) + 1)  # type: ignore[assignment]
        self.action_space = gymnasium.spaces.MultiDiscrete([slots + 1] * servers)
        self._period = 0

    def cost(self, period: int, placement: ArrayLike) -> NDArray[np.float64]:
        """Return the cost of a placement, or of each row of an array of them.

        Args:
            period: Counted from 0.
            placement: The machines on each server.
        """
        period = as_int_between(period, "period", 0, len(self.demand) - 1)
        hosted = np.asarray(placement, dtype=float)
        if hosted.shape[-1:] != self.rent.shape:
            raise SpecError(
                f"placement has the shape {hosted.shape}. Give a number for each of the "
                f"{len(self.rent)} servers."
            )
        missed = self.demand[period] - hosted.sum(axis=-1)
        kinks = self.fixed_cost * (hosted > 0) + self.penalty * np.maximum(
            hosted - self.capacity, 0
        )
        smooth = hosted @ self.rent + hosted**2 @ self.congestion + missed**2
        return np.asarray(smooth + kinks.sum(axis=-1))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[int, dict[str, Any]]:
        super().reset(seed=seed)
        self._period = 0
        return self._period, {}

    def step(self, action: NDArray[np.int64]) -> tuple[int, float, bool, bool, dict[str, Any]]:
        if self._period == len(self.demand):
            raise SpecError("the day is over. Call reset() before the next step.")
        if not self.action_space.contains(np.asarray(action)):
            raise SpecError(f"the action {action!r} is not in {self.action_space}.")
        reward = -float(self.cost(self._period, action))
        self._period += 1
        return self._period, reward, self._period == len(self.demand), False, {}


def _cost(value: object, name: str) -> float:
    if (number := as_finite(value, name)) < 0:
        raise SpecError(f"{name} is {number:g}. Give a cost of 0 or more.")
    return number


if ENVIRONMENT_ID not in gymnasium.registry:
    gymnasium.register(ENVIRONMENT_ID, entry_point=f"{__name__}:{Placement.__name__}")
