"""Keep the places where oracles and reflections meet, so that a wide circuit can be verified.

On a basis state an oracle keeps its qubits nearly a product, and so does a reflection in its own
basis, but the two together do not. A circuit that is too large for a state vector is therefore
optimised one stretch at a time. One-qubit gates and runs on a pair still merge across a seam,
which records the part of them that belongs before it.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import cirq

from ...devices.device import Device
from ..compiled import DeviceSeam
from ..ir.elementary import inverse, is_diagonal, is_identity, op_wires
from ..ir.grover_program import ExtraGate, GroverProgram, OracleCall
from ..ir.netlist import Block, Matrix, Netlist, Op, Pair, Seam, Single
from .cancel import cancel, split_opening
from .resynthesise import resynthesise
from .schedule import layer, moments

# Two-qubit gates times amplitudes. Up to here qsim runs the whole circuit in a few seconds.
_MOST_WORK_WITHOUT_SEAMS = 2**34
# A state's memory and its squaring cost about as much as this many gates.
_GATES_OF_OVERHEAD = 1000


def seam_places(program: GroverProgram) -> set[int]:
    """The numbers of primitives after which a stretch ends.

    Oracle calls in a row are one stretch, since the gates between them cancel.
    """
    places, done, after_oracle = set(), 0, False
    for parts, repetitions in program.blocks():
        if repetitions > 1:
            places |= {done, done + len(parts)}
        for part in parts:
            if not isinstance(part, ExtraGate):
                if not (after_oracle and isinstance(part, OracleCall)):
                    places.add(done)
                after_oracle = isinstance(part, OracleCall)
            done += 1
    return (places | {done}) - {0}


def needs_seams(netlist: Netlist) -> bool:
    """Whether a netlist has seams, and is too large to be verified without them."""
    if not any(block.seams for block in netlist.blocks):
        return False
    pairs = [[op[:2] for op in block.ops if isinstance(op, Pair)] for block in netlist.blocks]
    wires = {wire for block in pairs for pair in block for wire in pair}
    wires.update(*netlist.measured.values())
    gates = sum(len(p) * block.repetitions for p, block in zip(pairs, netlist.blocks, strict=True))
    return (gates + _GATES_OF_OVERHEAD) << len(wires) > _MOST_WORK_WITHOUT_SEAMS


def by_stretch(blocks: Iterable[Block], rewrite: Callable[[Sequence[Op]], list[Op]]) -> list[Block]:
    """Apply a pass to the gates between each two seams. Plain blocks in a row become one."""
    joined: list[Block] = []
    for block in blocks:
        if joined and joined[-1].repetitions == block.repetitions == 1:
            before = joined.pop()
            seams = [seam._replace(offset=len(before.ops) + seam.offset) for seam in block.seams]
            block = Block([*before.ops, *block.ops], 1, [*before.seams, *seams])
        joined.append(block)
    return [_rebuilt(block, [rewrite(ops) for ops in _stretches(block)]) for block in joined]


def shift_shared_runs(block: Block) -> Block:
    """Where a run of gates on one pair straddles a seam, move the seam to the start of the run.

    The passes can then merge the run. What was moved across is kept as the seam's `closing`.
    """
    stretches, seams = _stretches(block), list(block.seams)
    for place, seam in enumerate(seams[:-1]):
        before, after = stretches[place : place + 2]
        partner = _first_partners(after)
        last = _first_partners(before[::-1])
        shared = {w for w, other in partner.items() if last.get(w) == other}
        kept: list[Op] = []
        moved: list[Op] = []
        for op in reversed(before):
            wires = op_wires(op)
            if shared.issuperset(wires) and (len(wires) == 1 or partner[wires[0]] == wires[1]):
                moved.append(op)
            else:
                shared -= {*wires, *(partner[w] for w in wires if w in partner)}
                kept.append(op)
        stretches[place : place + 2] = kept[::-1], moved[::-1] + after
        seams[place] = seam._replace(closing=moved[::-1])
    return _rebuilt(replace(block, seams=seams), stretches)


def sew(blocks: Iterable[Block], read: Iterable[int]) -> list[Block]:
    """Merge the one-qubit gates of `by_stretch`'s blocks, into plain and repeated ones by turns.

    Last gates that the measurement of the wires `read` cannot see are left out.
    """
    sewn = _Sewing()
    last = None
    for block in blocks:
        if block.repetitions == 1:
            sewn.add_block(block)
        else:
            # A block's opening rotations join its closing ones, which saves a layer a round.
            opening, _ = split_opening(block.ops)
            sewn.close(opening, last, 1)
            sewn.add_block(block)
            sewn.close(opening, block.seams[-1], block.repetitions)
        last = block.seams[-1]
    seen = [w for w in read if w in sewn.waiting and not is_diagonal(sewn.waiting[w])]
    sewn.flush(seen)
    sewn.finish(last, 1)
    return sewn.blocks


def on_device(
    block: Block, layers: Sequence[Sequence[Op]], first: int, device: Device
) -> list[DeviceSeam]:
    """The seams of a block whose gates run as `layers`, from the moment `first`."""
    qubits = device.qubits
    times: dict[int, list[int]] = {}
    for time, gates in enumerate(layers if block.seams else (), first):
        for op in gates:
            for wire in op_wires(op):
                times.setdefault(wire, []).append(time)
    seams = []
    for seam in block.seams:
        before = Counter(wire for op in block.ops[: seam.offset] for wire in op_wires(op))
        later = {qubits[w]: at[before[w]] for w, at in times.items() if before[w] < len(at)}
        # Routing can leave native gates here, such as the single SYC that moves a qubit onto a
        # zero, so the closing gates must be written in the device's own gate.
        completing = layer(cancel(resynthesise(seam.closing, device.native)))
        closing = cirq.FrozenCircuit.from_moments(*moments(completing, qubits, device.native_gate))
        layout = tuple(qubits[wire] for wire in seam.layout)
        seams.append(DeviceSeam(seam.done, layout, first + len(layers), later, closing))
    return seams


class _Sewing:
    """Blocks in the making. A one-qubit gate waits for the next two-qubit gate on its wire."""

    def __init__(self) -> None:
        self.blocks: list[Block] = []
        self.waiting: dict[int, Matrix] = {}
        self._ops: list[Op] = []
        self._seams: list[Seam] = []

    def add(self, ops: Iterable[Op]) -> None:
        for op in ops:
            if isinstance(op, Pair):
                self.flush(op[:2])
                self._ops.append(op)
            else:
                earlier = self.waiting.get(op.wire)
                self.waiting[op.wire] = op.matrix if earlier is None else op.matrix.dot(earlier)

    def add_block(self, block: Block) -> None:
        for ops, seam in zip(_stretches(block), block.seams, strict=True):
            self.add(ops)
            self._mark(seam)

    def flush(self, wires: Iterable[int]) -> None:
        for wire in wires:
            matrix = self.waiting.pop(wire, None)
            if matrix is not None and not is_identity(matrix):
                self._ops.append(Single(wire, matrix))

    def close(self, opening: Sequence[Op], seam: Seam | None, repetitions: int) -> None:
        """End a block on the gates `opening`, which what follows has to undo."""
        self.add(opening)
        self.flush(list(self.waiting))
        self.add(inverse(opening))
        self.finish(seam, repetitions)

    def finish(self, seam: Seam | None, repetitions: int) -> None:
        """End a block, with its last seam moved to its end."""
        assert seam is not None, "a circuit starts with a plain block"
        del self._seams[-1:]
        self._mark(seam)
        self.blocks.append(Block(self._ops, repetitions, self._seams))
        self._ops, self._seams = [], []

    def _mark(self, seam: Seam) -> None:
        closing = [*itertools.starmap(Single, self.waiting.items()), *seam.closing]
        self._seams.append(seam._replace(offset=len(self._ops), closing=closing))


def _stretches(block: Block) -> list[list[Op]]:
    offsets = [0, *(seam.offset for seam in block.seams)]
    assert offsets[-1] == len(block.ops), "a block ends on a seam"
    return [list(block.ops[start:stop]) for start, stop in itertools.pairwise(offsets)]


def _rebuilt(block: Block, stretches: Sequence[Sequence[Op]]) -> Block:
    ends = itertools.accumulate(map(len, stretches))
    seams = [seam._replace(offset=end) for seam, end in zip(block.seams, ends, strict=True)]
    return Block([op for ops in stretches for op in ops], block.repetitions, seams)


def _first_partners(ops: Iterable[Op]) -> dict[int, int]:
    """The wires whose first two-qubit gate is also the first of the other wire, with that wire."""
    first: dict[int, int] = {}
    for op in ops:
        if isinstance(op, Pair):
            first.setdefault(op.first, op.second)
            first.setdefault(op.second, op.first)
    return {wire: other for wire, other in first.items() if first[other] == wire}
