"""`qprob compile`, for one spec or a batch."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..files.atomic import write_atomically
from . import batch, console, inputs, outputs
from .options import AsJson, Batching, Compiling, Reading, Sources
from .outputs import NAME_HELP

if TYPE_CHECKING:
    from ..program import Program
    from ..reporting.report import Report


def compile(
    specs: Sources,
    *,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help=f"Write .json (Cirq), .qasm (OpenQASM) or .qprob (a program to run). {NAME_HELP}",
        ),
    ] = None,
    as_json: AsJson = False,
    seed: Annotated[
        int | None, Option(metavar="N", help="Seeds the searches. [default: 0]")
    ] = None,
    compiling: Compiling,
    batching: Batching,
    reading: Reading,
) -> None:
    """Compile a distribution for a device, and report the cost."""
    files = outputs.paths_for(output, specs, (".json", ".qasm", inputs.PROGRAM), compiling)
    options = compiling.given() | ({} if seed is None else {"seed": seed})
    with console.progress() as say, batch.open_executor(batching, len(specs)) as executor:
        programs = inputs.load_or_compile_all(specs, options, reading, executor, say)

    def finish(program: "Program", number: int) -> "Report":
        if path := files[number]:
            _write_program(program, path)
        return program.report

    batch.answer(specs, programs, finish, as_json)


def _write_program(program: "Program", path: Path) -> None:
    from ..files.export import to_cirq_json
    from ..files.legend import legend

    if inputs.is_saved_program(path):
        program.save(path)
    elif path.suffix.lower() == ".qasm":
        write_atomically(path, program.to_qasm())
    else:
        write_atomically(path, to_cirq_json(program.circuit, legend(program.spec)))
