"""Let `cirq.read_json` find qprob's gates."""

from __future__ import annotations

from typing import Any

from .class_operator import ClassOperator
from .oracles import ClassOracle, ClassRotation, Tick
from .preparation import Preparation
from .reflection import Reflection
from .serialise import StoredPartition
from .steps import AmplifiedStep, GroverStep
from .superposition import UniformSuperposition

# Users' files hold these names, so each stays when its class is renamed.
_TYPES: dict[str, Any] = {
    "qprob.AmplifiedStep": AmplifiedStep,
    "qprob.ClassOperator": ClassOperator,
    "qprob.ClassOracle": ClassOracle,
    "qprob.ClassRotation": ClassRotation,
    "qprob.GroverStep": GroverStep,
    "qprob.Preparation": Preparation,
    "qprob.Reflection": Reflection,
    "qprob.StoredPartition": StoredPartition,
    "qprob.Tick": Tick,
    "qprob.UniformSuperposition": UniformSuperposition,
}


def json_resolver(cirq_type: str) -> Any:
    """For `cirq.read_json`. Return the class of one of qprob's gates, or None for any other.

    Args:
        cirq_type: The name under which `cirq.to_json` wrote an object.
    """
    return _TYPES.get(cirq_type)
