"""Run the `qprob` command inside the test's process, where Cirq is imported already."""

import json
from pathlib import Path

from typer.testing import CliRunner

from qprob.cli.main import app

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples" / "specs"

TRICKY_LABELS = ["<b>x</b>", "[red]", "$x^$", "=1+1", "</pre><script>document.title=1</script>"]


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def succeed(*arguments):
    """What a command that has to succeed prints on stdout."""
    done = invoke(*arguments)
    assert done.exit_code == 0, done.stderr
    return done.stdout


def as_json(*arguments):
    return json.loads(succeed(*arguments, "--json"))


def refuse(*arguments):
    """The one message of a command that has to be refused."""
    done = invoke(*arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert done.stderr.startswith("error: ") and done.stderr.count("\n") == 1, done.stderr
    return done.stderr


def write_tricky_spec(folder):
    path = folder / "labels.csv"
    rows = (f"{label},{count}" for count, label in enumerate(TRICKY_LABELS, 1))
    path.write_text("\n".join(["name,count", *rows]))
    return path
