"""Turn the files named on a command line into programs, and name the files to write."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from ..devices.errors import QProbError, SpecError
from ..devices.text import decode, fold_text, naming, parse_document, read_bytes
from . import console
from .options import Batching, Compiling, Reading

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ..program import Program
    from ..program_record import Counted
    from ..spec import Spec

PROGRAM = ".qprob"
_NAME = "{name}"
_COUNTS_VERSION = 1


def read(path: Path, options: dict[str, Any], reading: Reading) -> Spec | Program:
    """The spec in a file, or a saved program."""
    if path.suffix.lower() != PROGRAM:
        from ..files.specs import NO_DISTRIBUTION
        from ..spec import Spec

        try:
            spec = Spec.load(path, **reading.given())
        except SpecError:
            _refuse_an_output(path)
            raise
        if spec.rule is None:
            raise SpecError(f"{path}: {NO_DISTRIBUTION}")
        return spec
    if given := [*options, *reading.given()]:
        raise SpecError(
            f"{path} is compiled already, so --{given[0].replace('_', '-')} cannot apply. "
            "Leave it out, or give the spec instead."
        )
    from ..program import Program

    return Program.load(path)


def _refuse_an_output(path: Path) -> None:
    """Say so if a file that is no spec is one that `qprob compile` wrote."""
    start = b""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file():  # A pipe has been read already.
            with path.open("rb") as stream:
                start = stream.read(100)
    if re.match(rb'OPENQASM|\{\s*"cirq_type"', start):
        raise SpecError(
            f"{path} is a circuit for other tools, without its distribution. Give the spec, or "
            f"a program that was saved with --output {path.stem}{PROGRAM}."
        )
    if re.match(rb'\{\s*"format":\s*"qprob-program"', start):
        raise SpecError(f"{path} is a saved program. Rename it to {path.stem}{PROGRAM}.")


def compile_arguments(options: dict[str, Any]) -> dict[str, Any]:
    """The options as `qprob.compile` takes them."""
    return options | {"counted": _counted(options["counted"])} if "counted" in options else options


def program(
    path: Path, options: dict[str, Any], reading: Reading, say: Callable[[str], None]
) -> Program:
    """The program of one file."""
    from ..compiling import compile
    from ..program import Program

    found = read(path, options, reading)
    if isinstance(found, Program):
        return found
    say(f"compiling {path}")
    return compile(found, progress=say, **compile_arguments(options))


def programs(
    paths: Sequence[Path],
    options: dict[str, Any],
    reading: Reading,
    executor: Executor,
    say: Callable[[str], None],
) -> list[Program | QProbError]:
    """The program of each file, or its error."""
    from ..batches.api import compile_many
    from ..compiling import compile
    from ..spec import Spec

    found: list[Spec | Program | QProbError] = []
    for path in paths:
        try:
            found.append(read(path, options, reading))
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


@contextlib.contextmanager
def executor(batching: Batching) -> Iterator[Executor]:
    """The cluster or the local processes that the options ask for."""
    from ..compiler.validation import as_int
    from ..executors import cluster, local_processes

    if batching.scheduler is None:
        workers = None if batching.workers is None else as_int(batching.workers, "--workers", 1)
        with local_processes(workers) as pool:
            yield pool
    elif batching.workers is not None:
        raise SpecError("--workers counts local processes. With --scheduler, leave it out.")
    else:
        with cluster(batching.scheduler) as remote:
            yield remote


def optional_executor(batching: Batching) -> contextlib.AbstractContextManager[Executor | None]:
    """The same, or None if no option asks for one."""
    return executor(batching) if batching.given() else contextlib.nullcontext()


def outputs(
    pattern: Path | None, sources: Sequence[Path], endings: Sequence[str], compiling: Compiling
) -> list[Path | None]:
    """The file to write for each source, all checked before any work is done."""
    if pattern is None:
        return [None] * len(sources)
    paths = [Path(str(pattern).replace(_NAME, source.stem)) for source in sources]
    if len(set(paths)) < len(paths):
        raise SpecError(
            f"cannot write {pattern}: several specs would share one file. Put {_NAME} in the "
            "path, which stands for a spec's name, and give the specs different names."
        )
    for path in paths:
        console.check_output(path, endings)
    if existing := [path for path in paths if path.exists()]:
        for given in _files_read(sources, compiling):
            for path in filter(given.samefile, existing):
                raise SpecError(f"cannot write {path}: it is an input. Choose another name.")
    return list(paths)


def _files_read(sources: Sequence[Path], compiling: Compiling) -> list[Path]:
    from ..files.specs import data_file

    specs = [source for source in sources if source.suffix.lower() != PROGRAM]
    options = [compiling.device, compiling.calibration, compiling.counted]
    named = [*sources, *map(data_file, specs), *options]
    return [Path(name) for name in named if name and os.path.exists(name)]


def _counted(path: Path) -> Counted:
    from ..program_record import Counted

    with naming(path):
        text = decode(read_bytes(path))
    try:
        data = parse_document(text, is_json=True, rename=fold_text)
        if data["version"] == _COUNTS_VERSION:
            counts = SimpleNamespace(
                sizes=[each["estimate"] for each in data["classes"]],
                intervals=[(each["low"], each["high"]) for each in data["classes"]],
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


def check_run(repetitions: int, seed: int | None) -> None:
    """Refuse what a run would refuse, before the compilation that comes first."""
    from ..compiler.limits import MAX_SHOTS, check_limit
    from ..compiler.validation import as_int

    as_int(repetitions, "--repetitions", 1)
    check_limit("--repetitions", repetitions, MAX_SHOTS, "Ask for fewer, in several runs.")
    if seed is not None:
        as_int(seed, "--seed", 0)
