"""What a long job tells its `progress` function."""

from __future__ import annotations

import reprlib
from collections.abc import Callable

from .errors import SpecError


class ProgressEvent(str):
    """A report of progress. It is a line of text, and also holds the figures behind that line.

    Attributes:
        stage: What is being done, such as "sampling".
        done: The work done in this stage, or None if the stage does not count it.
        total: The work of the whole stage in the same unit, or None if that is not known.
    """

    stage: str
    done: int | None
    total: int | None

    def __new__(
        cls, stage: str, detail: str = "", *, done: int | None = None, total: int | None = None
    ) -> ProgressEvent:
        event = super().__new__(cls, f"{stage}: {detail}" if detail else stage)
        event.stage, event.done, event.total = stage, done, total
        return event

    @classmethod
    def counted(cls, stage: str, done: int, total: int, unit: str) -> ProgressEvent:
        """Return an event that reads like "sampling: 10 of 50 shots done"."""
        return cls(stage, f"{done:,} of {total:,} {unit}", done=done, total=total)


Progress = Callable[[ProgressEvent], None]


def ignore_progress(event: ProgressEvent) -> None:
    """The `progress` function of a job that nobody watches."""


def check_progress(progress: object) -> None:
    """Refuse a `progress` that could not be called."""
    if progress is not None and not callable(progress):
        raise SpecError(
            f"progress is {reprlib.repr(progress)}. Give a function of one text, such as print."
        )
