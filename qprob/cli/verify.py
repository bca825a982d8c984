"""`qprob verify`."""

from typing import Annotated

import typer

from . import console, inputs
from .options import Compiling, Reading, Source

_EXIT_STATUS = {"right": 0, "wrong": 1, "inconclusive": 3}
"""For each verdict. Status 2 is a user's mistake, as in every command."""


def verify(
    spec: Source,
    *,
    compiling: Compiling,
    seed: Annotated[
        int, typer.Option(metavar="N", help="Chooses the inputs, where not all can be tried.")
    ] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    reading: Reading,
) -> None:
    """Check the device's circuit against its spec.

    Exits with 0 if it is right, 1 if it is wrong, and 3 if the check is inconclusive.
    """
    from ..core.validation import as_int

    as_int(seed, "--seed", 0)
    with console.progress() as say:
        program = inputs.load_or_compile(spec, compiling.given(), reading, say)
        verification = program.verify(seed=seed, progress=say)
    if as_json:
        console.print_json({"spec": str(spec), **verification.to_dict()})
    else:
        console.show(verification)
    raise typer.Exit(_EXIT_STATUS[verification.verdict])
