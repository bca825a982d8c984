"""Use threads without changing results: trials side by side, and linear algebra on one thread."""

from __future__ import annotations

import contextlib
import functools
import itertools
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from .progress import Progress, ProgressEvent

_Trial = TypeVar("_Trial")
_Result = TypeVar("_Result")


def in_order(
    run: Callable[[_Trial, Progress], _Result],
    trials: Iterable[_Trial],
    progress: Progress,
    *,
    threads: int,
) -> Generator[_Result, None, None]:
    """Yield `run(trial, progress)` for each trial in order, running some of them ahead of time.

    The caller may stop early, and should then close the generator. How far `trials` has been read
    by then depends on the number of threads. So that nothing else does, neither reading `trials`
    nor `run` may change shared state, such as a random generator.

    Args:
        run: Does one trial. Threads pay only if it spends its time in a native kernel, since those
            release the GIL. It should report progress now and then: that is where a trial that is
            no longer wanted is stopped.
        trials: May be endless.
        progress: Is called only on the caller's own thread.
        threads: How many trials may run at once.
    """
    if threads == 1:
        yield from (run(trial, progress) for trial in trials)
        return
    abandoned = threading.Event()

    def stop_if_abandoned(_: ProgressEvent) -> None:
        if abandoned.is_set():
            raise CancelledError

    waiting = iter(trials)
    with ThreadPoolExecutor(threads - 1) as pool:
        try:
            while batch := list(itertools.islice(waiting, threads)):
                ahead = [pool.submit(run, trial, stop_if_abandoned) for trial in batch[1:]]
                yield run(batch[0], progress)
                yield from (future.result() for future in ahead)
        finally:
            abandoned.set()


class _SharedBlasLimit:
    """A limit of one thread on the BLAS, kept for as long as any thread holds it.

    OpenBLAS has one limit for the process, and threadpoolctl lets only the thread that set it lift
    it. The first holder may leave before the last, so a thread of its own does both.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._ending = contextlib.ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                keeper = self._ending.enter_context(ThreadPoolExecutor(1))
                limit = keeper.submit(_thread_pools().limit, limits=1, user_api="blas").result()
                self._ending.callback(keeper.submit, limit.restore_original_limits)
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._ending.close()


_SHARED_BLAS_LIMIT = _SharedBlasLimit()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep NumPy's linear algebra on one thread, and then leave it as the caller had it.

    The compiler's matrices are small: more threads are slower, and would change the rounding.
    Blocks may nest, and may overlap in several threads.
    """
    # The second limit is for libraries that keep one for each thread, as MKL can.
    with _SHARED_BLAS_LIMIT, _thread_pools().limit(limits=1, user_api="blas"):
        yield


@functools.cache
def _thread_pools() -> ThreadpoolController:
    """Finding the loaded libraries takes milliseconds, so it is done once."""
    return ThreadpoolController()
