"""The checkpoint file: JSON with a version, written atomically."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from ..devices.errors import SpecError
from ..files.atomic import write_atomically

FORMAT = "qprob-checkpoint"
VERSION = 1
_PARTS = {"seed": int, "settings": dict, "agent": dict, "history": dict}


def write_checkpoint(path: Path, content: dict[str, Any]) -> None:
    """Write the seed, the settings, the agent and the history."""
    document = {"format": FORMAT, "version": VERSION, **content}
    write_atomically(path, json.dumps(document, default=np.ndarray.tolist) + "\n")


def read_checkpoint(path: Path) -> dict[str, Any]:
    """What `write_checkpoint` was given, with lists for arrays."""
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise SpecError(f"cannot read the checkpoint {path}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise SpecError(f"{path} is not a qprob checkpoint. Name the file that training wrote.")
    if document.get("version") != VERSION:
        raise SpecError(
            f"{path} is a checkpoint of version {document.get('version')!r}, and this qprob "
            f"reads version {VERSION}. Upgrade qprob."
        )
    for part, kind in _PARTS.items():
        if not isinstance(document.get(part), kind):
            raise damaged(path, f"it has no {part}")
    return document


def check_settings(path: Path, saved: dict[str, Any], given: dict[str, Any]) -> None:
    """Refuse to go on with other settings than those of the run that wrote the checkpoint."""
    for name, value in json.loads(json.dumps(given)).items():
        if saved.get(name) != value:
            raise SpecError(
                f"{path} was trained with {name} = {saved.get(name)!r}, not {value!r}. Resume "
                "with the same settings, or start again with another checkpoint file."
            )


def damaged(path: Path, cause: object) -> SpecError:
    """The error for a checkpoint whose contents make no sense."""
    return SpecError(f"the checkpoint {path} is damaged: {cause}. Start again with another file.")
