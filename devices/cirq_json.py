"""Read Cirq's JSON from a file that someone else may have written."""

from collections.abc import Callable
from typing import Any

import cirq


def read_cirq_json(text: str, own: Callable[[str], Any] = lambda _: None) -> Any:
    """`cirq.read_json`, without other libraries' types: SymPy's run a text as Python.

    Args:
        text: The JSON.
        own: Gives the constructor for a `cirq_type` that is not Cirq's, or None.
    """
    resolvers: list[Any] = [own, _refuse, *cirq.DEFAULT_RESOLVERS]
    return cirq.read_json(json_text=text, resolvers=resolvers)


def _refuse(kind: str) -> None:
    if kind.startswith(("sympy.", "pandas.")):
        raise ValueError(f"it holds a {kind}, where only numbers belong")
