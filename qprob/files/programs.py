"""The file of a saved program: JSON with a version and a checksum.

It holds the spec, the device, the plan under the tags of `compiler/tags.py`, and the netlist.
Reading it builds only the IR, Cirq's own types and qprob's gates; nothing in it is run. The
checksum ignores spacing and encoding, but not the order of keys: that of a spec's fields matters.
"""

from __future__ import annotations

import dataclasses
import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..compiler.compiled import Compiled, Stage
from ..compiler.frontend.resolve import ResolvedSpec
from ..compiler.frontend.values.rounding import rounding_as_stored
from ..compiler.tags import Reader, UnknownTag, Writer
from ..core.errors import SpecError
from ..devices import serialise as records
from ..devices.device import Device
from ..provenance import Counted, TuningRound
from .atomic import write_atomically
from .paths import as_path
from .program_version_1 import check_classes, compiled_from_version_1
from .stored_gates import gates_from_data, gates_to_data
from .stored_netlist import circuit_from_data, netlist_to_data
from .suffixes import check_suffix

FORMAT = "qprob-program"
VERSION = 2

_Data = dict[str, Any]


def save_program(path: str | os.PathLike[str], fields: _Data, search: Compiled | None) -> None:
    """Write a program, given its fields by name and any search for its last class."""
    advice = "For other tools, use program.to_qasm() or cirq.to_json(program.circuit)."
    check_suffix(path, "a saved program", [".qprob", ".json"], advice)
    compiled, counted = fields["compiled"], fields["counted"]
    writer = Writer({"density": compiled.target.density})
    content = {
        "spec": fields["spec"].to_dict(compiled.target),
        "device": records.to_record(compiled.native.device),
        "compile_seconds": fields["compile_seconds"],
        "tolerance": fields["tolerance"],
        "max_qubits": fields["max_qubits"],
        "counted": counted and dataclasses.asdict(counted),
        "compensated": fields["compensated"],
        "tuning": [each._asdict() for each in fields["tuning"]],
        "compiled": _compiled_to_data(compiled, writer),
        "last_class_search": search and _compiled_to_data(search, writer),
        "words": writer.words,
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
    version, content = _checked_content(as_path(path))
    try:
        with rounding_as_stored():
            spec = make_spec(content["spec"])
        counted = content["counted"] and Counted.of(Counted(**content["counted"]))
        device = records.from_record(content["device"])
        read = _circuit_reader(version, content, spec, device, counted)
        compiled, search = read(content["compiled"]), content["last_class_search"]
        fields = {
            "spec": spec,
            "compiled": compiled,
            "compile_seconds": float(content["compile_seconds"]),
            "tolerance": float(content["tolerance"]),
            "max_qubits": content["max_qubits"],
            "counted": counted,
            "compensated": content.get("compensated", False),
            "tuning": tuple(TuningRound(**each) for each in content.get("tuning", ())),
        }
        return fields, read(search) if search else None
    except UnknownTag as problem:
        raise SpecError(f"cannot read {path}: {problem}") from None
    except Exception as problem:  # Cirq's reader raises errors of every kind.
        raise _damaged(path, f"{type(problem).__name__}: {problem}") from problem


def _checked_content(path: Path) -> tuple[float, Any]:
    """Return a file's version and what it stores under "program", if its checksum is right."""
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
    if version not in range(1, VERSION + 1):
        raise SpecError(
            f"{path} is a program of version {version}, and this qprob reads "
            f"versions up to {VERSION}. Upgrade qprob, or compile the spec again."
        )
    if document.get("sha256") != _checksum(_compact(document.get("program"))):
        raise _damaged(path, "it was changed after saving, so its checksum does not match")
    return version, document.get("program")


def _damaged(path: object, cause: str) -> SpecError:
    return SpecError(f"{path} is damaged: {cause}. Restore a copy, or compile the spec again.")


def _compact(data: object) -> str:
    return json.dumps(data, separators=(",", ":"), default=lambda number: number.tolist())


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _compiled_to_data(compiled: Compiled, writer: Writer) -> _Data:
    native = compiled.native
    return {
        "plan": writer.write(compiled.plan),
        "reason": compiled.reason,
        "total_variation_interval": compiled.total_variation_interval,
        "tolerance_applied": compiled.tolerance_applied,
        "gate": gates_to_data(compiled.gate, compiled.target.partition),
        "netlist": netlist_to_data(native.device, native.circuit, native.clean, native.seams),
        "stages": [[s.name, s.two_qubit_gates, s.one_qubit_gates] for s in native.stages],
        "swaps": native.swaps,
    }


def _circuit_reader(
    version: float, content: _Data, spec: ResolvedSpec, device: Device, counted: Counted | None
) -> Callable[[_Data], Compiled]:
    """Return the function that reads each of a file's one or two compiled circuits."""
    if version == 1:
        ends = counted.value_range if counted else content["compiled"].get("value_range")
        partition = spec.partition(ends)
        return lambda data: compiled_from_version_1(data, partition, device, spec.density)
    # The words come from the file: elsewhere, the spec's model might be rounded a little otherwise.
    reader = Reader(content["words"], spec.size, {"density": spec.density})
    return lambda data: _compiled_from_data(data, reader, device)


def _compiled_from_data(data: _Data, reader: Reader, device: Device) -> Compiled:
    plan = reader.read(data["plan"])
    check_classes(plan.target, plan.predicted)
    stages = tuple(Stage(*stage) for stage in data["stages"])
    return Compiled(
        plan=plan,
        reason=data["reason"],
        gate=gates_from_data(data["gate"], plan.target.partition),
        native=circuit_from_data(data["netlist"], device, stages, data["swaps"]),
        total_variation_interval=reader.read(data["total_variation_interval"]),
        tolerance_applied=data["tolerance_applied"],
    )
