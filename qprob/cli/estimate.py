"""`qprob estimate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from . import console, inputs, outputs
from .options import Compiling, Reading, Source


def estimate(
    spec: Source,
    *,
    method: Annotated[
        str, Option(metavar="NAME", help="auto, amplified, sequential, direct or counting.")
    ] = "auto",
    max_qubits: Annotated[
        int | None, Option(metavar="N", help="The most logical qubits. [default: no limit]")
    ] = None,
    error_budget: Annotated[
        float, Option(metavar="P", help="The probability that a shot may fail.")
    ] = 0.01,
    physical_error: Annotated[
        float, Option(metavar="P", help="The error rate of a physical gate.")
    ] = 1e-3,
    cycle_time_us: Annotated[
        float, Option(metavar="US", help="Microseconds for a cycle of the surface code.")
    ] = 1.0,
    tolerance: Annotated[
        float, Option(metavar="T", help="The total variation for direct and sequential.")
    ] = 1e-6,
    precision: Annotated[
        float, Option(metavar="P", help="How closely counting finds each size; 0 is exactly.")
    ] = 0.05,
    counted: Annotated[
        Path | None,
        Option(metavar="FILE", help="Take class sizes from the output of `qprob count --json`."),
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Write the counted circuit as Cirq JSON."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    reading: Reading,
) -> None:
    """Count Toffolis, qubits and time under error correction."""
    from ..estimating.api import estimate as estimate_spec

    sizes = Compiling(counted=counted)
    (output,) = outputs.paths_for(output, [spec], (".json",), sizes)
    found = estimate_spec(
        inputs.read_source(spec, sizes.given(), reading, needs_distribution=method != "counting"),
        method,
        max_qubits=max_qubits,
        error_budget=error_budget,
        physical_error=physical_error,
        cycle_time_us=cycle_time_us,
        tolerance=tolerance,
        precision=precision,
        **inputs.compile_arguments(sizes.given()),
    )
    if output:
        found.save_circuit(output)
        console.note(f"wrote {output}")
    if as_json:
        console.print_json(found.to_dict())
    else:
        console.show(found)
