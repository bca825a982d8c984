"""Read a calibration from Google's metrics: the bundled ones, or a user's own."""

from __future__ import annotations

import functools
import json
import os
from importlib import resources
from pathlib import Path
from typing import Any

import cirq
import cirq_google
from cirq.devices.noise_utils import OpIdentifier
from cirq_google.engine import calibration_to_noise_properties, virtual_engine_factory

from .calibration import Calibration, CouplerErrors, QubitErrors
from .device import NATIVE_GATES
from .errors import DeviceError

CalibrationLike = (
    Calibration
    | cirq_google.Calibration
    | cirq_google.GoogleNoiseProperties
    | str
    | os.PathLike[str]
)

# Some device specifications give 4 ms for a measurement that takes 4 us.
_LONGEST_GATE_NS = 1e6


def bundled_calibration(processor: str, chip: cirq_google.GridDevice, native: str) -> Calibration:
    """The median calibration that cirq-google ships for a processor."""
    has_phases = processor in virtual_engine_factory.ZPHASE_DATA
    properties = cirq_google.noise_properties_from_calibration(
        _bundled_metrics(processor),
        gate_times_ns=_gate_times(chip),
        zphase_data=cirq_google.engine.load_sample_device_zphase(processor) if has_phases else None,
    )
    return _from_properties(properties, native)


def read_calibration(
    source: CalibrationLike, chip: cirq_google.GridDevice | None, native: str
) -> Calibration:
    """A user's calibration of the gate `native`. `chip` supplies gate times that metrics lack."""
    found: object = _read_file(Path(source)) if isinstance(source, str | os.PathLike) else source
    if isinstance(found, Calibration):
        return found
    if isinstance(found, cirq_google.Calibration):
        try:
            found = cirq_google.noise_properties_from_calibration(
                found, gate_times_ns=_gate_times(chip)
            )
        except (KeyError, ValueError, ZeroDivisionError) as problem:
            raise DeviceError(
                f"the calibration's metrics are incomplete ({problem!r}). Every qubit needs a "
                "positive T1, and its benchmarking and readout errors."
            ) from problem
    if not isinstance(found, cirq_google.GoogleNoiseProperties):
        raise DeviceError(
            "a calibration is a cirq_google.Calibration or GoogleNoiseProperties, or a file that "
            f"cirq.to_json wrote from one, not a {type(found).__name__}."
        )
    return _from_properties(found, native)


def _read_file(path: Path) -> object:
    try:
        return cirq.read_json(json_text=path.read_text("utf-8-sig"))
    except OSError as problem:
        raise DeviceError(f"cannot read the calibration {path}: {problem.strerror}.") from problem
    except Exception as problem:  # Cirq passes on whatever a constructor raises.
        raise DeviceError(
            f"{path} is not a calibration ({problem}). Write one with cirq.to_json."
        ) from problem


def _bundled_metrics(processor: str) -> cirq_google.Calibration:
    """`load_median_device_calibration` without its trip through protobuf, most of its time."""
    name = virtual_engine_factory.MEDIAN_CALIBRATIONS[processor]
    text = resources.files("cirq_google").joinpath(f"devices/calibrations/{name}").read_bytes()
    qubit = functools.cache(cirq_google.api.v2.grid_qubit_from_proto_id)
    metrics: dict[str, Any] = {}
    for metric in json.loads(text)["metrics"]["metrics"]:
        targets = tuple(map(qubit, metric["targets"]))
        metrics.setdefault(metric["name"], {})[targets] = [metric["values"][0]["doubleVal"]]
    return cirq_google.Calibration(metrics=metrics)


def _gate_times(chip: cirq_google.GridDevice | None) -> dict[type[cirq.Gate], float]:
    stated = virtual_engine_factory.extract_gate_times_ns_from_device(chip) if chip else {}
    plausible = {gate: ns for gate, ns in stated.items() if 0 < ns < _LONGEST_GATE_NS}
    return calibration_to_noise_properties.DEFAULT_GATE_NS | plausible


def _from_properties(properties: cirq_google.GoogleNoiseProperties, native: str) -> Calibration:
    gate_type, times = type(NATIVE_GATES[native]), properties.gate_times_ns
    for needed in (cirq.PhasedXZGate, gate_type, cirq.MeasurementGate):
        if needed not in times:
            raise DeviceError(
                f"the calibration has no time for {needed.__name__}. Add it to gate_times_ns, or "
                "choose the native gate that the calibration is for."
            )
    qubits: dict[cirq.Qid, QubitErrors] = {}
    couplers: dict[tuple[cirq.Qid, cirq.Qid], CouplerErrors] = {}
    for operation, error in properties.gate_pauli_errors.items():
        if operation.gate_type is cirq.PhasedXZGate and len(operation.qubits) == 1:
            (q,) = operation.qubits
            if q in properties.t1_ns and q in properties.tphi_ns and q in properties.readout_errors:
                zero, one = map(float, properties.readout_errors[q])
                qubits[q] = QubitErrors(
                    properties.t1_ns[q], properties.tphi_ns[q], error, zero, one
                )
        elif operation.gate_type is gate_type and len(operation.qubits) == 2:
            a, b = operation.qubits
            couplers[a, b] = CouplerErrors(error, *_angles(properties, operation))
    layer = next(ns for gate, ns in times.items() if issubclass(gate_type, gate))
    one_qubit, measurement = times[cirq.PhasedXZGate], times[cirq.MeasurementGate]
    return Calibration(qubits, couplers, one_qubit, times[gate_type], layer, measurement)


def _angles(properties: cirq_google.GoogleNoiseProperties, operation: OpIdentifier) -> list[float]:
    gate = properties.fsim_errors.get(operation)
    if gate is None:
        return []
    return [float(angle) for angle in (gate.theta, gate.zeta, gate.chi, gate.gamma, gate.phi)]
