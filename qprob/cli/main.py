"""The `qprob` command."""

from pathlib import Path
from typing import Annotated

import typer

from . import console

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


@app.callback()
def _qprob() -> None:
    """Compile a probability distribution into a circuit for Google's quantum processors."""


@app.command("compile")
@console.answering_mistakes
def compile_(
    spec: Path,
    device: str = "willow",
    method: str = "auto",
    tolerance: float = 1e-6,
    effort: str = "normal",
    native: str | None = None,
    max_qubits: int | None = None,
    output: Path | None = None,
    as_json: Annotated[bool, typer.Option("--json")] = False,
) -> None:
    """Compile a spec."""
    from ..compiling import compile
    from ..files.atomic import write_atomically

    console.check_output(output)
    program = compile(
        spec, device, method, tolerance, effort=effort, native=native, max_qubits=max_qubits
    )
    if output:
        import cirq

        write_atomically(output, cirq.to_json(program.circuit, indent=None))
    if as_json:
        console.print_json(program.report.to_dict())
    else:
        console.show(program.report)


def main() -> None:
    app(prog_name="qprob")
