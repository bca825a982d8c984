"""`qprob count`."""

from typing import Annotated

from typer import Option

from . import batch, console, inputs
from .options import Batching, Reading, SimulatorName, Source


def count(
    spec: Source,
    reading: Reading,
    batching: Batching,
    estimator: Annotated[
        str, Option(metavar="NAME", help="iterative, or qpe for phase estimation.")
    ] = "iterative",
    confidence: Annotated[
        float, Option(metavar="P", help="The least probability that all intervals hold.")
    ] = 0.95,
    precision: Annotated[
        float, Option(metavar="P", help="The relative error of each size; 0 counts exactly.")
    ] = 0.05,
    seed: Annotated[int | None, Option(metavar="N", help="Makes the result repeatable.")] = None,
    device: Annotated[
        str | None,
        Option(metavar="NAME", help="Also report the longest circuit's cost on this device."),
    ] = None,
    routed: Annotated[
        bool, Option("--routed", help="Run the device's circuits, not the logical ones.")
    ] = False,
    noisy: Annotated[
        bool, Option("--noisy", help="Run the device's circuits under its noise.")
    ] = False,
    simulator: SimulatorName = "auto",
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Estimate the size of each class by quantum counting."""
    from ..spec import Spec

    loaded = inputs.read_source(spec, {}, reading, needs_distribution=False)
    # Imported only now, so that a mistake in the spec is answered without waiting for Cirq.
    from ..algorithms.count import count as count_spec
    from ..devices.catalogue import get_device

    on_device = routed or noisy
    chip = get_device(device or "willow") if device or on_device else None
    with console.progress() as say, batch.open_executor(batching) as executor:
        counts = count_spec(
            loaded if isinstance(loaded, Spec) else loaded.spec,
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
