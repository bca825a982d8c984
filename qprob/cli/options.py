"""The options that several commands share, in groups."""

import contextlib
import dataclasses
import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option


def _large_number(given: str | int) -> int:
    """A whole number as people write large ones: 100000, 100,000 or 1e5."""
    text = str(given)
    if re.fullmatch(r"\d{1,3}(,\d{3})+", text):
        text = text.replace(",", "")
    with contextlib.suppress(ValueError):
        # A point without an exponent may be one between thousands.
        if (number := float(text) if "e" in text.lower() else int(text)) % 1 == 0:
            return int(number)
    raise BadParameter(f"{given!r} is not a whole number. Write it as 100000 or 1e5.")


def option(metavar: str, description: str) -> Any:
    """An option that takes a value, which the help calls `metavar`."""
    return Option(metavar=metavar, help=description)


def large_option(description: str) -> Any:
    """An option whose whole number may be written as 100,000 or 1e5."""
    return Option(metavar="N", parser=_large_number, help=description)


def as_flag(name: str) -> str:
    """An argument's name as the user types it: "max_gates" is "--max-gates"."""
    return "--given" if name == "evidence" else "--" + name.replace("_", "-")


Source = Annotated[
    Path, Argument(metavar="SPEC", help="A spec file, a data file or a saved .qprob program.")
]
Sources = Annotated[
    list[Path], Argument(metavar="SPEC", help="Spec files, data files, or saved .qprob programs.")
]
AsJson = Annotated[bool, Option("--json", help="Print JSON, one line for each spec.")]
Repetitions = Annotated[int, large_option("Shots, such as 1e5.")]
SampleSeed = Annotated[
    int | None, Option(metavar="N", help="Fixes the samples. [default: a fresh one]")
]
Noisy = Annotated[bool, Option("--noisy", help="Simulate the device's calibrated noise.")]
SimulatorName = Annotated[
    str,
    Option("--simulator", metavar="NAME", help="qsim, oracle, mps, or auto for a quick one."),
]


class Group:
    """Options whose defaults are those of the function that they are passed to."""

    def given(self) -> dict[str, Any]:
        """The options that the user set."""
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclasses.dataclass(frozen=True)
class Compiling(Group):
    """Arguments of `qprob.compile`."""

    device: Annotated[
        str | None,
        option(
            "NAME", "willow (default), weber, rainbow, sycamore, ideal, grid:4x5 or a grid file."
        ),
    ] = None
    method: Annotated[
        str | None, option("NAME", "auto (default), direct, amplified or sequential.")
    ] = None
    tolerance: Annotated[
        float | None, option("T", "The greatest total variation from the spec. [default: 1e-6]")
    ] = None
    effort: Annotated[
        str | None, option("NAME", "normal (default), fast for more gates, or high for fewer.")
    ] = None
    objective: Annotated[
        str | None, option("NAME", "Minimise gates (default), depth, or the error under noise.")
    ] = None
    max_gates: Annotated[
        int | None, large_option("The closest distribution within so many two-qubit gates.")
    ] = None
    phases: Annotated[
        str | None, option("NAME", "free (default), or zero for real, non-negative amplitudes.")
    ] = None
    max_qubits: Annotated[
        int | None, option("N", "The most qubits to use. [default: 24 where possible]")
    ] = None
    flag: Annotated[
        bool | None, Option("--flag", help="Measure the flag of amplified, for post-selection.")
    ] = None
    native: Annotated[
        str | None, option("GATE", "syc or sqrt-iswap, where the device has a choice.")
    ] = None
    calibration: Annotated[
        Path | None, option("FILE", "The device's errors, in place of the bundled ones.")
    ] = None
    avoid: Annotated[
        list[str] | None,
        option("PART", "Leave out a qubit (3,4) or coupler (3,4-3,5). Repeatable."),
    ] = None
    compensate: Annotated[
        bool | None, Option("--compensate", help="Refit direct for the calibrated noise.")
    ] = None
    counted: Annotated[
        Path | None, option("FILE", "Take class sizes from the output of `qprob count --json`.")
    ] = None
    sizes: Annotated[
        str | None,
        option("HOW", "Class sizes: exact (default), counted by circuits, or for `run` also none."),
    ] = None


DEVICE_OPTIONS = ("device", "native", "calibration", "avoid")
"""The fields of `Compiling` that describe the device."""


@dataclasses.dataclass(frozen=True)
class Reading(Group):
    """Arguments of `Spec.load`, which settle what is ambiguous in a data file; and any evidence."""

    evidence: Annotated[
        list[str] | None,
        Option("--given", metavar="PREDICATE", help="Keep only the outcomes for which this holds."),
    ] = None
    column: Annotated[str | None, option("NAME", "The column of numbers, by name or from 1.")] = (
        None
    )
    row: Annotated[str | None, option("STATE", "The row of numbers, by its label or from 0.")] = (
        None
    )
    keys: Annotated[str | None, option("HOW", "Read keys such as 0110 as bits, or as labels.")] = (
        None
    )
    label: Annotated[str | None, option("NAME", "The column of labels, or none.")] = None
    sheet: Annotated[str | None, option("NAME", "The sheet of a workbook.")] = None
    decimal: Annotated[str | None, option("MARK", "The decimal mark: point or comma.")] = None
    delimiter: Annotated[str | None, option("MARK", "A character, tab or space.")] = None
    encoding: Annotated[str | None, option("NAME", "The encoding, such as cp1252.")] = None
    header: Annotated[
        bool | None,
        Option("--header/--no-header", help="Whether the first row names the columns."),
    ] = None
    skip_rows: Annotated[int | None, option("N", "Rows above the table.")] = None
    empty: Annotated[str | None, option("HOW", "Read an empty cell as zero, or skip its row.")] = (
        None
    )
    repeated: Annotated[
        str | None, option("HOW", "sum the rows of a repeated label, or number them.")
    ] = None
    total: Annotated[str | None, option("HOW", "skip a row or column of totals, or keep it.")] = (
        None
    )


@dataclasses.dataclass(frozen=True)
class Batching(Group):
    """Where the jobs of a batch are done."""

    workers: Annotated[
        int | None,
        option("N", "Local processes for several specs or one oracle. [default: one per core]"),
    ] = None
    scheduler: Annotated[
        str | None,
        option("ADDRESS", "Use the Dask cluster there, for several specs or one oracle."),
    ] = None


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each `Group` parameter, and hand the command the group."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(command, eval_str=True).parameters.values():
        if parameter.annotation in Group.__subclasses__():
            groups[parameter.name] = parameter.annotation
            flat += inspect.signature(parameter.annotation).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def gathered(**options: Any) -> None:
        for name, group in groups.items():
            fields = dataclasses.fields(group)
            options[name] = group(**{field.name: options.pop(field.name) for field in fields})
        command(**options)

    signature = inspect.Signature([part.replace(kind=part.KEYWORD_ONLY) for part in flat])
    vars(gathered)["__signature__"] = signature
    gathered.__annotations__ = {part.name: part.annotation for part in flat}
    return gathered
