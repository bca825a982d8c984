"""A device as plain data, so that a saved program keeps the calibration that it was placed by."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import cirq

from ..core.errors import DeviceError
from .calibration import Calibration, CouplerErrors, QubitErrors
from .device import Device, native_name

_TIMES = ("one_qubit_ns", "two_qubit_ns", "two_qubit_layer_ns", "measurement_ns")


def to_record(device: Device) -> dict[str, Any]:
    """The device in lists, numbers and text. The file that holds it carries the version."""
    qubits, errors = device.qubits, device.calibration
    record: dict[str, Any] = {
        "name": device.name,
        "native": device.native,
        "qubits": [_position(q) for q in qubits],
        "couplers": None if device.couplers is None else [list(pair) for pair in device.couplers],
        "calibration": None,
    }
    if errors is not None:
        record["calibration"] = {
            # JSON has no infinity, which stands for a decay time that is not known.
            "qubits": [[None if x == math.inf else x for x in errors.qubits[q]] for q in qubits],
            "couplers": [list(errors.couplers[pair]) for pair in _both_orders(device)],
            **{name: getattr(errors, name) for name in _TIMES},
        }
    return record


def from_record(record: Mapping[str, Any]) -> Device:
    """The inverse of `to_record`."""
    try:
        qubits = tuple(
            cirq.GridQubit(*at) if len(at) == 2 else cirq.LineQubit(*at) for at in record["qubits"]
        )
        pairs = record["couplers"]
        couplers = None if pairs is None else tuple((int(a), int(b)) for a, b in pairs)
        if not all(0 <= a < b < len(qubits) for a, b in couplers or ()):
            raise ValueError("a coupler joins qubits that the device lacks")
        bare = Device(str(record["name"]), qubits, couplers, native_name(record["native"]))
        if (saved := record["calibration"]) is None:
            return bare
        by_qubit = zip(qubits, saved["qubits"], strict=True)
        by_pair = zip(_both_orders(bare), saved["couplers"], strict=True)
        errors = Calibration(
            {q: QubitErrors(*(math.inf if x is None else x for x in row)) for q, row in by_qubit},
            {pair: CouplerErrors(*row) for pair, row in by_pair},
            *(saved[name] for name in _TIMES),
        )
    except (KeyError, TypeError, ValueError) as problem:
        raise DeviceError(f"the saved device is damaged ({problem}). Compile again.") from problem
    return Device(bare.name, qubits, couplers, bare.native, errors)


def _position(qubit: cirq.Qid) -> list[int]:
    if isinstance(qubit, cirq.GridQubit):
        return [qubit.row, qubit.col]
    if isinstance(qubit, cirq.LineQubit):
        return [qubit.x]
    raise DeviceError(f"only grid and line qubits can be saved, not {qubit!r}.")


def _both_orders(device: Device) -> list[tuple[cirq.Qid, cirq.Qid]]:
    ordered = [wires for a, b in device.couplers or () for wires in ((a, b), (b, a))]
    return [(device.qubits[a], device.qubits[b]) for a, b in ordered]
