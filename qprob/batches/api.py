"""Many compilations or runs, through any `concurrent.futures.Executor`.

A job's seed depends only on its place in the batch, so the results do not depend on the workers.
"""

from __future__ import annotations

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np

from ..backends.options import RunOptions, check_shots
from ..compiler.options import CompileOptions, Progress, check_progress
from ..compiler.validation import as_int, as_list, short_repr
from ..compiling import compile, compile_spec, resolve_device, warn_if_inexact
from ..devices.errors import QProbError, SpecError, unknown
from ..executors import gather
from ..program import Program
from ..program_record import Counted
from ..spec_argument import as_spec

if TYPE_CHECKING:
    from ..result import Result
    from ..spec import Spec


def compile_many(
    specs: Iterable[Spec | str | os.PathLike[str]],
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> list[Program | QProbError]:
    """Compile each spec. One that fails has its error in its place, and the others are kept.

    Args:
        specs: Specs or paths. Files are read here, so the workers need not see them.
        executor: Where the work is done; by default a process for each core.
        progress: Told how many are done.
        options: The other arguments of `compile`. A bad one fails the whole batch at once.
    """
    check_progress(progress)
    _check_names(options, compile)
    fields = {field.name for field in dataclasses.fields(CompileOptions)} & options.keys()
    how = CompileOptions(**{name: options.pop(name) for name in fields})
    counted = None if (counts := options.pop("counted", None)) is None else Counted.of(counts)
    # Made at most once, and not at all if no spec can be read.
    device = functools.cache(lambda: resolve_device(how, **options))
    jobs: list[Callable[[], Program] | QProbError] = []
    for given in as_list(specs, "specs"):
        try:
            spec = as_spec(given)
        except QProbError as problem:
            jobs.append(problem)
        else:
            jobs.append(functools.partial(compile_spec, spec, device(), how, counted))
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
    """Run each program. One that fails has its error in its place, and the others are kept.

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
    """
    check_progress(progress)
    _check_names(options, Program.run)
    check_shots(repetitions)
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
    # Random gauges make a batch of each run already.
    batched = executor is None and parts == 1 and not options.get("random_gauges")
    if batched and options.get("sampler") is not None:
        jobs = _fetched_jobs(listed, own_seeds, repetitions, **options)
    done = (gather if options.get("sampler") is None else _gather_here)(jobs, executor, progress)
    return [_joined(done[start : start + parts]) for start in range(0, len(done), parts)]


def _fetched_jobs(
    programs: Sequence[Program | QProbError],
    seeds: Sequence[np.random.SeedSequence],
    repetitions: int,
    postselect: Any = False,
    **options: Any,
) -> list[Callable[[], Result] | QProbError]:
    """The jobs of a sampler, with their shots already fetched in one batch."""
    from ..result import Result
    from ..running.run import Run, fetch_together

    runs: list[Run[Result] | QProbError] = []
    for program, seed in zip(programs, seeds, strict=True):
        if isinstance(program, QProbError):
            runs.append(program)
            continue
        try:
            runs.append(Run(program, RunOptions(**options), seed, postselect, Result))
        except QProbError as problem:
            runs.append(problem)
    fetch_together([run for run in runs if isinstance(run, Run)], repetitions)
    return [functools.partial(r.result, repetitions) if isinstance(r, Run) else r for r in runs]


def _gather_here(
    jobs: Sequence[Callable[[], Result] | QProbError],
    executor: Executor | None,
    progress: Progress | None,
) -> list[Result | QProbError]:
    """Few samplers can be pickled, and the copies of a seeded one would all give the same shots."""
    if executor is None:
        with ThreadPoolExecutor(1) as thread:
            return gather(jobs, thread, progress)
    if not isinstance(executor, ThreadPoolExecutor):
        raise SpecError(
            "a sampler cannot be shared between processes. Leave out executor, or give a "
            "ThreadPoolExecutor."
        )
    return gather(jobs, executor, progress)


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


def _joined(parts: Sequence[Result | QProbError]) -> Result | QProbError:
    from ..backends.cirq_sampler import SamplerError
    from ..result import Result

    kept = (part.result if isinstance(part, SamplerError) else part for part in parts)
    finished = [part for part in kept if isinstance(part, Result)]
    failure = next((part for part in parts if isinstance(part, QProbError)), None)
    if isinstance(failure, SamplerError) and finished:
        failure.result = Result.join(finished)
    return failure or Result.join(finished)
