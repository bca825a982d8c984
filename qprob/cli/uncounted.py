"""`qprob run --sizes none`: draw by trials, with no class sizes and no one circuit to compile."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import QProbError, SpecError
from . import batch, console, inputs
from .options import DEVICE_OPTIONS, Batching, Compiling, Reading, as_flag

if TYPE_CHECKING:
    from ..reporting.draws import DrawsReport


def sample_each(
    paths: Sequence[Path],
    compiling: Compiling,
    batching: Batching,
    reading: Reading,
    unusable: Mapping[str, object],
    **options: Any,
) -> list[DrawsReport | QProbError]:
    """The samples of each file, or its error.

    Args:
        paths: The specs.
        compiling: Only what describes the device may be given.
        batching: Where each oracle's chunks run.
        reading: How to read a data file.
        unusable: The command's other options that need one circuit or its target, by name.
        options: Arguments of `qprob.sample`.
    """
    given = compiling.given()
    options |= {name: given.pop(name) for name in DEVICE_OPTIONS if name in given}
    refused = [name for name in given if name != "sizes"] + [n for n in unusable if unusable[n]]
    if refused:
        raise SpecError(
            f"{as_flag(refused[0])} needs one compiled circuit, and --sizes none runs "
            "a new one for each trial. Leave one of them out."
        )
    reports: list[DrawsReport | QProbError] = []
    with console.progress() as say, batch.open_executor(batching) as executor:
        for path in paths:
            try:
                reports.append(_report(path, reading, executor=executor, progress=say, **options))
            except QProbError as problem:
                reports.append(problem)
    return reports


def _report(path: Path, reading: Reading, **options: Any) -> DrawsReport:
    from ..spec import Spec

    spec = inputs.read_source(path, {"sizes": "none"}, reading)
    assert isinstance(spec, Spec), "a saved program takes no options"
    from ..algorithms.sampling import sample
    from ..reporting.draws import DrawsReport

    return DrawsReport(spec, sample(spec, **options))
