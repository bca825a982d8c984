"""Turn the files named on a command line into specs and programs."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from ..core.errors import QProbError, SpecError
from ..core.progress import Progress, ProgressEvent
from ..core.text import decode, fold_text, naming, parse_document, read_bytes
from .options import Reading, as_flag

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ..program import Program
    from ..provenance import Counted
    from ..spec import Spec

PROGRAM = ".qprob"
_COUNTS_VERSION = 1


def is_saved_program(path: Path) -> bool:
    """The commands tell a saved program from a spec by the end of its name."""
    return path.suffix.lower() == PROGRAM


def read_source(
    path: Path, options: dict[str, Any], reading: Reading, *, needs_distribution: bool = True
) -> Spec | Program:
    """The spec in a file, or a saved program.

    Args:
        path: The file.
        options: Those of compiling that the user gave, which a saved program refuses.
        reading: How to read a data file, and the predicates that restrict the spec.
        needs_distribution: False for counting, which reads only the classes.
    """
    if not is_saved_program(path):
        from ..files.specs import NO_DISTRIBUTION
        from ..spec import Spec

        arguments = reading.given()
        predicates = arguments.pop("evidence", ())
        spec = Spec.load(path, **arguments)
        with naming(path):
            for predicate in predicates:
                spec = spec.given(predicate)
        if needs_distribution and spec.rule is None:
            raise SpecError(f"{path}: {NO_DISTRIBUTION}")
        return spec
    if given := [*options, *reading.given()]:
        raise SpecError(
            f"{path} is compiled already, so {as_flag(given[0])} cannot apply. "
            "Leave it out, or give the spec instead."
        )
    from ..program import Program

    return Program.load(path)


def compile_arguments(options: dict[str, Any]) -> dict[str, Any]:
    """The options as `qprob.compile` takes them."""
    return (
        options | {"counted": _read_counts(options["counted"])} if "counted" in options else options
    )


def load_or_compile(
    path: Path, options: dict[str, Any], reading: Reading, say: Progress
) -> Program:
    """The program of one file."""
    from ..compiling import compile
    from ..program import Program

    found = read_source(path, options, reading)
    if isinstance(found, Program):
        return found
    say(ProgressEvent(f"compiling {path}"))
    return compile(found, progress=say, **compile_arguments(options))


def load_or_compile_all(
    paths: Sequence[Path],
    options: dict[str, Any],
    reading: Reading,
    executor: Executor | None,
    say: Progress,
) -> list[Program | QProbError]:
    """The program of each file, or its error. Several files need an `executor`."""
    if executor is None:
        (path,) = paths
        return [load_or_compile(path, options, reading, say)]
    from ..batches.api import compile_many
    from ..compiling import compile
    from ..spec import Spec

    found: list[Spec | Program | QProbError] = []
    for path in paths:
        try:
            found.append(read_source(path, options, reading))
        except QProbError as problem:
            found.append(problem)
    specs = [each for each in found if isinstance(each, Spec)]
    arguments: dict[str, Any] = compile_arguments(options) | {"executor": executor, "progress": say}
    if len(paths) == len(specs) == 1 and (
        options.get("sizes") == "counted" or not specs[0].has_exact_sizes
    ):
        # The work is in the oracle's chunks, so those are what the executor gets.
        return [compile(specs[0], **arguments)]
    done = iter(compile_many(specs, **arguments))
    return [next(done) if isinstance(each, Spec) else each for each in found]


def _read_counts(path: Path) -> Counted:
    """The class sizes in the output of `qprob count --json`."""
    from ..provenance import Counted

    with naming(path):
        text = decode(read_bytes(path))
    try:
        data = parse_document(text, is_json=True, rename=fold_text)
        if data["version"] == _COUNTS_VERSION:
            # Under a prior, a plan needs masses even where the classes have whole sizes.
            classes = data.get("masses", data["classes"])
            counts = SimpleNamespace(
                sizes=[each["estimate"] for each in classes],
                intervals=[(each["low"], each["high"]) for each in classes],
                **{key: data[key] for key in ("value_range", "confidence", "oracle_calls")},
            )
            if not 0 < data["confidence"] < 1:
                raise ValueError
            return Counted.of(counts)
    except (LookupError, TypeError, ValueError):
        raise SpecError(
            f"{path} holds no counts. Write them with `qprob count SPEC --json > counts.json`."
        ) from None
    raise SpecError(
        f"{path} is of version {data['version']!r}, and this qprob reads counts of version "
        f"{_COUNTS_VERSION}. Upgrade qprob, or count again."
    )


def check_run(repetitions: int, seed: int | None, simulator: str = "auto") -> None:
    """Refuse what a run would refuse, before the compilation that comes first."""
    from ..compiler.options import check_choice
    from ..core.limits import MAX_SHOTS, check_limit
    from ..core.validation import as_int

    as_int(repetitions, "--repetitions", 1)
    check_limit("--repetitions", repetitions, MAX_SHOTS, "Ask for fewer, in several runs.")
    if seed is not None:
        as_int(seed, "--seed", 0)
    if simulator != "auto":  # The list of simulators imports Cirq.
        from ..backends.backend import SIMULATORS

        check_choice("simulator", simulator, ("auto", *SIMULATORS))
