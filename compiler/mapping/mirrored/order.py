"""Put gadgets in an order that is easier to route."""

from __future__ import annotations

from collections.abc import Sequence

from .gadgets import Gadget


def just_in_time(gadgets: Sequence[Gadget]) -> list[Gadget]:
    """Compute each AND just before its first use, and uncompute it just after its last.

    It then gets its qubit where it is needed, and the width can only fall.
    """
    backwards = [g._replace(born=g.dies, dies=g.born) for g in reversed(_delay(gadgets))]
    return [g._replace(born=g.dies, dies=g.born) for g in reversed(_delay(backwards))]


def _delay(gadgets: Sequence[Gadget]) -> list[Gadget]:
    """Hold back each gadget that writes only a new wire, until that wire or its inputs change."""
    result: list[Gadget] = []
    waiting: dict[int, Gadget] = {}  # by the wire that it writes
    readers: dict[int, list[Gadget]] = {}

    def flush(wire: int) -> None:
        stack = [wire]
        while stack:
            if not (gadget := waiting.get(stack[-1])):
                stack.pop()
            elif sources := [w for w in gadget.wires if w in waiting and w != stack[-1]]:
                stack += reversed(sources)
            else:
                result.append(waiting.pop(stack.pop()))

    for gadget in gadgets:
        if gadget.written == gadget.born and len(gadget.born) == 1 and not gadget.dies:
            waiting[gadget.born[0]] = gadget
            for wire in gadget.wires:
                readers.setdefault(wire, []).append(gadget)
            continue
        for wire in (*gadget.written, *gadget.dies):
            for reader in readers.pop(wire, ()):
                if waiting.get(reader.born[0]) is reader:
                    flush(reader.born[0])
        for wire in gadget.wires:
            flush(wire)
        result.append(gadget)
    for wire in list(waiting):
        flush(wire)
    return result
