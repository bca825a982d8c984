"""`qprob run`, for one spec or a batch."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Option

from ..core.errors import QProbError
from ..core.progress import Progress, ProgressEvent
from ..files.atomic import write_atomically
from ..reporting.figures import FORMATS, save_figure
from . import batch, console, inputs, outputs, uncounted
from .options import (
    AsJson,
    Batching,
    Compiling,
    Noisy,
    Reading,
    Repetitions,
    SampleSeed,
    SimulatorName,
    Sources,
)
from .outputs import NAME_HELP

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ..program import Program
    from ..reporting.draws import DrawsReport
    from ..running.result import Result, SampleReport

_Counts = TypeVar("_Counts", "SampleReport", "DrawsReport")


def run(
    specs: Sources,
    *,
    repetitions: Repetitions = 10_000,
    seed: SampleSeed = None,
    noisy: Noisy = False,
    simulator: SimulatorName = "auto",
    postselect: Annotated[
        bool, Option("--postselect", help="Discard shots whose flag or ancillas show an error.")
    ] = False,
    correct_readout: Annotated[
        bool, Option("--correct-readout", help="With --noisy, also undo the readout errors.")
    ] = False,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help=f"Draw samples and target: .png, .svg or .pdf. {NAME_HELP}"),
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help=f"Write the counts as .csv. {NAME_HELP}"),
    ] = None,
    as_json: AsJson = False,
    compiling: Compiling,
    parts: Annotated[
        int, Option(metavar="N", help="Split the shots among jobs, for wide noisy circuits.")
    ] = 1,
    batching: Batching,
    reading: Reading,
) -> None:
    """Compile a distribution, simulate it and count outcomes."""
    from ..compiler.options import SIZES, check_choice
    from ..core.validation import as_int

    sheets = outputs.paths_for(output, specs, (".csv",), compiling)
    pictures = outputs.paths_for(plot, specs, FORMATS, compiling)
    inputs.check_run(repetitions, seed, simulator)
    check_choice("sizes", compiling.sizes or "exact", (*SIZES, "none"))
    parts = as_int(parts, "--parts", 1)
    if correct_readout and not noisy:
        raise QProbError("without noise there are no readout errors to correct. Add --noisy.")
    if correct_readout and compiling.compensate:  # Refused now, and not after the fit.
        raise _corrected_twice("compensated")
    options: dict[str, Any] = {"repetitions": repetitions, "noisy": noisy, "simulator": simulator}

    def save_counts(report: _Counts, number: int) -> _Counts:
        if path := sheets[number]:
            # The byte-order mark tells a spreadsheet that the labels are UTF-8.
            write_atomically(path, "\ufeff" + report.to_csv())
        return report

    if compiling.sizes == "none":
        unusable = {
            "plot": plot,
            "postselect": postselect,
            "correct_readout": correct_readout,
            "parts": parts > 1,
        }
        reports = uncounted.sample_each(
            specs, compiling, batching, reading, unusable, seed=seed, **options
        )
        batch.answer(specs, reports, save_counts, as_json)
        return
    with console.progress() as say, batch.open_executor(batching, len(specs) * parts) as executor:
        programs = inputs.load_or_compile_all(specs, compiling.given(), reading, executor, say)
        _check_noise(programs, noisy, correct_readout)
        results = _run_all(programs, seed, parts, executor, say, postselect=postselect, **options)

    def finish(result: "Result", number: int) -> "SampleReport":
        from ..running.result import SampleReport

        counted = getattr(programs[number], "counted", None)
        calls = counted.oracle_calls if counted and compiling.sizes == "counted" else 0
        report = SampleReport(result, correct_readout=correct_readout, counting_calls=calls)
        save_counts(report, number)
        if path := pictures[number]:
            save_figure(result.plot(), path)
        return report

    batch.answer(specs, results, finish, as_json)


def _run_all(
    programs: Sequence["Program | QProbError"],
    seed: int | None,
    parts: int,
    executor: "Executor | None",
    say: Progress,
    **options: Any,
) -> Sequence["Result | QProbError"]:
    """The result of each program, or its error. `options` are those of `Program.run`."""
    first, options = programs[0], options | {"executor": executor, "progress": say}
    if len(programs) == parts == 1 and not isinstance(first, QProbError):
        # The oracle simulator spreads one run over the executor itself, chunk by chunk.
        by_oracle = not options["noisy"] and options["simulator"] in ("auto", "oracle")
        if executor is None or (by_oracle and first.compiled.grover):
            say(ProgressEvent("running the circuit"))
            return [first.run(seed=seed, **options)]
    from ..batches.api import run_many

    # A single spec gives the same samples wherever it runs.
    seeds = [seed] if len(programs) == 1 and seed is not None else seed
    return run_many(programs, seed=seeds, parts=parts, **options)


def _corrected_twice(kind: str) -> QProbError:
    return QProbError(
        f"a {kind} circuit allows for readout errors already. Leave out --correct-readout."
    )


def _check_noise(
    programs: Sequence["Program | QProbError"], noisy: bool, correct_readout: bool
) -> None:
    """Say before a run why its samples will miss the target."""
    for program in programs:
        if isinstance(program, QProbError):
            continue
        kind = "tuned" if program.tuned else "compensated"
        if program.is_refitted and correct_readout:
            raise _corrected_twice(kind)
        if program.is_refitted and not noisy:
            console.note(f"warning: a {kind} circuit misses its target without noise. Add --noisy.")
        if noisy and program.report.noise_warning:
            console.note(f"warning: {program.report.noise_warning}")
