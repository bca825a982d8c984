"""The `path` argument of the public functions."""

import os
from pathlib import Path

from ..core.errors import SpecError
from ..core.validation import short_repr


def as_path(path: object) -> Path:
    """A user's path, in which "~" is the home folder."""
    if not isinstance(path, str | os.PathLike):
        raise SpecError(f"path is {short_repr(path)}. Give the name of a file.")
    return Path(os.path.expanduser(path))
