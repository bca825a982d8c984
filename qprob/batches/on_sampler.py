"""The runs of `run_many` on a sampler, whose finished shots outlast any failure and Ctrl-C."""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import numpy as np

from ..backends.options import RunOptions
from ..backends.sampler_failures import SamplerError, SamplerInterrupt
from ..core.errors import QProbError, SpecError
from ..core.progress import Progress
from ..executors import gather
from ..program import Program, open_run
from ..running.result import Result
from ..running.run import Run, fetch_together

Job = Callable[[], Result] | QProbError


def fetched_jobs(
    programs: Sequence[Program | QProbError],
    seeds: Sequence[np.random.SeedSequence],
    repetitions: int,
    **options: Any,
) -> tuple[list[Job], bool]:
    """The jobs with their shots already fetched in one batch, and whether Ctrl-C cut that short."""
    runs: list[Run | QProbError] = []
    for program, seed in zip(programs, seeds, strict=True):
        if isinstance(program, QProbError):
            runs.append(program)
            continue
        try:
            runs.append(open_run(program, RunOptions(seed=seed, **options)))
        except QProbError as problem:
            runs.append(problem)
    interrupted = fetch_together([run for run in runs if isinstance(run, Run)], repetitions)
    jobs: list[Job] = [
        functools.partial(r.result, repetitions) if isinstance(r, Run) else r for r in runs
    ]
    return jobs, interrupted


def gather_here(
    jobs: Sequence[Job], executor: Executor | None, progress: Progress | None, sends: bool = True
) -> tuple[list[Result | QProbError], bool]:
    """The result or the error of each job, and whether Ctrl-C stopped them.

    The jobs stay in this process: few samplers can be pickled, and the copies of a seeded one would
    all give the same shots.

    Args:
        jobs: The runs. An error in place of one is passed on.
        executor: Their threads. By default they run one after another.
        progress: Told how many are done.
        sends: False if the jobs only read shots that they already have, so that all should run.
    """
    if executor is None:
        thread = ThreadPoolExecutor(1)
        try:
            return gather_here(jobs, thread, progress, sends)
        finally:
            thread.shutdown(wait=False)  # After a second Ctrl-C, a run may still be under way.
    if not isinstance(executor, ThreadPoolExecutor):
        raise SpecError(
            "a sampler cannot be shared between processes. Leave out executor, or give a "
            "ThreadPoolExecutor."
        )
    interrupted = threading.Event()
    watched = [
        job if isinstance(job, QProbError) else _Watched(job, interrupted, sends) for job in jobs
    ]
    try:
        return gather(watched, executor, progress), interrupted.is_set()
    except KeyboardInterrupt:
        interrupted.set()
    # The jobs that are under way have been paid for. A second Ctrl-C gives them up.
    with contextlib.suppress(KeyboardInterrupt):
        for job in watched:
            if isinstance(job, _Watched):
                job.wait()
    return [job.outcome if isinstance(job, _Watched) else job for job in watched], True


class _Watched:
    """A run on a thread, which remembers its outcome and is not started after Ctrl-C."""

    def __init__(
        self, job: Callable[[], Result], interrupted: threading.Event, sends: bool
    ) -> None:
        self._job, self._interrupted, self._sends = job, interrupted, sends
        self._running = threading.Lock()
        self.outcome: Result | QProbError = SamplerError("the batch was interrupted.")

    def __call__(self) -> Result:
        with self._running:
            if not (self._sends and self._interrupted.is_set()):
                self._run()
        if isinstance(self.outcome, QProbError):
            raise self.outcome
        return self.outcome

    def wait(self) -> None:
        """Return once the job is not running."""
        with self._running:
            pass

    def _run(self) -> None:
        try:
            self.outcome = self._job()
        except QProbError as problem:
            self.outcome = problem
        except KeyboardInterrupt as interrupt:
            self._interrupted.set()
            if isinstance(interrupt, SamplerInterrupt):
                self.outcome = SamplerError(interrupt.args[0], interrupt.shots)
                self.outcome.result = interrupt.result
