"""What every command shares: results on stdout, everything else on stderr."""

from __future__ import annotations

import contextlib
import functools
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import ParamSpec

import typer
from rich.console import Console, RenderableType
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from ..core.errors import QProbError, explains_memory_errors
from ..core.progress import Progress, ProgressEvent, ignore_progress
from ..reporting.tables import plain

_Options = ParamSpec("_Options")

MISTAKE = 2
"""The exit status of a user's mistake."""


def show(*parts: RenderableType) -> None:
    """Print results, such as a `Table` or a report, with an empty line between them."""
    # A pipe has no width; a narrow one would fold long labels.
    width = None if sys.stdout.isatty() else 100
    console = Console(markup=False, highlight=False, emoji=False, width=width)
    with _writing_results():
        for number, part in enumerate(parts):
            if number:
                console.print()
            console.print(part)


def print_json(result: object) -> None:
    """Print a result as one line of JSON."""
    with _writing_results():
        print(json.dumps(result, allow_nan=False), flush=True)


@contextlib.contextmanager
def _writing_results() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:  # The reader has seen enough, and Typer ends quietly.
        raise
    except OSError as problem:
        # Or Python would try again as it exits, and report that too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise QProbError(
            f"cannot write the results: {problem.strerror}. Send them somewhere else."
        ) from None


def note(message: str) -> None:
    """Say something that is not a result."""
    print("\n".join(map(plain, message.splitlines())), file=sys.stderr)


@contextlib.contextmanager
def progress() -> Iterator[Progress]:
    """Give a function that shows what a long job is doing, on a terminal only."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield ignore_progress
        return
    with console.status("") as status:
        yield lambda event: status.update(progress_line(event))


def progress_line(event: ProgressEvent) -> RenderableType:
    """Return the event's text, after a bar if it says how much work there is in all."""
    text = Text(plain(event))
    if event.done is None or not event.total:
        return text
    line = Table.grid(padding=(0, 1))
    line.add_row(ProgressBar(event.total, event.done, width=20), text)
    return line


def answering_mistakes(command: Callable[_Options, None]) -> Callable[_Options, None]:
    """Wrap a command so that a user's mistake, or a warning, is one message on stderr."""

    @functools.wraps(command)
    def wrapped(*arguments: _Options.args, **options: _Options.kwargs) -> None:
        with warnings.catch_warnings():
            # Python shows equal warnings once, but each spec of a batch deserves its own.
            warnings.filterwarnings("always", module=r"qprob\.cli\.")
            warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
            try:
                explains_memory_errors(command)(*arguments, **options)
            except QProbError as problem:
                note(f"error: {problem}")
                raise typer.Exit(MISTAKE) from None

    return wrapped
