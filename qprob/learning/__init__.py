"""Q-learning with actions that a quantum circuit draws."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from .agents.network import NetworkAgent
from .agents.polynomial import PolynomialAgent
from .agents.tabular import TabularAgent
from .policies.base import BoltzmannPolicy
from .schedules import Schedule
from .training.trainer import Trainer

if TYPE_CHECKING:
    from .envs.placement import Placement
    from .policies.quantum import QuantumPolicy

__all__ = [
    "BoltzmannPolicy",
    "NetworkAgent",
    "Placement",
    "PolynomialAgent",
    "QuantumPolicy",
    "Schedule",
    "TabularAgent",
    "Trainer",
]

# These import Gymnasium and Cirq, so they wait until they are used.
_LATE = {"Placement": ".envs.placement", "QuantumPolicy": ".policies.quantum"}


def __getattr__(name: str) -> Any:
    if name not in _LATE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_LATE[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
