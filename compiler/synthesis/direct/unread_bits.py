"""Load only the bits that a function reads. Each of the others takes one one-qubit gate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...ir.netlist import Single
from ...ir.read_bits import ReadBits
from ...ir.target import Target
from .loading import LoadedState
from .prepared_circuit import SynthesisContext, from_zero

# A table of up to this many bits is quick to factorise, which finds its uniform bits anyway.
_FACTORISED_BITS = 12


def bits_to_load(target: Target) -> ReadBits | None:
    """The bits that the target's classes depend on, or None if it is to be loaded whole."""
    if target.partition.bits <= _FACTORISED_BITS:
        return None
    read = ReadBits.of(target.partition)
    return read if read.unread else None


def narrowed_target(target: Target, read: ReadBits) -> Target:
    """The distribution of the bits that are read."""
    # Rounded up, so that a counted size does not vanish.
    sizes = tuple(-(-size >> read.unread) for size in target.sizes)
    return replace(target, partition=read.narrowed(target.partition), sizes=sizes, intervals=None)


def with_unread_bits(loaded: LoadedState, read: ReadBits, context: SynthesisContext) -> LoadedState:
    """The circuit for the whole register, from that for `narrowed_target`."""
    spare = sorted(set(context.graph) - set(loaded.wires))[: read.unread]
    ops = [*loaded.ops, *(Single(wire, from_zero(np.ones(2))) for wire in spare)]
    sources = iter(spare), iter(loaded.wires)
    wires = [next(sources[read.mask >> position & 1]) for position in reversed(range(read.width))]
    return replace(loaded, ops=ops, wires=wires)
