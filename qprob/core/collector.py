"""Pause Python's cyclic garbage collector while a circuit is built.

Synthesis makes millions of small tuples that stay alive and form no cycles. The collector visits
them again and again, which takes 40% of the time of a large circuit. Reference counting still frees
everything else during the pause.
"""

from __future__ import annotations

import contextlib
import gc
import os
import threading
from collections.abc import Iterator


class _Pauses:
    """The pauses that are under way, in all threads. The collector is one for the process."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._threads: dict[object, int] = {}
        self._was_enabled = False

    def begin(self, pause: object) -> None:
        with self._lock:
            if not self._threads:
                self._was_enabled = gc.isenabled()
            self._threads[pause] = threading.get_ident()
            gc.disable()

    def end(self, pause: object) -> None:
        with self._lock:
            thread = self._threads.pop(pause, None)
            if thread is None or not self._was_enabled or thread in self._threads.values():
                return
            if not self._threads:
                gc.enable()
                return
        # Threads that overlap may never all finish, so each collects what it has left behind.
        gc.collect(0)

    def forget(self) -> None:
        """End every pause in a forked child, which lacks the threads that would end them."""
        if self._threads and self._was_enabled:
            gc.enable()
        self._lock, self._threads = threading.RLock(), {}


_PAUSES = _Pauses()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_PAUSES.forget)


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the collector for a block or a function, and then leave it as the caller had it.

    Pauses may nest, and may overlap in several threads. The collector resumes after the last.
    """
    pause = object()
    try:
        _PAUSES.begin(pause)
        yield
    finally:
        _PAUSES.end(pause)
