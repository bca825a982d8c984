"""Run independent trials on several cores, with the results that one core would give."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

from .. import native

_Trial = TypeVar("_Trial")
_Result = TypeVar("_Result")

Progress = Callable[[str], None]


def in_order(
    run: Callable[[_Trial, Progress], _Result],
    trials: Iterable[_Trial],
    progress: Progress,
    *,
    side_by_side: bool = True,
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
        side_by_side: False for trials so short that starting a thread would cost more.
    """
    threads = native.threads() if side_by_side and native.in_use() else 1
    if threads == 1:
        yield from (run(trial, progress) for trial in trials)
        return
    abandoned = threading.Event()

    def stop_if_abandoned(_: str) -> None:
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
