"""Write a file completely or not at all."""

import contextlib
import errno
import os
import shutil
import uuid
from pathlib import Path

from ..core.errors import QProbError
from .paths import as_path


def write_atomically(path: str | os.PathLike[str], data: str | bytes) -> None:
    """Replace the file at `path` with `data` (text as UTF-8). On failure it stays as it was."""
    content = data.encode("utf-8", "backslashreplace") if isinstance(data, str) else data
    given = as_path(path)
    try:
        if given.exists() and not given.is_file():
            # A pipe or a device such as /dev/stdout must be written to, not replaced.
            given.write_bytes(content)
        else:
            _replace(given.resolve(), content)
    except (OSError, ValueError, RuntimeError) as problem:
        missing = isinstance(problem, FileNotFoundError)
        reason = "its folder does not exist" if missing else getattr(problem, "strerror", problem)
        raise QProbError(f"cannot write {path}: {reason}. Choose another path.") from None


def _replace(path: Path, content: bytes) -> None:
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, "the file is read-only")
    draft = path.with_name(f".qprob-{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
