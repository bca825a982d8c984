"""Commands that take several specs: where their jobs run, and how each result is printed."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import typer
from rich.text import Text

from ..core.errors import QProbError, SpecError
from ..reporting.tables import plain
from . import console
from .options import Batching

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ..reporting.draws import DrawsReport
    from ..reporting.report import Report
    from ..running.result import SampleReport

_Result = TypeVar("_Result")


@contextlib.contextmanager
def open_executor(batching: Batching, jobs: int = 1) -> Iterator[Executor | None]:
    """The cluster or the local processes that `batching` asks for, or that several `jobs` need."""
    if jobs == 1 and not batching.given():
        yield None
        return
    from ..core.validation import as_int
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


def answer(
    specs: Sequence[Path],
    results: Sequence[_Result | QProbError],
    finish: Callable[[_Result, int], Report | SampleReport | DrawsReport],
    as_json: bool,
) -> None:
    """Write and print each result. In a batch, a failure costs no other spec its result.

    Args:
        specs: The files that the user named.
        results: For each, what was made of it, or its error.
        finish: Given a result and its position, writes its files and returns its report.
        as_json: Print a line of JSON for each, not tables.
    """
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
