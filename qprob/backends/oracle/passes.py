"""A pass over every input: independent chunks, on this machine's cores or on an executor."""

from __future__ import annotations

import contextlib
import functools
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import NamedTuple, TypeVar

from ... import native
from ...core.errors import QProbError
from ...core.progress import Progress, ProgressEvent
from ...executors import each_outcome

T = TypeVar("T")
R = TypeVar("R")

# NumPy lets other threads run during an operation. On shorter planes that is too brief to help.
_THREADED_WORDS = 2**13
# Between operations only one thread runs, which more threads than this would only queue for.
_MOST_THREADS = 4
# The kernel lets other threads run during a whole tape, so far shorter planes are enough.
_THREADED_WORDS_IN_KERNEL = 2**10
# Each job carries the oracle's gates to its worker, so there should not be very many.
_MOST_JOBS = 256
# A pass that ends sooner reports no progress.
_QUIET_SECONDS = 0.5


class Workers(NamedTuple):
    """Where the chunks of a pass run, by default in this process, and who is told of progress."""

    executor: Executor | None = None
    progress: Progress | None = None


def over_chunks(
    work: Callable[[T], R], chunks: Sequence[T], words: int, workers: Workers, task: str
) -> Iterator[R]:
    """The result of `work` for each chunk, in order. Ctrl-C stops it within a chunk.

    Args:
        work: Takes a chunk. For an executor it has to be picklable.
        chunks: What to do.
        words: The length of a chunk's planes.
        workers: Where to run, and whom to tell.
        task: What to tell.
    """
    started = time.monotonic()
    with contextlib.closing(_results(work, chunks, words, workers.executor)) as results:
        for done, result in enumerate(results, 1):
            yield result
            spent = time.monotonic() - started
            if workers.progress and spent > _QUIET_SECONDS and done < len(chunks):
                left = _duration(spent / done * (len(chunks) - done))
                detail = f"{done / len(chunks):.0%} done, about {left} left"
                workers.progress(ProgressEvent(task, detail, done=done, total=len(chunks)))


def _results(
    work: Callable[[T], R], chunks: Sequence[T], words: int, executor: Executor | None
) -> Generator[R]:
    if len(chunks) > 1 and executor is not None:
        each = -(-len(chunks) // _MOST_JOBS)
        shares = (chunks[i : i + each] for i in range(0, len(chunks), each))
        jobs = [functools.partial(_in_turn, work, share) for share in shares]
        with contextlib.closing(each_outcome(jobs, executor)) as outcomes:
            for outcome in outcomes:
                if isinstance(outcome, QProbError):
                    raise outcome
                yield from outcome
    elif len(chunks) > 1 and (count := _useful_threads(words)) > 1:
        threads = ThreadPoolExecutor(count)
        try:
            yield from threads.map(work, chunks)
        finally:
            threads.shutdown(cancel_futures=True)
    else:
        yield from map(work, chunks)


def _useful_threads(words: int) -> int:
    """Return how many threads to run on planes of this length."""
    if native.in_use():
        return native.threads() if words >= _THREADED_WORDS_IN_KERNEL else 1
    return min(native.threads(), _MOST_THREADS) if words >= _THREADED_WORDS else 1


def _in_turn(work: Callable[[T], R], chunks: Sequence[T]) -> list[R]:
    return [work(chunk) for chunk in chunks]


def _duration(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 100 else f"{seconds / 60:,.0f} minutes"
