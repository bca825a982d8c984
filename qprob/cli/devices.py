"""`qprob devices`."""

from typing import Annotated

from typer import Option

from ..reporting.tables import Table
from . import console

_ERRORS = {
    "one-qubit": "one_qubit_error",
    "two-qubit": "two_qubit_error",
    "readout of 0": "readout_0_error",
    "readout of 1": "readout_1_error",
}


def devices(as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False) -> None:
    """List the devices, with their native gates and median errors."""
    from ..devices.catalogue import NAMES, describe, get_device

    found = [describe(get_device(name)) for name in NAMES]
    if as_json:
        console.print_json(found)
        return
    rows = [
        (
            device["name"],
            " or ".join(device["native_gates"]),
            device["qubits"],
            *("-" if device[key] is None else f"{device[key]:.2%}" for key in _ERRORS.values()),
        )
        for device in found
    ]
    note = "Median errors of the calibrations that come with cirq-google, for the first gate."
    console.show(Table("Devices", ("name", "gate", "qubits", *_ERRORS), rows, note, text_columns=2))
