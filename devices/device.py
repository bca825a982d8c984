"""A processor as the compiler sees it: numbered qubits, couplers and one native gate."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import cirq
import cirq_google

from ..core.errors import DeviceError, unknown
from .calibration import Calibration


class NativeGate(NamedTuple):
    """A two-qubit gate that Google's processors run.

    Attributes:
        gate: The object that calibrations and noise models know.
        label: Its name in reports.
    """

    gate: cirq.Gate
    label: str


# In order of preference. CZ is last since the chips that accept all three do not calibrate it.
NATIVE_GATES = {
    "syc": NativeGate(cirq_google.SYC, "SYC"),
    "sqrt_iswap": NativeGate(cirq.SQRT_ISWAP, "sqrt-iSWAP"),
    "cz": NativeGate(cirq.CZ, "CZ"),
}


def native_name(given: object) -> str:
    """One of `NATIVE_GATES`, from any spelling of it, such as "sqrt-iSWAP"."""
    name = str(given).lower().replace("-", "_")
    if name not in NATIVE_GATES:
        raise DeviceError(unknown("native gate", given, sorted(NATIVE_GATES)))
    return name


@dataclass(frozen=True, eq=False)
class Device:
    """A processor. The compiler names a qubit by its position in `qubits`.

    Attributes:
        name: The name shown in reports.
        qubits: The working qubits, sorted.
        couplers: The working pairs, lower number first; None if every pair is coupled.
        native: The two-qubit gate: "cz", "syc" or "sqrt_iswap".
        calibration: The errors of every qubit and coupler, if they are known.
    """

    name: str
    qubits: tuple[cirq.Qid, ...]
    couplers: tuple[tuple[int, int], ...] | None
    native: str
    calibration: Calibration | None = None

    def __repr__(self) -> str:
        return f"<Device {self.name}: {len(self.qubits)} qubits, {self.native}>"

    @functools.cached_property
    def neighbours(self) -> tuple[tuple[int, ...], ...]:
        """For each qubit, those that it is coupled to."""
        numbers = range(len(self.qubits))
        if self.couplers is None:
            return tuple(tuple(b for b in numbers if b != a) for a in numbers)
        found: list[list[int]] = [[] for _ in numbers]
        for a, b in self.couplers:
            found[a].append(b)
            found[b].append(a)
        return tuple(tuple(sorted(near)) for near in found)

    @property
    def native_gate(self) -> cirq.Gate:
        """The gate object that the device's calibration and noise model know."""
        return NATIVE_GATES[self.native].gate
