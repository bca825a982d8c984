"""Name the files that a command will write, and refuse a bad name before the work starts."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ..core.errors import SpecError
from .inputs import is_saved_program
from .options import Compiling

_NAME = "{name}"
NAME_HELP = f"With several specs, {_NAME} in it stands for each one's name."


def check_writable(path: Path | None, endings: Sequence[str] = ()) -> None:
    """Refuse, before any work is done, a file that could not be written at the end."""
    if path is None:
        return
    if endings and not path.name.lower().endswith(tuple(endings)):
        raise SpecError(f"cannot write {path}: the name must end in one of {', '.join(endings)}.")
    try:
        if path.is_dir():
            raise SpecError(f"cannot write {path}: it is a folder. Give the name of a file.")
        if not path.parent.is_dir():
            raise SpecError(f"cannot write {path}: there is no folder {path.parent}. Create it.")
        if path.exists() and not os.access(path, os.W_OK):
            raise SpecError(f"cannot write {path}: it is read-only. Choose another name.")
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as problem:
        raise SpecError(f"cannot write {path}: {problem.strerror}. Choose another.") from None


def paths_for(
    pattern: Path | None, sources: Sequence[Path], endings: Sequence[str], compiling: Compiling
) -> list[Path | None]:
    """The file to write for each source, all checked before any work is done.

    Args:
        pattern: The path that the user gave, if any. "{name}" stands for a source's name.
        sources: The specs.
        endings: Those that the name may have.
        compiling: May name further inputs, which must not be overwritten either.
    """
    if pattern is None:
        return [None] * len(sources)
    paths = [Path(str(pattern).replace(_NAME, source.stem)) for source in sources]
    if len(set(paths)) < len(paths):
        raise SpecError(
            f"cannot write {pattern}: several specs would share one file. Put {_NAME} in the "
            "path, which stands for a spec's name, and give the specs different names."
        )
    for path in paths:
        check_writable(path, endings)
    if existing := [path for path in paths if path.exists()]:
        read = _files_read(sources, compiling)
        for path in existing:
            if any(map(path.samefile, read)):
                raise SpecError(f"cannot write {path}: it is an input. Choose another name.")
    return list(paths)


def _files_read(sources: Sequence[Path], compiling: Compiling) -> list[Path]:
    from ..files.specs import data_file

    specs = [source for source in sources if not is_saved_program(source)]
    options = [compiling.device, compiling.calibration, compiling.counted]
    named = [*sources, *map(data_file, specs), *options]
    return [Path(name) for name in named if name and os.path.exists(name)]
