"""Turn whatever a user calls a device into a `Device`."""

from __future__ import annotations

import functools
import math
import os
import re
import statistics
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, cast

import cirq
import cirq_google
import networkx

from ..core.errors import CalibrationWarning, DeviceError, unknown
from .calibration import Calibration
from .device import NATIVE_GATES, Device, native_name
from .google_calibration import CalibrationLike, bundled_calibration, read_calibration
from .grid import Grid, Part, parse_parts, part_name

DeviceLike = (
    str
    | os.PathLike[str]
    | Device
    | cirq_google.GridDevice
    | cirq_google.engine.ProcessorConfig
    | Grid
)

PROCESSORS = {"willow": "willow_pink", "weber": "weber", "rainbow": "rainbow"}
"""The Quantum Engine's name for each processor that has a calibration."""

# The default comes first. Weber and Rainbow accept CZ too, but it has no calibration there.
_OFFERED = {
    "willow": ("cz",),
    "weber": ("syc", "sqrt_iswap"),
    "rainbow": ("syc", "sqrt_iswap"),
    "sycamore": ("syc", "sqrt_iswap"),
    "ideal": ("cz",),
}
NAMES = tuple(_OFFERED)
# More than Willow has, so that whatever fits a processor can be compared with its unrouted self.
IDEAL_QUBITS = 128
MAX_IDEAL_QUBITS = 1024
"""`ideal` grows with `max_qubits` up to here. Its table of neighbours goes as the square."""


def get_device(
    device: DeviceLike,
    *,
    native: str | None = None,
    calibration: CalibrationLike | None = None,
    avoid: Iterable[Any] = (),
) -> Device:
    """The device to compile for.

    Args:
        device: One of `NAMES`, "grid:ROWSxCOLUMNS", the path of a grid's TOML or JSON file, a
            `Grid`, a `cirq_google.GridDevice`, a processor's config or a `Device`.
        native: The two-qubit gate, where the device has a choice. By default a calibrated one.
        calibration: In place of the device's own. What it does not cover counts as dead.
        avoid: Qubits and couplers to leave out, written as for `Grid`.

    Returns:
        The largest connected part of what is left.

    Warns:
        CalibrationWarning: If a processor's device comes without a calibration.
    """
    native = None if native is None else native_name(native)
    avoided = parse_parts(() if avoid is None else avoid)
    if isinstance(device, str | os.PathLike):
        device = _parse(os.fspath(device))
    if isinstance(device, cirq_google.GridDevice | cirq_google.engine.ProcessorConfig):
        return _from_processor(device, native, calibration, avoided)
    chip = None
    if isinstance(device, str):
        natives = _natives(device, native, _OFFERED[device])
        whole = _named(device, natives[0])
        chip = None if calibration is None or device == "ideal" else _chip(device)
    elif isinstance(device, Grid):
        natives = [native or device.native]
        whole = _from_grid(device, natives[0])
    elif isinstance(device, Device):
        natives, whole = _natives(device.name, native, [device.native]), device
    else:
        raise DeviceError(
            f"a device is a name ({', '.join(NAMES)}), a qprob.Grid, a cirq_google.GridDevice or "
            f"what processor.get_config() returns, not a {type(device).__name__}."
        )
    if calibration is None and not avoided:
        return whole
    if whole.couplers is None:
        raise DeviceError(f"{whole.name} has no places to avoid or calibrate. Choose a processor.")
    if calibration is None:
        return _without(whole, avoided, whole.calibration)
    native, errors = read_calibration(calibration, chip, natives)
    return _without(_named(device, native) if isinstance(device, str) else whole, avoided, errors)


def _from_processor(
    given: cirq_google.GridDevice | cirq_google.engine.ProcessorConfig,
    native: str | None,
    calibration: CalibrationLike | None,
    avoided: Sequence[Part],
) -> Device:
    if isinstance(given, cirq_google.GridDevice):
        name, chip = "custom", given
    else:
        name, chip = _processor_name(given), cast(cirq_google.GridDevice, given.effective_device)
        if calibration is None and given.calibration:  # An uncalibrated config has no metrics.
            calibration = given.calibration
    natives = _natives("this GridDevice" if chip is given else name, native, _gates_of(chip))
    if calibration is None:
        native, errors = natives[0], None
        warnings.warn(
            "this device came without a calibration, so its qubits are chosen blindly and no "
            "fidelity is estimated. Give calibration=, or a processor's config that has one.",
            CalibrationWarning,
            stacklevel=2,
        )
    else:
        native, errors = read_calibration(calibration, chip, natives)
    return _without(_from_chip(name, chip, native), avoided, errors)


def _processor_name(config: cirq_google.engine.ProcessorConfig) -> str:
    try:
        return str(config.processor_id)
    except IndexError:  # It is cut from a resource name, which a config made by hand may lack.
        return "custom"


def describe(device: Device) -> dict[str, Any]:
    """A device's size, gate and median errors, ready for JSON. Unknown figures are None."""
    errors = device.calibration
    qubits = [errors.qubits[q] for q in device.qubits] if errors else []
    couplers = [errors.couplers[pair] for pair in _pairs(device)] if errors else []
    figures = {
        "one_qubit_error": [q.gate for q in qubits],
        "two_qubit_error": [c.gate for c in couplers],
        "readout_0_error": [q.readout_0 for q in qubits],
        "readout_1_error": [q.readout_1 for q in qubits],
        "t1_microseconds": [q.t1_ns / 1000 for q in qubits if q.t1_ns < math.inf],
    }
    return {
        "name": device.name,
        "qubits": len(device.qubits),
        "couplers": None if device.couplers is None else len(device.couplers),
        "native_gate": device.native,
        "native_gates": list(_OFFERED.get(device.name, [device.native])),
        **{key: statistics.median(found) if found else None for key, found in figures.items()},
    }


def _parse(text: str) -> str | Grid:
    name = {engine: ours for ours, engine in PROCESSORS.items()}.get(text.lower(), text.lower())
    if name in NAMES:
        return name
    if shape := re.fullmatch(r"(?:grid:)?(\d{1,9})x(\d{1,9})", name):
        return Grid(int(shape[1]), int(shape[2]))
    if name.endswith((".toml", ".json")):
        return Grid.load(text)
    raise DeviceError(
        f"{unknown('device', text, NAMES)} A grid of your own is 'grid:4x5', or a TOML file."
    )


def _natives(name: str, wanted: str | None, offered: Sequence[str]) -> Sequence[str]:
    """The gates to choose among, the default first."""
    if wanted is not None and wanted not in offered:
        raise DeviceError(f"{name} does not offer {wanted}. Choose from: {', '.join(offered)}.")
    return [wanted] if wanted else offered


def _gates_of(chip: cirq_google.GridDevice) -> list[str]:
    gateset = chip.metadata.gateset
    offered = [name for name, native in NATIVE_GATES.items() if native.gate in gateset]
    rotation = cirq.PhasedXZGate(x_exponent=0.3, z_exponent=0.2, axis_phase_exponent=0.1)
    if not offered or rotation not in gateset:
        raise DeviceError("a GridDevice must accept PhasedXZ and one of CZ, SYC and sqrt-iSWAP.")
    return offered


@functools.cache
def _chip(name: str) -> cirq_google.GridDevice:
    if name == "sycamore":
        return cirq_google.Sycamore
    return cirq_google.engine.create_device_from_processor_id(PROCESSORS[name])


def widen_ideal(device: Device, max_qubits: int | None) -> Device:
    """`ideal` with as many qubits as `max_qubits` allows. Any other device is as it is."""
    count = min(max_qubits or 0, MAX_IDEAL_QUBITS)
    if device.couplers is not None or device.name != "ideal" or count <= len(device.qubits):
        return device
    return _ideal(count, device.native)


@functools.lru_cache(maxsize=4)
def _ideal(count: int, native: str) -> Device:
    return Device("ideal", tuple(cirq.LineQubit.range(count)), None, native)


@functools.cache
def _named(name: str, native: str) -> Device:
    if name == "ideal":
        return _ideal(IDEAL_QUBITS, native)
    if name not in PROCESSORS:
        return _from_chip(name, _chip(name), native)
    errors = bundled_calibration(PROCESSORS[name], native)
    pairs = [(a, b) for a, b in errors.couplers if a < b]
    return _assemble(name, errors.qubits, pairs, native, errors)


@functools.lru_cache(maxsize=16)
def _from_grid(grid: Grid, native: str) -> Device:
    return _assemble(grid.name, *grid.working(), native, None)


def _from_chip(name: str, chip: cirq_google.GridDevice, native: str) -> Device:
    pairs = [tuple(sorted(pair)) for pair in chip.metadata.qubit_pairs]
    return _assemble(name, chip.metadata.qubit_set, pairs, native, None)


def _pairs(device: Device) -> list[tuple[cirq.Qid, cirq.Qid]]:
    return [(device.qubits[a], device.qubits[b]) for a, b in device.couplers or ()]


def _without(device: Device, avoided: Sequence[Part], errors: Calibration | None) -> Device:
    parts = {*_pairs(device), *((q,) for q in device.qubits)}
    for part in avoided:
        if part not in parts:
            raise DeviceError(
                f"cannot avoid {part_name(part)}: {device.name} has no such "
                f"{'qubit' if len(part) == 1 else 'coupler'}. Qubits are written 'row,column'."
            )
    parts -= set(avoided)
    qubits = [q for q in device.qubits if (q,) in parts]
    return _assemble(device.name, qubits, parts.intersection(_pairs(device)), device.native, errors)


def _assemble(
    name: str,
    qubits: Iterable[cirq.Qid],
    pairs: Iterable[Sequence[cirq.Qid]],
    native: str,
    errors: Calibration | None,
) -> Device:
    """Keep the largest connected part that is calibrated: no circuit can span two parts."""
    graph = networkx.Graph()
    graph.add_nodes_from(sorted(q for q in qubits if errors is None or q in errors.qubits))
    edges = [(a, b) for a, b in pairs]
    working = [(a, b) for a, b in edges if a in graph and b in graph]
    if errors is not None:
        working = [(a, b) for a, b in working if {(a, b), (b, a)} <= errors.couplers.keys()]
        if edges and not working:
            raise DeviceError(
                f"{name} has no coupler left whose {native} gate is calibrated. Check that the "
                "calibration is for this device and this native gate."
            )
    if not graph:
        raise DeviceError(f"{name} has no working qubit left. Leave out fewer.")
    graph.add_edges_from(working)
    kept = sorted(max(networkx.connected_components(graph), key=len))
    wire = {q: i for i, q in enumerate(kept)}
    couplers = sorted((wire[a], wire[b]) for a, b in working if a in wire)
    return Device(name, tuple(kept), tuple(couplers), native, errors)
