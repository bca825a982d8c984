"""Read a calibration from Google's metrics: the bundled ones, or a user's own."""

from __future__ import annotations

import functools
import json
import math
import os
import statistics
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import cirq
import cirq_google
from cirq.devices.noise_utils import OpIdentifier
from cirq_google.engine import calibration_to_noise_properties, virtual_engine_factory

from ..core.errors import DeviceError
from ..core.text import decode, fold_text, naming, parse_document, read_bytes
from .calibration import Calibration, CouplerErrors, QubitErrors
from .cirq_json import read_cirq_json
from .device import NATIVE_GATES

CalibrationLike = (
    Calibration
    | cirq_google.Calibration
    | cirq_google.GoogleNoiseProperties
    | str
    | os.PathLike[str]
)
_Metrics = Mapping[str, Mapping[Any, Sequence[Any]]]
"""For each metric's name, its values by the qubits that they are for."""
_Column = dict[tuple[cirq.Qid, ...], float]

# The keys of a saved calibration, whatever their letter case.
_KEYS = {
    fold_text(key): key
    for key in (
        *("cirq_type", "metrics", "timestampMs", "name", "targets", "values"),
        *("doubleVal", "int32Val", "int64Val", "strVal"),
    )
}
# Each figure's names: first the one that Google documents for live processors, then the one in
# the calibrations that come with cirq-google. In the order of `QubitErrors`.
_QUBIT_METRICS = (
    ("sq_rb_pauli_error", "single_qubit_rb_pauli_error_per_gate"),
    ("zero_error", "single_qubit_p00_error"),
    ("one_error", "single_qubit_p11_error"),
)
_T1_METRIC = "single_qubit_idle_t1_micros"
_INCOHERENT_METRIC = "single_qubit_rb_incoherent_error_per_gate"
# Some device specifications give 4 ms for a measurement that takes 4 us.
_LONGEST_GATE_NS = 1e6
# What cirq-google takes for the dephasing time where relaxation explains all the decoherence.
_NO_DEPHASING_NS = 1e10
# From the processor's specification, which takes longer to parse than a small circuit to compile.
_OWN_GATE_NS: dict[str, dict[type[cirq.Gate], float]] = {
    "willow_pink": {cirq.CZPowGate: 42.0, cirq.MeasurementGate: 600.0}
}


def bundled_calibration(processor: str, native: str) -> Calibration:
    """The median calibration that cirq-google ships for a processor."""
    metrics = _bundled_metrics(processor)
    times = calibration_to_noise_properties.DEFAULT_GATE_NS | _OWN_GATE_NS.get(processor, {})
    if native == "sqrt_iswap":  # Only this gate has Z phases too, which metrics do not hold.
        properties = cirq_google.noise_properties_from_calibration(
            cirq_google.Calibration(metrics=metrics),
            gate_times_ns=times,
            zphase_data=cirq_google.engine.load_sample_device_zphase(processor),
        )
        return _from_properties(properties, native)
    return _from_metrics(metrics, times, native)


def read_calibration(
    source: CalibrationLike, chip: cirq_google.GridDevice | None, natives: Sequence[str]
) -> tuple[str, Calibration]:
    """A user's calibration, and the native gate that it was read for.

    Args:
        source: The calibration, or the path of its file.
        chip: Supplies the gate times, which metrics lack.
        natives: The gates that the device offers. The first that is calibrated is taken.
    """
    found: object = _read_file(Path(source)) if isinstance(source, str | os.PathLike) else source
    if isinstance(found, Calibration):
        return natives[0], found
    if isinstance(found, cirq_google.Calibration):
        metrics = dict(found)
        native = next((name for name in natives if _coupler_errors(metrics, name)), None)
        if native is None:
            wanted = " or ".join(name for native in natives for name in _coupler_metrics(native))
            raise DeviceError(
                f"the calibration has no error for {' or '.join(natives)}, which would be the "
                f"metric {wanted}. {_listing(metrics)} Check that it is for this device."
            )
        return native, _from_metrics(metrics, gate_times(chip), native)
    if isinstance(found, cirq_google.GoogleNoiseProperties):
        kinds = {operation.gate_type for operation in found.gate_pauli_errors}
        native = next((n for n in natives if type(NATIVE_GATES[n].gate) in kinds), natives[0])
        return native, _from_properties(found, native)
    raise DeviceError(
        "a calibration is a cirq_google.Calibration or GoogleNoiseProperties, or a file that "
        f"cirq.to_json wrote from one, not a {type(found).__name__}."
    )


def _read_file(path: Path) -> object:
    with naming(path, DeviceError):
        text = decode(read_bytes(Path(os.path.expanduser(path))))
    try:
        data = parse_document(text, is_json=True, rename=lambda key: _KEYS.get(fold_text(key), key))
        return read_cirq_json(json.dumps(data))
    except Exception as problem:  # Cirq passes on whatever a constructor raises.
        raise DeviceError(
            f"{path} is not a calibration ({problem}). Write one with cirq.to_json."
        ) from problem


def _bundled_metrics(processor: str) -> dict[str, Any]:
    """`load_median_device_calibration` without its trip through protobuf, most of its time."""
    name = virtual_engine_factory.MEDIAN_CALIBRATIONS[processor]
    text = resources.files("cirq_google").joinpath(f"devices/calibrations/{name}").read_bytes()
    qubit = functools.cache(cirq_google.api.v2.grid_qubit_from_proto_id)
    metrics: dict[str, Any] = {}
    for metric in json.loads(text)["metrics"]["metrics"]:
        targets = tuple(map(qubit, metric["targets"]))
        metrics.setdefault(metric["name"], {})[targets] = [metric["values"][0]["doubleVal"]]
    return metrics


def gate_times(chip: cirq_google.GridDevice | None) -> dict[type[cirq.Gate], float]:
    """The nanoseconds of each kind of gate: as `chip` states them, or else the usual ones."""
    stated = virtual_engine_factory.extract_gate_times_ns_from_device(chip) if chip else {}
    plausible = {gate: ns for gate, ns in stated.items() if 0 < ns < _LONGEST_GATE_NS}
    return calibration_to_noise_properties.DEFAULT_GATE_NS | plausible


def _from_metrics(
    metrics: _Metrics, gate_ns: Mapping[type[cirq.Gate], float], native: str
) -> Calibration:
    """The figures of `cirq_google.noise_properties_from_calibration`, in a fraction of its time.

    That function knows only the older names, and takes a missing readout error for zero, which
    would attract placement to the qubit. Here a qubit that lacks a gate or readout error is left
    out. Decay times and angles are optional.
    """
    times = _times(gate_ns, native)
    columns = [_first_column(metrics, names, 1) for names in _QUBIT_METRICS]
    listed = len(set().union(*columns))
    for names, column in zip(_QUBIT_METRICS, columns, strict=True):
        if 2 * len(column) <= listed:
            raise DeviceError(
                f"the calibration is incomplete: {len(column)} of its {listed} qubits have the "
                f"metric {' or '.join(names)}. {_listing(metrics)} Add it, or compile without "
                "this calibration."
            )
    t1_micros = _completed(_column(metrics, _T1_METRIC, 1), columns[0], math.inf)
    incoherent = _completed(_column(metrics, _INCOHERENT_METRIC, 1), columns[0], math.nan)
    qubits = {}
    for at in columns[0]:
        if (t1_ns := 1000 * t1_micros[at]) and all(at in column for column in columns):
            tphi_ns = _dephasing_time(incoherent[at], t1_ns, times[0])
            qubits[at[0]] = QubitErrors(t1_ns, tphi_ns, *(column[at] for column in columns))

    theta, phi = (
        _column(metrics, f"{_xeb_prefix(native)}_entangler_{angle}_error_per_cycle", 2)
        for angle in ("theta", "phi")
    )
    couplers = {}
    for (a, b), error in _coupler_errors(metrics, native).items():
        swap, phase = (angle.get((a, b), angle.get((b, a), 0.0)) for angle in (theta, phi))
        couplers[a, b] = couplers[b, a] = CouplerErrors(error, theta=swap, phi=phase)
    return Calibration(qubits, couplers, *times)


def _dephasing_time(incoherent_error: float, t1_ns: float, gate_ns: float) -> float:
    if math.isnan(incoherent_error):
        return math.inf
    dephasing = incoherent_error - gate_ns / (3 * t1_ns)
    return gate_ns / (3 * dephasing) if dephasing > 0 else _NO_DEPHASING_NS


def _xeb_prefix(native: str) -> str:
    gate_type = type(NATIVE_GATES[native].gate)
    return f"{calibration_to_noise_properties.GATE_PREFIX_PAIRS[gate_type]}_xeb"


def _coupler_metrics(native: str) -> list[str]:
    """The names of a gate's Pauli error. The documented one excludes one-qubit errors already."""
    documented = ["cz_inferred_gate_error_pauli"] if native == "cz" else []
    return [*documented, f"{_xeb_prefix(native)}_pauli_error_per_cycle"]


def _coupler_errors(metrics: _Metrics, native: str) -> _Column:
    return _first_column(metrics, _coupler_metrics(native), 2)


def _listing(metrics: _Metrics) -> str:
    return f"Its metrics are: {', '.join(sorted(metrics)) or 'none'}."


def _completed(column: _Column, places: _Column, unknown: float) -> _Column:
    """An optional metric for all `places`, with its median where it was not measured."""
    return dict.fromkeys(places, statistics.median(column.values() or [unknown])) | column


def _first_column(metrics: _Metrics, names: Sequence[str], width: int) -> _Column:
    return next(filter(None, (_column(metrics, name, width) for name in names)), {})


def _column(metrics: _Metrics, name: str, width: int) -> _Column:
    """One metric by qubit or by pair, without those for which its measurement failed."""
    try:
        given = {at: float(value) for at, (value,) in metrics.get(name, {}).items()}
    except (TypeError, ValueError) as problem:
        raise DeviceError(f"the metric {name} must hold one number each ({problem}).") from problem
    return {at: value for at, value in given.items() if len(at) == width and not math.isnan(value)}


def _times(times: Mapping[type[cirq.Gate], float], native: str) -> tuple[float, ...]:
    """The four lengths of a `Calibration`."""
    gate_type = type(NATIVE_GATES[native].gate)
    for needed in (cirq.PhasedXZGate, gate_type, cirq.MeasurementGate):
        if needed not in times:
            raise DeviceError(
                f"the calibration has no time for {needed.__name__}. Add it to gate_times_ns, or "
                "choose the native gate that the calibration is for."
            )
    layer = next(ns for gate, ns in times.items() if issubclass(gate_type, gate))
    return times[cirq.PhasedXZGate], times[gate_type], layer, times[cirq.MeasurementGate]


def _from_properties(properties: cirq_google.GoogleNoiseProperties, native: str) -> Calibration:
    times, gate_type = _times(properties.gate_times_ns, native), type(NATIVE_GATES[native].gate)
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
    return Calibration(qubits, couplers, *times)


def _angles(properties: cirq_google.GoogleNoiseProperties, operation: OpIdentifier) -> list[float]:
    gate = properties.fsim_errors.get(operation)
    if gate is None:
        return []
    return [float(angle) for angle in (gate.theta, gate.zeta, gate.chi, gate.gamma, gate.phi)]
