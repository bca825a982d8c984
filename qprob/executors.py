"""Where the jobs of a batch or the chunks of an oracle are done, each with its own failure."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import sys
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from . import native
from .compiler.options import check_executor
from .core.errors import QProbError
from .core.progress import Progress, ProgressEvent

_T = TypeVar("_T")
_CONNECT_SECONDS = 10


def local_processes(workers: int | None = None) -> ProcessPoolExecutor:
    """A pool of fresh processes: a forked one can hang in the OpenMP threads of qsim."""
    if workers is None and sys.platform != "win32":  # There Python's default keeps to a limit.
        workers = native.cores()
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
        # Not an error: a cluster may start its workers only when jobs arrive.
        if not client.nthreads():
            warnings.warn(
                f"the cluster at {address} has no workers, so the jobs wait for one. Start one "
                f"with `dask worker {address}`.",
                stacklevel=1,
            )
        yield client.get_executor(pure=False)


def _use_one_thread() -> None:
    from threadpoolctl import threadpool_limits

    os.environ["OMP_NUM_THREADS"] = "1"
    threadpool_limits(1)


def gather(
    jobs: Sequence[Callable[[], _T] | QProbError],
    executor: Executor | None,
    progress: Progress | None,
) -> list[_T | QProbError]:
    """The result or the error of each job, in order.

    Args:
        jobs: What to do. An error in place of a job is passed on.
        executor: Where; by default a process for each core.
        progress: Told how many are done.
    """
    check_executor(executor)
    if executor is None:
        with local_processes() as pool:
            return gather(jobs, pool, progress)
    return list(each_outcome(jobs, executor, progress))


def each_outcome(
    jobs: Sequence[Callable[[], _T] | QProbError],
    executor: Executor,
    progress: Progress | None = None,
) -> Generator[_T | QProbError]:
    """What `gather` returns for the same arguments, as it arrives. Closing it cancels the rest."""
    waiting = deque((job, _submit(executor, job)) for job in jobs)
    spare: Executor | None = None
    try:
        while waiting:
            if progress:
                progress(
                    ProgressEvent.counted("batch", len(jobs) - len(waiting), len(jobs), "jobs done")
                )
            job, future = waiting[0]
            if _died(future):
                # One dead process takes all unfinished jobs with it. Alone, only its own fails.
                spare = spare or local_processes(1)
                future = _submit(spare, job)
                if _died(future):
                    spare.shutdown()
                    spare = None
            waiting.popleft()
            yield _outcome(future)
    finally:
        for _, future in waiting:
            future.cancel()
        if spare:
            spare.shutdown()


def _problem(future: Future[_T]) -> BaseException | None:
    try:
        return future.exception()
    except CancelledError:  # As Dask's jobs are when their scheduler goes.
        return QProbError("the job was cancelled: its executor or cluster stopped. Run it again.")


def _died(future: Future[_T]) -> bool:
    return isinstance(_problem(future), BrokenProcessPool)


def _submit(executor: Executor, job: Callable[[], _T] | QProbError) -> Future[_T]:
    failed: Future[_T] = Future()
    if isinstance(job, QProbError):
        failed.set_exception(job)
        return failed
    try:
        return executor.submit(job)
    except Exception as problem:  # The executor has stopped, or Dask cannot pickle the job.
        failed.set_exception(problem)
        return failed


def _outcome(future: Future[_T]) -> _T | QProbError:
    problem = _problem(future)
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
