"""The `qprob` command. Nothing here imports Cirq until a command needs it."""

import io
import sys
from typing import Annotated

import typer

import qprob

from .. import native
from .compile import compile
from .console import answering_mistakes
from .count import count
from .devices import devices
from .estimate import estimate
from .help import GroupedCommand
from .options import with_groups
from .report import report
from .run import run
from .train import train
from .verify import verify

app = typer.Typer(
    add_completion=False,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (compile, run, verify, report, count, estimate, train, devices):
    app.command(cls=GroupedCommand)(answering_mistakes(with_groups(_command)))


@answering_mistakes
def _show_version() -> None:
    print(f"qprob {qprob.__version__} ({native.describe()})")


def _print_version(asked: bool) -> None:
    if asked:
        _show_version()
        raise typer.Exit


@app.callback()
def _qprob(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_print_version,
            is_eager=True,
            help="Print the version, and which kernels are in use.",
        ),
    ] = False,
) -> None:
    """Compile a probability distribution into a circuit for Google's quantum processors."""


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A label that the terminal's encoding lacks must not cost the user the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="qprob")
