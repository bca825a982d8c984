"""`qprob report`: one HTML page about a spec."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..core.errors import LimitError, QProbError
from ..core.progress import Progress, ProgressEvent
from ..files.atomic import write_atomically
from . import console, inputs, outputs
from .options import DEVICE_OPTIONS, Compiling, Noisy, Reading, Repetitions, SampleSeed, Source

if TYPE_CHECKING:
    from ..compiler.trade_off import TradeOff
    from ..program import Program
    from ..reporting.tables import Table
    from ..running.result import Result

# The largest circuits that a page simulates. For qsim, in gates times amplitudes: half a minute.
_MOST_QSIM_WORK = 2e11
# About as long on the oracle simulator.
_MOST_ORACLE_OUTCOMES, _MOST_SUPPORT = 2**32, 2**24
# About as long for a circuit of `direct` as a matrix product state.
_MOST_MPS_GATES = 5000
# Below this many qubits, Python's time for each gate outweighs qsim's.
_LEAST_QSIM_WIDTH = 18
# With more, `sequential` takes minutes to compile, and millions of gates.
_MOST_SEQUENTIAL_CLASSES = 64
# Where the curve of error against gates ends. Noise dominates long before, and each longer circuit
# takes seconds to find.
_MOST_CURVE_GATES = 150


def report(
    spec: Source,
    *,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The page to write.")
    ] = Path("report.html"),
    compare: Annotated[
        bool, Option(help="Also compile with the other methods, and for the other devices.")
    ] = True,
    repetitions: Repetitions = 100_000,
    seed: SampleSeed = None,
    noisy: Noisy = False,
    compiling: Compiling,
    reading: Reading,
) -> None:
    """Write one HTML page with pictures, costs and comparisons."""
    output = outputs.paths_for(output, [spec], (".html", ".htm"), compiling)[0] or output
    inputs.check_run(repetitions, seed)
    with console.progress() as say:
        program = inputs.load_or_compile(spec, compiling.given(), reading, say)
        say(ProgressEvent("running the circuit"))
        # A compensated or tuned circuit is meant for noise, and misses its target without.
        samples = _samples(program, repetitions, seed, noisy or program.is_refitted)
        tables = _comparisons(program, compiling.given(), say) if compare else []
        curve = _trade_offs(program, compiling.given(), say) if compare else []

    from .page import page

    write_atomically(
        output, page(spec.name, program, samples, tables, _error_correction(program), curve)
    )
    console.note(f"wrote {output}")


def _error_correction(program: "Program") -> "list[Table]":
    from ..estimating.api import estimate
    from ..reporting.tables import Table

    try:
        return estimate(program).tables() if program.compiled.grover else []
    except LimitError as problem:
        return [Table("Not estimated", (), [(str(problem),)])]


def _samples(program: "Program", repetitions: int, seed: int | None, noisy: bool) -> "Result | str":
    """A run of the program, or a sentence on why there is none."""
    from ..compiler.ir.support import Support

    report = program.report
    prior, partition = program.spec.prior, program.compiled.target.partition
    if prior.is_even:
        by_oracle = bool(program.compiled.grover) and program.spec.size <= _MOST_ORACLE_OUTCOMES
    else:
        by_oracle = Support.read_by(prior, partition).length <= _MOST_SUPPORT
    by_mps = not program.compiled.grover and not noisy and report.two_qubit_gates <= _MOST_MPS_GATES
    work = sum(report.gates.values()) * 2 ** max(report.qubits, _LEAST_QSIM_WIDTH)
    if work > _MOST_QSIM_WORK and not ((by_oracle and not noisy) or by_mps):
        return "The circuit was not run: it is too large to simulate for a report."
    try:
        return program.run(repetitions, seed=seed, noisy=noisy)
    except LimitError as problem:
        return f"The circuit was not run: {problem}"


def _trade_offs(program: "Program", given: dict[str, Any], say: Progress) -> "list[TradeOff]":
    from ..compiler.options import CompileOptions
    from ..compiler.trade_off import trade_offs

    compiled = program.compiled
    if compiled.grover or not compiled.native.two_qubit_gates:
        return []
    shared = {name: given[name] for name in ("effort", "phases") if name in given}
    options = CompileOptions(tolerance=program.tolerance, progress=say, **shared)
    most = min(compiled.native.two_qubit_gates * 3 // 2, _MOST_CURVE_GATES)
    try:
        return trade_offs(compiled.target, compiled.native.device, options, most)
    except QProbError:
        return []


def _comparisons(program: "Program", given: dict[str, Any], say: Progress) -> "list[Table]":
    from ..compiler.options import METHODS
    from ..compiling import ToleranceWarning, compile
    from ..devices.catalogue import NAMES
    from .page import comparison

    method, device = program.compiled.method, program.compiled.native.device
    # Other devices have other qubits, perhaps another gate, and perhaps no calibration.
    replaced = ("method", "compensate", *DEVICE_OPTIONS)
    options = {name: value for name, value in given.items() if name not in replaced}
    options |= {name: getattr(program, name) for name in ("tolerance", "max_qubits", "counted")}

    def attempt(method: str, chip: Any, **changes: Any) -> "Program | QProbError":
        say(ProgressEvent(f"comparing {method} on {getattr(chip, 'name', chip)}"))
        try:
            with warnings.catch_warnings(action="ignore", category=ToleranceWarning):
                return compile(program.spec, chip, method, **options | changes)
        except QProbError as problem:
            return problem

    def by_other_method(other: str) -> "Program | QProbError":
        classes = int((program.compiled.target.totals > 0).sum())
        if other == "sequential" and classes > _MOST_SEQUENTIAL_CLASSES:
            return LimitError(f"not compared, since {classes:,} classes would take too long.")
        return attempt(other, device, flag=False)  # Only `amplified` has a flag.

    by_method = {f"{method} on {device.name}": program} | {
        f"{other} on {device.name}": by_other_method(other)
        for other in METHODS
        if other not in ("auto", method)
    }
    by_device = {f"{method} on {device.name}": program} | {
        f"{method} on {other}": attempt(method, other) for other in NAMES if other != device.name
    }
    return [comparison("method", by_method), comparison("device", by_device)]
