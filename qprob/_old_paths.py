"""Keeps the import paths of earlier releases working, for users' programs and their pickles.

An old path gives the very module that took its place, so classes and exceptions stay the same.
"""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

# A package takes its modules with it.
MOVED = {
    "qprob.compiler.frontend.spec": "qprob.spec",
    "qprob.compiler.ir.functions": "qprob.compiler.ir.earlier_pickles",
    "qprob.compiler.limits": "qprob.core.limits",
    "qprob.compiler.validation": "qprob.core.validation",
    "qprob.counting": "qprob.algorithms",
    "qprob.devices.errors": "qprob.core.errors",
    "qprob.devices.text": "qprob.core.text",
    "qprob.estimating.shots": "qprob.estimating.costed_circuit",
    "qprob.program_record": "qprob.provenance",
    "qprob.result": "qprob.running.result",
    "qprob.running.record": "qprob.running.result",
    # The manual named these modules only for the limit that each held.
    "qprob.compiler.synthesis.direct.elimination": "qprob.core.limits",
    "qprob.compiler.synthesis.direct.ranges": "qprob.core.limits",
    "qprob.learning.polynomial": "qprob.core.limits",
    "qprob.learning.tabular": "qprob.core.limits",
}
# Modules that are still in place, with the limit that each held.
MOVED_LIMITS = {"qprob.compiler.synthesis.direct.sparse": "MAX_MULTIPLEXED_BITS"}


class _Finder:
    """Answers Python's import system for the paths above, and leaves all others to it."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        for old, new in MOVED.items():
            if name == old or name.startswith(f"{old}."):
                return ModuleSpec(name, _Alias(new + name.removeprefix(old)))
        if name in MOVED_LIMITS and (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _WithLimit(name, spec.origin)
            return spec
        return None


class _Alias(Loader):
    def __init__(self, new_path: str) -> None:
        self._new_path = new_path

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._new_path)


class _WithLimit(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        limit = MOVED_LIMITS[module.__name__]
        setattr(module, limit, getattr(importlib.import_module("qprob.core.limits"), limit))


# It goes first, or Python would load a moved package's modules a second time under the old name.
sys.meta_path.insert(0, _Finder())
