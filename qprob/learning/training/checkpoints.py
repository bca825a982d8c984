"""The checkpoint file: JSON with a version, written atomically."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import SpecError
from ...core.text import decode
from ...files.atomic import write_atomically

FORMAT = "qprob-checkpoint"
VERSION = 1
# Some programs save a whole number again as 1.0.
_NUMBER = int, float
_PARTS: dict[str, Any] = {"seed": _NUMBER, "settings": dict, "agent": dict, "history": dict}


def write_checkpoint(path: Path, content: dict[str, Any]) -> None:
    """Write the seed, the settings, the agent and the history."""
    document = {"format": FORMAT, "version": VERSION, **content}
    write_atomically(path, json.dumps(document, default=np.ndarray.tolist) + "\n")


def read_checkpoint(path: Path) -> dict[str, Any]:
    """What `write_checkpoint` was given, with lists for arrays."""
    try:
        text = decode(path.read_bytes())
    except OSError as error:
        raise SpecError(f"cannot read the checkpoint {path}: {error.strerror}.") from None
    except SpecError:
        text = ""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        if FORMAT in text:
            raise damaged(path, f"it is not valid JSON ({error})") from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise SpecError(f"{path} is not a qprob checkpoint. Name the file that training wrote.")
    if not isinstance(version := document.get("version"), _NUMBER) or not version >= 1:
        raise damaged(path, f"its version is {version!r}, not a number from 1")
    if version > VERSION:
        raise SpecError(
            f"{path} is a checkpoint of version {version}, and this qprob reads version "
            f"{VERSION}. Upgrade qprob."
        )
    for part, kind in _PARTS.items():
        if not isinstance(document.get(part), kind):
            raise damaged(path, f"it has no {part}")
    return document


def check_settings(path: Path, saved: dict[str, Any], given: dict[str, Any]) -> None:
    """Refuse to go on with other settings than those of the run that wrote the checkpoint."""
    then, now = _flattened(saved), _flattened(json.loads(json.dumps(given)))
    for name in now | then:
        if then.get(name) != now.get(name):
            raise SpecError(
                f"{path} was trained with {name} = {then.get(name)!r}, not {now.get(name)!r}. "
                "Resume with the same settings, or start again with another checkpoint file."
            )


def _flattened(settings: dict[str, Any]) -> dict[str, Any]:
    flat = {}
    for name, value in settings.items():
        parts = value.items() if isinstance(value, dict) else [("", value)]
        flat.update({f"{name} {key}".strip(): part for key, part in parts})
    return flat


def damaged(path: Path, cause: object) -> SpecError:
    """The error for a checkpoint whose contents make no sense."""
    # A check's own advice, after its first sentence, is for arguments.
    cause = f"it has no {cause}" if isinstance(cause, KeyError) else str(cause).partition(". ")[0]
    return SpecError(f"the checkpoint {path} is damaged: {cause}. Restore a copy, or start again.")
