"""`qprob count`."""

from pathlib import Path
from typing import Annotated

import typer

from . import console, inputs
from .options import Batching, Reading, SimulatorName


def count(
    spec: Annotated[Path, typer.Argument(help="A spec or a data file.", metavar="SPEC")],
    reading: Reading,
    batching: Batching,
    estimator: Annotated[
        str, typer.Option(help="iterative, or qpe for phase estimation.")
    ] = "iterative",
    confidence: Annotated[
        float, typer.Option(help="The least probability that all intervals hold.")
    ] = 0.95,
    precision: Annotated[
        float, typer.Option(help="An interval's reach as a part of the size; 0 counts exactly.")
    ] = 0.05,
    seed: Annotated[int | None, typer.Option(help="Makes the result repeatable.")] = None,
    device: Annotated[
        str | None, typer.Option(help="Also report the longest circuit's cost on this device.")
    ] = None,
    routed: Annotated[
        bool, typer.Option("--routed", help="Run the device's circuits, not the logical ones.")
    ] = False,
    noisy: Annotated[
        bool, typer.Option("--noisy", help="Run the device's circuits under its noise.")
    ] = False,
    simulator: SimulatorName = "auto",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Estimate the size of each class by quantum counting."""
    from ..spec import Spec

    loaded = Spec.load(spec, **reading.given())
    # Imported only now, so that a mistake in the spec is answered without waiting for Cirq.
    from ..counting.count import count as count_spec
    from ..devices.catalogue import get_device

    on_device = routed or noisy
    chip = get_device(device or "willow") if device or on_device else None
    with console.progress() as say, inputs.optional_executor(batching) as executor:
        counts = count_spec(
            loaded,
            estimator,
            confidence,
            precision,
            seed=seed,
            device=chip if on_device else None,
            noisy=noisy,
            simulator=simulator,
            executor=executor,
            progress=say,
        )
    cost = counts.cost(chip) if chip and counts.logical else None
    if as_json:
        console.print_json(counts.to_dict() | ({"circuit": cost.to_dict()} if cost else {}))
    else:
        console.show(counts, *([cost] if cost else []))
