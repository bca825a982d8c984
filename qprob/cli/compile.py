"""`qprob compile` and `qprob run`, for one spec or a batch."""

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer
from rich.text import Text
from typer import Argument, Option

from ..devices.errors import QProbError
from ..files.atomic import write_atomically
from ..reporting.figures import FORMATS, save_figure
from ..reporting.tables import plain
from . import console, inputs, uncounted
from .options import (
    AsJson,
    Batching,
    Compiling,
    Noisy,
    Reading,
    Repetitions,
    SampleSeed,
    SimulatorName,
)

if TYPE_CHECKING:
    from ..program import Program
    from ..reporting.draws import DrawsReport
    from ..reporting.report import Report
    from ..reporting.samples import SampleReport
    from ..result import Result

_Done = TypeVar("_Done")
_Counts = TypeVar("_Counts", "SampleReport", "DrawsReport")

Sources = Annotated[
    list[Path],
    Argument(metavar="SPEC", help="Spec files, data files, or saved .qprob programs."),
]
_SEVERAL = "With several specs, {name} in it stands for each one's name."


def compile(
    specs: Sources,
    *,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help=f"Write .json (Cirq), .qasm (OpenQASM) or .qprob (a program to run). {_SEVERAL}",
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
    files = inputs.outputs(output, specs, (".json", ".qasm", inputs.PROGRAM), compiling)
    options = compiling.given() | ({} if seed is None else {"seed": seed})
    programs: Sequence[Program | QProbError]
    with console.progress() as say:
        if len(specs) == 1 and not batching.given():
            programs = [inputs.program(specs[0], options, reading, say)]
        else:
            with inputs.executor(batching) as executor:
                programs = inputs.programs(specs, options, reading, executor, say)

    def finish(program: "Program", number: int) -> "Report":
        if path := files[number]:
            _write_program(program, path)
        return program.report

    _answer(specs, programs, finish, as_json)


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
        Option(metavar="FILE", help=f"Draw samples and target: .png, .svg or .pdf. {_SEVERAL}"),
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help=f"Write the counts as .csv. {_SEVERAL}"),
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
    from ..compiler.validation import as_int

    sheets = inputs.outputs(output, specs, (".csv",), compiling)
    pictures = inputs.outputs(plot, specs, FORMATS, compiling)
    inputs.check_run(repetitions, seed)
    parts = as_int(parts, "--parts", 1)
    if correct_readout and not noisy:
        raise QProbError("without noise there are no readout errors to correct. Add --noisy.")
    options: dict[str, Any] = {"noisy": noisy, "simulator": simulator}

    def save_counts(report: _Counts, number: int) -> _Counts:
        if path := sheets[number]:
            # The mark tells a spreadsheet that the labels are UTF-8.
            write_atomically(path, "\ufeff" + report.to_csv())
        return report

    if compiling.sizes == "none":
        unusable = {"plot": plot, "correct_readout": correct_readout, "parts": parts > 1}
        options |= {"repetitions": repetitions, "seed": seed}
        reports = uncounted.draw(specs, compiling, batching, reading, unusable, **options)
        _answer(specs, reports, save_counts, as_json)
        return
    programs: Sequence[Program | QProbError]
    results: Sequence[Result | QProbError]
    with console.progress() as say, contextlib.ExitStack() as stack:
        options |= {"postselect": postselect, "progress": say}
        if alone := len(specs) == parts == 1 and not batching.given():
            programs = [inputs.program(specs[0], compiling.given(), reading, say)]
        else:
            options["executor"] = executor = stack.enter_context(inputs.executor(batching))
            programs = inputs.programs(specs, compiling.given(), reading, executor, say)
        _check_noise(programs, noisy, correct_readout)
        # One oracle is spread over the executor chunk by chunk, from here.
        chunked = len(specs) == parts == 1 and not noisy and simulator in ("auto", "oracle")
        if not isinstance(first := programs[0], QProbError) and (
            alone or (chunked and first.compiled.grover)
        ):
            say(f"running {specs[0]}")
            results = [first.run(repetitions, seed=seed, **options)]
        else:
            from ..batches.api import run_many

            # A single spec gives the same samples wherever it runs.
            seeds = [seed] if len(specs) == 1 and seed is not None else seed
            results = run_many(programs, repetitions, seed=seeds, parts=parts, **options)

    def finish(result: "Result", number: int) -> "SampleReport":
        from ..reporting.samples import SampleReport

        counted = getattr(programs[number], "counted", None)
        calls = counted.oracle_calls if counted and compiling.sizes == "counted" else 0
        report = SampleReport(result, correct_readout=correct_readout, counting_calls=calls)
        save_counts(report, number)
        if path := pictures[number]:
            from ..reporting.plots import plot_samples

            save_figure(plot_samples(result), path)
        return report

    _answer(specs, results, finish, as_json)


def _check_noise(
    programs: Sequence["Program | QProbError"], noisy: bool, correct_readout: bool
) -> None:
    """Say before a run why its samples will miss the target."""
    for program in programs:
        if isinstance(program, QProbError):
            continue
        kind = "tuned" if program.tuned else "compensated"
        if program.is_refitted and correct_readout:
            raise QProbError(
                f"a {kind} circuit allows for readout errors already. Leave out --correct-readout."
            )
        if program.is_refitted and not noisy:
            console.note(f"warning: a {kind} circuit misses its target without noise. Add --noisy.")
        if noisy and program.report.noise_warning:
            console.note(f"warning: {program.report.noise_warning}")


def _write_program(program: "Program", path: Path) -> None:
    from ..files.export import to_cirq_json
    from ..files.legend import legend

    if path.suffix.lower() == inputs.PROGRAM:
        program.save(path)
    elif path.suffix.lower() == ".qasm":
        write_atomically(path, program.to_qasm())
    else:
        write_atomically(path, to_cirq_json(program.circuit, legend(program.spec)))


def _answer(
    specs: Sequence[Path],
    results: Sequence[_Done | QProbError],
    finish: Callable[[_Done, int], "Report | SampleReport | DrawsReport"],
    as_json: bool,
) -> None:
    """Write and print each result. In a batch, a failure costs no other spec its result."""
    failures = 0
    for number, (spec, result) in enumerate(zip(specs, results, strict=True)):
        try:
            if isinstance(result, QProbError):
                raise result
            report = finish(result, number)
        except QProbError as problem:
            if len(specs) == 1:
                raise
            failures += 1
            console.note(
                f"error: {problem}" if spec.name in str(problem) else f"error: {spec}: {problem}"
            )
            if as_json:
                console.print_json({"spec": str(spec), "version": 1, "error": str(problem)})
            continue
        if as_json:
            console.print_json({"spec": str(spec), **report.to_dict()})
        elif len(specs) == 1:
            console.show(report)
        else:
            console.show(Text("\n" * (number > failures) + plain(spec), "bold underline"), report)
    if failures:
        raise typer.Exit(console.MISTAKE)
