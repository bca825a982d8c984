"""The file of a saved program: JSON with a version and a checksum.

Reading it builds only Cirq's own types and qprob's gates; nothing in it is run. The
checksum ignores spacing and encoding, but not the order of keys: that of a spec's fields matters.
"""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cirq
import cirq_google  # noqa: F401  Its gates then read from JSON.
import numpy as np

from ..compiler.compiled import Compiled, DeviceSeam, Stage
from ..compiler.frontend.resolve import ResolvedSpec
from ..compiler.frontend.values.rounding import rounding_as_stored
from ..compiler.gates.base import NamedGate
from ..compiler.gates.circuits import stored_program
from ..compiler.gates.resolver import json_resolver
from ..compiler.gates.serialise import StoredPartition
from ..compiler.ir.density import Density
from ..compiler.ir.partition import Partition
from ..compiler.ir.target import Target
from ..compiler.plan.planners import restored_plan
from ..core.errors import SpecError
from ..devices import serialise as records
from ..devices.cirq_json import read_cirq_json
from ..devices.device import Device
from ..provenance import Counted, TuningRound
from .atomic import write_atomically
from .paths import as_path
from .stored_netlist import circuit_from_data, netlist_to_data
from .suffixes import check_suffix

FORMAT = "qprob-program"
VERSION = 1

# The fields of `Compiled` and of `DeviceCircuit` that are stored as they are, under their names.
_COMPILED_FIELDS = (
    "method",
    "reason",
    "rounds",
    "oracle_calls",
    "total_variation",
    "last_class",
    "error_bound",
)
_NATIVE_FIELDS = ("depth", "two_qubit_depth", "two_qubit_gates", "swaps")

_Data = dict[str, Any]


def save_program(path: str | os.PathLike[str], fields: _Data, search: Compiled | None) -> None:
    """Write a program, given its fields by name and any search for its last class."""
    advice = "For other tools, use program.to_qasm() or cirq.to_json(program.circuit)."
    check_suffix(path, "a saved program", [".qprob", ".json"], advice)
    compiled, counted = fields["compiled"], fields["counted"]
    content = {
        "spec": fields["spec"].to_dict(compiled.target),
        "device": records.to_record(compiled.native.device),
        "compile_seconds": fields["compile_seconds"],
        "tolerance": fields["tolerance"],
        "max_qubits": fields["max_qubits"],
        "counted": counted and dataclasses.asdict(counted),
        "compensated": fields["compensated"],
        "tuning": [each._asdict() for each in fields["tuning"]],
        "compiled": _compiled_to_data(compiled),
        "last_class_search": search and _compiled_to_data(search),
    }
    body = _compact(content)
    head = _compact({"format": FORMAT, "version": VERSION, "sha256": _checksum(body)})
    write_atomically(path, f'{head[:-1]},"program":{body}}}\n')


def load_program(
    path: str | os.PathLike[str], make_spec: Callable[[_Data], ResolvedSpec]
) -> tuple[_Data, Compiled | None]:
    """Return the fields and the search that `save_program` wrote.

    Args:
        path: The file.
        make_spec: Makes the spec from its stored keys.
    """
    content = _checked_content(as_path(path))
    try:
        with rounding_as_stored():
            spec = make_spec(content["spec"])
        counted = content["counted"] and Counted.of(Counted(**content["counted"]))
        value_range = counted.value_range if counted else content["compiled"].get("value_range")
        partition = spec.partition(value_range)
        device = records.from_record(content["device"])
        fields = {
            "spec": spec,
            "compiled": _compiled_from_data(content["compiled"], partition, device, spec.density),
            "compile_seconds": float(content["compile_seconds"]),
            "tolerance": float(content["tolerance"]),
            "max_qubits": content["max_qubits"],
            "counted": counted,
            "compensated": content.get("compensated", False),
            "tuning": tuple(TuningRound(**each) for each in content.get("tuning", ())),
        }
        search = content["last_class_search"]
        return fields, _compiled_from_data(search, partition, device, None) if search else None
    except Exception as problem:  # Cirq's reader raises errors of every kind.
        raise _damaged(path, f"{type(problem).__name__}: {problem}") from problem


def _checked_content(path: Path) -> Any:
    """What a file stores under "program", if its format, version and checksum are right."""
    try:
        raw = path.read_bytes()
    except (OSError, ValueError) as problem:
        reason = getattr(problem, "strerror", problem)
        raise SpecError(f"cannot read {path}: {reason}. Check the path.") from None
    try:
        document = json.loads(raw)
    except (ValueError, RecursionError):
        if FORMAT.encode() in raw[:400].replace(b"\0", b""):  # In UTF-16 too.
            raise _damaged(path, "it is cut short, or is no longer JSON") from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise SpecError(
            f"{path} is not a saved program. Write one with Program.save, or with "
            "`qprob compile SPEC --output NAME.qprob`."
        )
    if not isinstance(version := document.get("version"), int | float):
        raise _damaged(path, "its version is not a number")
    if version != VERSION:
        raise SpecError(
            f"{path} is a program of version {version}, and this qprob reads "
            f"version {VERSION}. Upgrade qprob, or compile the spec again."
        )
    if document.get("sha256") != _checksum(_compact(document.get("program"))):
        raise _damaged(path, "it was changed after saving, so its checksum does not match")
    return document.get("program")


def _damaged(path: object, cause: str) -> SpecError:
    return SpecError(f"{path} is damaged: {cause}. Restore a copy, or compile the spec again.")


def _compact(data: object) -> str:
    return json.dumps(data, separators=(",", ":"), default=lambda number: number.tolist())


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _compiled_to_data(compiled: Compiled) -> _Data:
    target, native = compiled.target, compiled.native
    objects = {
        "logical": compiled.logical,
        "gate": compiled.gate,
        "circuit": native.circuit,
        "clean": native.clean,
        "seams": [vars(seam) | {"earlier": list(seam.earlier.items())} for seam in native.seams],
    }
    return {
        **{name: getattr(compiled, name) for name in _COMPILED_FIELDS},
        **{name: getattr(native, name) for name in _NATIVE_FIELDS},
        "sizes": target.sizes,
        "totals": target.totals,
        "sizes_from": target.sizes_from,
        "intervals": target.intervals,
        "evaluated": target.evaluated,
        "value_range": target.value_range,
        "predicted": compiled.predicted,
        "total_variation_interval": compiled.total_variation_interval,
        "tolerance_applied": compiled.tolerance_applied,
        "gates": dict(native.gates),
        "stages": [dataclasses.asdict(stage) for stage in native.stages],
        "cirq": json.loads(cirq.to_json(objects, indent=None, cls=_GateEncoder)),
    }


class _GateEncoder(cirq.protocols.json_serialization.CirqEncoder):
    """Writes a named gate by its fields. Its partition is the spec's, so it is left out."""

    def default(self, o: Any) -> Any:
        written: Any = super().default(o)
        if isinstance(o, NamedGate):
            written.pop("partition", None)
        return written


def _compiled_from_data(
    data: _Data, partition: Partition, device: Device, density: Density | None
) -> Compiled:
    def resolve(kind: str) -> Any:
        gate = json_resolver(kind)
        if "partition" not in getattr(gate, "__dataclass_fields__", ()):
            return gate
        return functools.partial(gate._from_json_dict_, kind, partition=StoredPartition(partition))

    objects = read_cirq_json(json.dumps(data["cirq"]), resolve)
    totals, predicted = (np.array(data[name], dtype=float) for name in ("totals", "predicted"))
    if not partition.num_classes == len(data["sizes"]) == len(totals) == len(predicted):
        raise ValueError("the classes are not those of the spec")
    intervals = data["intervals"] and tuple(map(tuple, data["intervals"]))
    seams = [
        DeviceSeam(**seam | {"earlier": dict(seam["earlier"])}) for seam in objects.get("seams", ())
    ]
    netlist = netlist_to_data(device, objects["circuit"], objects["clean"], seams)
    stages = tuple(Stage(**stage) for stage in data["stages"])
    native = circuit_from_data(netlist, device, stages, data["swaps"])
    direct = data["method"] == "direct"
    ends, interval = data.get("value_range"), data.get("total_variation_interval")
    target = Target(
        partition,
        tuple(data["sizes"]),
        totals,
        data["sizes_from"],
        intervals,
        evaluated=bool(data.get("evaluated")),
        value_range=ends and (ends[0], ends[1]),
        density=density,
    )
    grover = None if direct else stored_program(objects["logical"], partition)
    figures = (data[name] for name in ("total_variation", "error_bound", "last_class"))
    return Compiled(
        plan=restored_plan(data["method"], target, grover, predicted, *figures),
        reason=data["reason"],
        logical=objects["logical"].freeze(),
        gate=objects["gate"],
        native=native,
        total_variation_interval=interval and (interval[0], interval[1]),
        tolerance_applied=bool(data.get("tolerance_applied", True)),
    )
