"""Post-selection: the checks that a shot without errors always passes."""

from __future__ import annotations

from collections.abc import Iterable

import cirq
import numpy as np
from numpy.typing import NDArray

from ..backends.measurements import Shots
from ..compiler.compiled import DeviceCircuit
from ..compiler.options import check_choice
from ..core.errors import SpecError

CHECKS = ("flag", "ancillas", "domain")
_EXPECTED = {"flag": 1, "ancillas": 0}
_MISSING = {
    "flag": "this program measures no flag. Compile with method='amplified' and flag=True.",
    "ancillas": "this program has no ancillas to check. Leave 'ancillas' out of postselect.",
}


def selected_keys(native: DeviceCircuit, postselect: bool | str | Iterable[str]) -> tuple[str, ...]:
    """The keys to select shots by. The domain has none: it is always checked."""
    offered = {"flag": "flag" in _keys(native), "ancillas": bool(_ancillas(native))}
    if isinstance(postselect, bool | np.bool_):
        return tuple(key for key, there in offered.items() if there and postselect)
    single = isinstance(postselect, str) or not isinstance(postselect, Iterable)
    names = [postselect] if single else list(postselect)
    for name in names:
        check_choice("post-selection", name, CHECKS)
        if not offered.get(str(name), True):
            raise SpecError(_MISSING[str(name)])
    return tuple(key for key in offered if key in names)


def with_ancillas_measured(native: DeviceCircuit) -> cirq.FrozenCircuit:
    """The circuit with its clean ancillas read in the last moment, under the key `ancillas`."""
    *gates, last = native.circuit.moments
    check = cirq.measure(*_ancillas(native), key="ancillas")
    return cirq.FrozenCircuit.from_moments(*gates, last.with_operation(check))


def passes(key: str, shots: Shots) -> NDArray[np.bool_]:
    """For each shot, whether `key` read what it does when nothing goes wrong."""
    passed: NDArray[np.bool_] = shots[key] == _EXPECTED[key]
    return passed


def _keys(native: DeviceCircuit) -> frozenset[str]:
    return cirq.measurement_key_names(native.circuit[-1])


def _ancillas(native: DeviceCircuit) -> list[cirq.Qid]:
    return sorted(set(native.clean) - native.circuit[-1].qubits)
