"""`--help` lists each option once, under a heading."""

import re

import pytest
import typer
from command import succeed

from qprob.cli.main import app

COMMANDS = typer.main.get_command(app).commands


def sections(command):
    """The options under each heading."""
    parts = re.split(r"^(\w.*):$", succeed(command, "--help"), flags=re.MULTILINE)[1:]
    options = (re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.MULTILINE) for text in parts[1::2])
    return dict(zip(parts[::2], options, strict=True))


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_is_listed_once_and_few_lack_a_heading(command):
    found = sections(command)
    names = [option.opts[0] for option in COMMANDS[command].params]
    options = ["--help", *(name for name in names if name.startswith("--"))]
    assert sorted(name for listed in found.values() for name in listed) == sorted(options)
    assert len(found["Options"]) <= 4


def test_options_stand_with_their_kind():
    found = sections("run")
    assert found["Device"] == ["--device", "--native", "--calibration", "--avoid"]
    assert "--noisy" in found["Running"] and "Agent" not in found


def test_an_argument_is_shown_without_its_python_type():
    assert "\n  SPEC  Spec files" in succeed("run", "--help")
