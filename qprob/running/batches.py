"""Many compilations or runs, through any `concurrent.futures.Executor`.

A job's seed depends only on its place in the batch, so the results do not depend on the workers.
"""

from __future__ import annotations

import contextlib
import functools
import inspect
import multiprocessing
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..compiler.ir.checks import as_list, show, whole
from ..compiling import as_spec, compile, warn_if_inexact
from ..devices.errors import QProbError, SpecError, unknown
from ..program import Program

if TYPE_CHECKING:
    from ..compiler.ir.spec import Spec
    from .result import Result

_T = TypeVar("_T")
_Progress = Callable[[str], None] | None
_CONNECT_SECONDS = 10


def compile_many(
    specs: Iterable[Spec | str | os.PathLike[str]],
    *,
    executor: Executor | None = None,
    progress: _Progress = None,
    **options: Any,
) -> list[Program | QProbError]:
    """Compile each spec. One that fails has its error in its place, and the others are kept.

    Args:
        specs: Specs or paths. Files are read here, so the workers need not see them.
        executor: Where the work is done; by default a process for each core.
        progress: Told how many are done.
        options: The other arguments of `compile`.
    """
    _check_names(options, compile)
    jobs: list[Callable[[], Program] | QProbError] = []
    for spec in as_list(specs, "specs"):
        try:
            jobs.append(functools.partial(_compile_quietly, as_spec(spec), options))
        except QProbError as problem:
            jobs.append(problem)
    programs = _gather(jobs, executor, progress)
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
    progress: _Progress = None,
    **options: Any,
) -> list[Result | QProbError]:
    """Run each program. One that fails has its error in its place, and the others are kept.

    Args:
        programs: Programs, or what `compile_many` returned: its errors are passed on.
        repetitions: The shots of each program.
        seed: One from which each program gets its own, or a list with one for each.
        parts: Split each program's shots into this many jobs. That pays for noisy runs of more
            than about 11 qubits; other runs simulate once for any number of shots.
        executor: Where the work is done; by default a process for each core.
        progress: Told how many jobs are done.
        options: The other arguments of `Program.run`.
    """
    from .simulate import check_shots

    _check_names(options, Program.run)
    check_shots(repetitions)
    parts = min(whole(parts, "parts", 1), repetitions)
    shots = [len(range(part, repetitions, parts)) for part in range(parts)]
    listed = as_list(programs, "programs")
    jobs: list[Callable[[], Result] | QProbError] = []
    for program, own in zip(listed, _seeds(seed, len(listed)), strict=True):
        if isinstance(program, Program):
            seeds = own.spawn(parts) if parts > 1 else [own]
            jobs += [
                functools.partial(program.run, count, seed=child, **options)
                for count, child in zip(shots, seeds, strict=True)
            ]
        elif isinstance(program, QProbError):
            jobs += [program] * parts
        else:
            raise SpecError(f"programs holds {show(program)}. Give what compile_many returns.")
    done = _gather(jobs, executor, progress)
    return [_joined(done[start : start + parts]) for start in range(0, len(done), parts)]


def local_processes(workers: int | None = None) -> ProcessPoolExecutor:
    """A pool of fresh processes: a forked one can hang in the OpenMP threads of qsim."""
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _use_one_thread)


@contextlib.contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """The executor of the Dask cluster whose scheduler is at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise QProbError(
            'a cluster needs Dask. In a clone, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as problem:
        raise QProbError(
            f"cannot reach a Dask scheduler at {address}: {problem}. Give the address that "
            "`dask scheduler` printed, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        yield client.get_executor(pure=False)


def _use_one_thread() -> None:
    from threadpoolctl import threadpool_limits

    os.environ["OMP_NUM_THREADS"] = "1"
    threadpool_limits(1)


def _check_names(options: Mapping[str, Any], function: Callable[..., object]) -> None:
    known = list(inspect.signature(function).parameters)[1:]
    for name in options:
        if name not in known:
            raise SpecError(unknown("option", name, known))


def _compile_quietly(spec: Spec, options: Mapping[str, Any]) -> Program:
    """A worker's warning would reach nobody, so the caller gives it instead."""
    program: Program = inspect.unwrap(compile)(spec, **options)
    return program


def _seeds(seed: int | Iterable[int] | None, count: int) -> list[np.random.SeedSequence]:
    if not isinstance(seed, Iterable):
        return np.random.SeedSequence(None if seed is None else whole(seed, "seed", 0)).spawn(count)
    seeds = [np.random.SeedSequence(whole(each, "seed", 0)) for each in as_list(seed, "seed")]
    if len(seeds) != count:
        raise SpecError(f"there are {len(seeds)} seeds for {count} programs. Give one for each.")
    return seeds


def _joined(parts: Sequence[Result | QProbError]) -> Result | QProbError:
    from .result import Result
    from .samplers import SamplerError

    kept = (part.result if isinstance(part, SamplerError) else part for part in parts)
    finished = [part for part in kept if isinstance(part, Result)]
    failure = next((part for part in parts if isinstance(part, QProbError)), None)
    if isinstance(failure, SamplerError) and finished:
        failure.result = Result.join(finished)
    return failure or Result.join(finished)


def _gather(
    jobs: Sequence[Callable[[], _T] | QProbError], executor: Executor | None, progress: _Progress
) -> list[_T | QProbError]:
    if executor is None:
        with local_processes() as pool:
            return _gather(jobs, pool, progress)
    if not isinstance(executor, Executor):
        raise SpecError(
            f"executor is {show(executor)}. Give a concurrent.futures.Executor; for a Dask "
            "client, that is client.get_executor()."
        )
    futures = [_submit(executor, job) for job in jobs]
    results: list[_T | QProbError] = []
    try:
        for job, future in zip(jobs, futures, strict=True):
            if progress:
                progress(f"{len(results):,} of {len(jobs):,} jobs done")
            if isinstance(future.exception(), BrokenProcessPool):
                # One dead process takes all unfinished jobs with it. Alone, only its own fails.
                with local_processes(1) as alone:
                    future = _submit(alone, job)
            results.append(_outcome(future))
    finally:
        for future in futures[len(results) :]:
            future.cancel()
    return results


def _submit(executor: Executor, job: Callable[[], _T] | QProbError) -> Future[_T]:
    failed: Future[_T] = Future()
    if isinstance(job, QProbError):
        failed.set_exception(job)
        return failed
    try:
        return executor.submit(job)
    except Exception as problem:  # A broken pool, or a job that cannot be pickled.
        failed.set_exception(problem)
        return failed


def _outcome(future: Future[_T]) -> _T | QProbError:
    problem = future.exception()
    if problem is None:
        return future.result()
    if isinstance(problem, QProbError):
        return problem
    if isinstance(problem, BrokenProcessPool):
        error = QProbError(
            "the process of this job died. Either it ran out of memory, or the script that "
            'started the batch lacks `if __name__ == "__main__":`.'
        )
    else:
        error = QProbError(f"the job failed with {type(problem).__name__}: {problem}")
    error.__cause__ = problem
    return error
