"""Compiled kernels for the hot loops: arrays in, arrays out, and every decision left to Python.

Each kernel has a NumPy twin beside its caller. The twin is the reference for the tests, and runs in
the kernel's place where the extension was not built or `QPROB_KERNELS=numpy` is set.
"""

from __future__ import annotations

import importlib
import os
from typing import TYPE_CHECKING

from ..core.errors import QProbError

if TYPE_CHECKING:
    from . import _kernels as kernels
else:
    try:
        kernels = importlib.import_module("._kernels", __name__)
    except ImportError:
        kernels = None

__all__ = ["cores", "describe", "in_use", "kernels", "threads"]

SWITCH = "QPROB_KERNELS"
"""The environment variable that forces the fallback (`numpy`) or forbids it (`native`)."""


def in_use() -> bool:
    """Return whether `kernels` may be called. If not, the caller runs its NumPy twin.

    Raises:
        QProbError: If the switch has an unknown value, or asks for kernels that are not built.
    """
    choice = os.environ.get(SWITCH, "").strip().lower()
    if choice not in ("", "native", "numpy"):
        raise QProbError(
            f"{SWITCH} is {os.environ[SWITCH]!r}. Set it to native or numpy, or unset it."
        )
    if choice == "native" and kernels is None:
        raise QProbError(
            f"{SWITCH}=native, but the native kernels are not built. Install qprob again with a "
            f"C++17 compiler on the path, or unset {SWITCH}."
        )
    return kernels is not None and choice != "numpy"


def describe() -> str:
    """Return a few words on which kernels are in use, for `qprob --version`."""
    if in_use():
        return f"native kernels, {kernels.instruction_set()}"
    reason = "the native kernels are not built" if kernels is None else f"{SWITCH}=numpy"
    return f"NumPy fallback: {reason}"


def threads() -> int:
    """Return how many threads independent work may use: the cores, within `OMP_NUM_THREADS`."""
    # OpenMP allows a list, with one number for each level of nesting.
    limit = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(cores(), int(limit)) if limit.isdecimal() and int(limit) > 0 else cores()


def cores() -> int:
    """Return the cores that this process may use. A container or a scheduler may allow few."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
