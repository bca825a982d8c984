"""What is raised when work on a sampler stops early. It carries the shots that were paid for."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from ..core.errors import QProbError

if TYPE_CHECKING:
    import cirq

    from .measurements import Shots


class FinishedJob(NamedTuple):
    """A circuit as the sampler got it, and for each of its keys the integer read in each shot."""

    circuit: cirq.Circuit
    shots: Shots


class SamplerStop(BaseException):
    """What `SamplerError` and `SamplerInterrupt` have in common."""

    def __init__(self, message: str, shots: Shots | None = None) -> None:
        super().__init__(message)
        self.shots = shots
        self.result: Any = None
        self.jobs: list[FinishedJob] = []

    def __str__(self) -> str:
        message = super().__str__()
        if self.result is None:
            return message + " The finished jobs are in this error's `jobs`." * bool(self.jobs)
        kept = f"{message} What the finished shots gave is in this error's `result`."
        if lost := getattr(self.result, "discarded", {}).get("last_class"):
            return f"{kept} Its samples are biased: they lack {lost:,} of the last class."
        return kept


class SamplerError(SamplerStop, QProbError):
    """A sampler failed. The jobs that had finished are not lost.

    Attributes:
        shots: The finished readings of the circuit that failed, by key. None if there were none.
        result: What the call made of the finished jobs, or None: a `Result` from `Program.run`,
            and the best `Program` so far from `Program.tune`.
        jobs: From counting, searching and tuning, the `circuit` and the `shots` of each job that
            finished.
    """


class SamplerInterrupt(SamplerStop, KeyboardInterrupt):
    """Ctrl-C stopped work on a sampler. It has the attributes of `SamplerError`.

    From `run_many`, its `result` is the list that would have been returned, with an error in the
    place of each program that did not finish.
    """


def stopped(when: str, problem: BaseException, shots: Shots | None = None) -> SamplerStop:
    """What to raise for a sampler that was stopped by `problem`, with its finished `shots`."""
    stop: SamplerStop
    if isinstance(problem, KeyboardInterrupt):
        stop = SamplerInterrupt(f"the sampler was interrupted {when}.", shots)
    else:
        cause = f"{type(problem).__name__}: {problem}"
        stop = SamplerError(f"the sampler failed {when} ({cause}).", shots)
    stop.__cause__ = problem
    return stop


def first_stop(outcomes: Iterable[object]) -> SamplerStop | None:
    """The one to raise among `outcomes`, if any. Ctrl-C comes before every failure."""
    stops = [each for each in outcomes if isinstance(each, SamplerStop)]
    return min(stops, key=lambda stop: not isinstance(stop, SamplerInterrupt), default=None)
