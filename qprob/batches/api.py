"""Many compilations or runs, through any `concurrent.futures.Executor`.

A job's seed depends only on its place in the batch, so the results do not depend on the workers.
"""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from ..backends.options import check_shots
from ..backends.sampler_failures import SamplerError, SamplerInterrupt
from ..compiler.options import CompileOptions
from ..compiling import compile, compile_spec, resolve_device, warn_if_inexact
from ..core.errors import QProbError, SpecError, unknown
from ..core.progress import Progress, check_progress
from ..core.validation import as_int, as_list, short_repr
from ..executors import gather
from ..program import Program
from ..provenance import Counted
from ..spec_argument import as_spec

if TYPE_CHECKING:
    from ..running.result import Result
    from ..spec import Spec


def compile_many(
    specs: Iterable[Spec | str | os.PathLike[str]],
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> list[Program | QProbError]:
    """Return a `Program` for each spec, in order. One that fails has its error in its place.

    Args:
        specs: Specs or paths. Files are read here, so the workers need not see them.
        executor: Where the work is done; by default a process for each core.
        progress: Told how many are done.
        options: The other arguments of `compile`. A bad one fails the whole batch at once.
    """
    check_progress(progress)
    _check_names(options, compile)
    counted = None if (counts := options.pop("counted", None)) is None else Counted.of(counts)
    how = CompileOptions(**options)
    # Made at most once, and not at all if no spec can be read.
    device = functools.cache(lambda: resolve_device(how))
    jobs: list[Callable[[], Program] | QProbError] = []
    for given in as_list(specs, "specs"):
        try:
            spec = as_spec(given)
        except QProbError as problem:
            jobs.append(problem)
        else:
            jobs.append(functools.partial(compile_spec, spec, how.on(None), counted, device()))
    programs = gather(jobs, executor, progress)
    for program in programs:
        if isinstance(program, Program):
            warn_if_inexact(program)
    return programs


def run_many(
    programs: Iterable[Program | QProbError],
    repetitions: int = 1000,
    *,
    seed: int | Iterable[int] | None = None,
    parts: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> list[Result | QProbError]:
    """Return a `Result` for each program, in order. One that fails has its error in its place.

    Args:
        programs: Programs, or what `compile_many` returned: its errors are passed on.
        repetitions: The shots of each program.
        seed: One from which each program gets its own, or a list with one for each.
        parts: Split each program's shots into this many jobs. That pays for noisy runs of more
            than about 11 qubits; other runs simulate once for any number of shots.
        executor: Where the work is done; by default a process for each core. A `sampler` stays in
            this process: its jobs go in one batch, or on the threads of a `ThreadPoolExecutor`.
        progress: Told how many jobs are done.
        options: The other arguments of `Program.run`.

    Raises:
        SamplerInterrupt: On Ctrl-C with a sampler. Its `result` is the list so far.
    """
    check_progress(progress)
    _check_names(options, Program.run)
    repetitions = check_shots(repetitions)
    parts = min(as_int(parts, "parts", 1), repetitions)
    shots = [len(range(part, repetitions, parts)) for part in range(parts)]
    listed = as_list(programs, "programs")
    jobs: list[Callable[[], Result] | QProbError] = []
    own_seeds = _seeds(seed, len(listed))
    for program, own in zip(listed, own_seeds, strict=True):
        if isinstance(program, Program):
            seeds = own.spawn(parts) if parts > 1 else [own]
            jobs += [
                functools.partial(program.run, count, seed=child, **options)
                for count, child in zip(shots, seeds, strict=True)
            ]
        elif isinstance(program, QProbError):
            jobs += [program] * parts
        else:
            raise SpecError(
                f"programs holds {short_repr(program)}. Give what compile_many returns."
            )
    interrupted = False
    if options.get("sampler") is None:
        done = gather(jobs, executor, progress)
    else:
        from .on_sampler import fetched_jobs, gather_here

        # Random gauges make a batch of each run already.
        if executor is None and parts == 1 and not options.get("random_gauges"):
            jobs, interrupted = fetched_jobs(listed, own_seeds, repetitions, **options)
        done, stopped = gather_here(jobs, executor, progress, sends=not interrupted)
        interrupted |= stopped
    paid = options.get("sampler") is not None
    results = [_joined(done[start : start + parts], paid) for start in range(0, len(done), parts)]
    if interrupted:
        interrupt = SamplerInterrupt("the batch was interrupted.")
        interrupt.result = results
        raise interrupt
    return results


def _check_names(options: Mapping[str, Any], function: Callable[..., object]) -> None:
    known = list(inspect.signature(function).parameters)[1:]
    for name in options:
        if name not in known:
            raise SpecError(unknown("option", name, known))


def _seeds(seed: int | Iterable[int] | None, count: int) -> list[np.random.SeedSequence]:
    if not isinstance(seed, Iterable):
        return np.random.SeedSequence(None if seed is None else as_int(seed, "seed", 0)).spawn(
            count
        )
    seeds = [np.random.SeedSequence(as_int(each, "seed", 0)) for each in as_list(seed, "seed")]
    if len(seeds) != count:
        raise SpecError(f"there are {len(seeds)} seeds for {count} programs. Give one for each.")
    return seeds


def _joined(parts: Sequence[Result | QProbError], paid: bool) -> Result | QProbError:
    """One program's result or first error. Shots that were `paid` for go with the error."""
    from ..running.result import Result

    kept = (part.result if isinstance(part, SamplerError) else part for part in parts)
    finished = [part for part in kept if isinstance(part, Result)]
    failure = next((part for part in parts if isinstance(part, QProbError)), None)
    if failure and finished and paid:
        if not isinstance(failure, SamplerError):  # For example, the executor has stopped.
            failure = SamplerError(str(failure))
        failure.result = Result.join(finished)
    return failure or Result.join(finished)
