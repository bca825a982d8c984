"""Verify a Grover circuit that is too large for a state vector, one stretch at a time.

An oracle is diagonal on the register, so it is run on outcomes. A reflection about all register
values is diagonal in the Hadamard basis, so it is run on that. Each input must come out as the
spec's classical function says, with every other qubit at zero, and all with one common phase.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..backends.fusion import DenseGate, undone
from ..compiler.compiled import Compiled
from ..compiler.ir.elementary import IDENTITY, H
from ..compiler.ir.grover_program import GroverProgram, OracleCall, Reflect
from ..compiler.ir.netlist import Matrix
from ..compiler.ir.prior import Prior
from ..core.progress import Progress, ProgressEvent
from .cat_states import CatStates
from .clusters import WIDEST_CLUSTER, ClusterStates, Column, Entangled
from .cutting import Stretch, WrongOutline, cut
from .ideal import FlagSupport, flag_matrices, flag_supports, reflection_signs
from .inputs import Outcomes, oracle_inputs, prior_inputs, reflection_inputs
from .result import Check
from .superpositions import TOLERANCE, check_reflection, check_start, state_distance

# Fused gates times outcomes. Up to here, every input takes at most about half a minute.
_MOST_EXHAUSTIVE_WORK = 2**31
# Beyond this many, holding the inputs costs more than running them.
_MOST_EXHAUSTIVE_OUTCOMES = 2**22
# The `ClusterStates.work` after which no more inputs are tried: about a minute. A multiplexer over
# a long table reaches it, since it gives every input a state of its own.
_MOST_WORK = 2**33
# Outcomes that run together: enough to hide the overhead of a gate, and few enough for the cache.
# A small first batch shows most faults, and what an input costs.
_FIRST_BATCH, _BATCH = 256, 2**15
_GATES_BETWEEN_REPORTS = 1024
# Where a batch cannot be followed, this many of its inputs are run alone as matrix product states.
# One faulty gate splits an input into a few branches, so narrow bonds suffice, and they are quick.
_WITNESSES, _WITNESS_BOND = 4, 32

_TOO_ENTANGLED = (
    "on single inputs its gates spread entanglement past what can be followed "
    f"(at most {WIDEST_CLUSTER} qubits, or a cat state)."
)
_UNRELIABLE_SEAM = (
    "it fails its check, but the earlier qprob that saved this program could misrecord where an "
    "oracle ends on this device. Compile the spec again."
)

_Form = Callable[[Sequence[Column]], ClusterStates | CatStates]
# From the quickest. Wide clusters would take many seconds to fail on a cat state.
_FORMS: tuple[_Form, ...] = (partial(ClusterStates, widest=5), CatStates, ClusterStates)


class _Cases(NamedTuple):
    """Inputs of a stretch, and what it should make of them.

    Attributes:
        basis: The states in which a qubit of the register holds 0 and 1.
        given: What the register holds.
        wanted: What it should then hold.
        kinds: For each input, its row of `matrices` and `support`.
        matrices: What the flag should undergo.
        support: The values of the flag to try.
    """

    basis: Matrix
    given: Outcomes
    wanted: Outcomes
    kinds: NDArray[np.int64]
    matrices: Matrix
    support: FlagSupport


class _Fault(Exception):
    def __init__(self, message: str, error: float | None = None) -> None:
        super().__init__(message)
        self.error = error


def check_stretches(
    compiled: Compiled, rng: np.random.Generator, progress: Progress
) -> Iterator[Check]:
    """A check for each stretch of a circuit with seams, made when it is asked for."""
    assert compiled.grover is not None
    try:
        stretches = cut(compiled.native, compiled.grover)
    except WrongOutline as wrong:
        yield Check("outline", "its blocks and measurements", None, 0, fault=str(wrong))
        return
    yield from _Checker(compiled.grover, stretches, rng, progress).checks()


class _Checker:
    """Chooses the inputs once, and runs each stretch on them until its share of work is spent."""

    def __init__(
        self,
        program: GroverProgram,
        stretches: Sequence[Stretch],
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self._program, self._stretches = program, stretches
        self._rng, self._progress = rng, progress
        self._bits, self._count = program.partition.bits, program.partition.num_classes
        self._whole = program.prior.is_hadamards
        self._supports = flag_supports(program)
        self._gates = max(1, sum(len(stretch.gates) for stretch in stretches))
        most = min(_MOST_EXHAUSTIVE_WORK // self._gates, _MOST_EXHAUSTIVE_OUTCOMES)
        progress(ProgressEvent("choosing inputs"))
        self._outcomes, self._exhaustive = _inputs(program, most, rng)
        self._classes = program.partition.classes_of(self._outcomes)
        self._labels = self._outcomes  # until `_relabelling` finds others
        self._forms: dict[int, list[_Form]] = {}

    def checks(self) -> Iterator[Check]:
        start, *rest = self._stretches
        yield _weighed(check_start(start, self._program, self._rng), start)
        if rest and not rest[-1].parts:
            closing = self._check("closing gates", rest.pop(), self._relabelling, phases=False)
            yield closing
            if not closing.passed:  # The other checks need the labels that this one finds.
                return
        oracles = reflections = 0
        for stretch in rest:
            reflects = [part for part in stretch.parts if isinstance(part, Reflect | Prior)]
            if not reflects:
                oracles += 1
                calls = sum(isinstance(part, OracleCall) for part in stretch.parts)
                name = f"oracle {oracles}" + f" ({calls} calls)" * (calls > 1)
                yield dataclasses.replace(
                    self._check(name, stretch, self._oracle), on_outcomes=True
                )
                continue
            assert len(stretch.parts) == 1, "a reflection has a seam on both sides"
            reflections += 1
            name = f"reflection {reflections}"
            if self._whole:
                yield self._check(name, stretch, self._reflection)
            else:
                self._progress(ProgressEvent(f"verifying {name}"))
                flags = np.asarray(self._supports[stretch.first].any(axis=0))
                check = check_reflection(
                    name, stretch, self._program, flags, self._exhaustive, self._rng
                )
                yield _weighed(check, stretch)

    def _oracle(self, stretch: Stretch) -> tuple[_Cases, str]:
        matrices, support = flag_matrices(stretch.parts, self._count), self._supports[stretch.first]
        cases = _Cases(IDENTITY, self._labels, self._labels, self._classes, matrices, support)
        return cases, self._described_outcomes()

    def _reflection(self, stretch: Stretch) -> tuple[_Cases, str]:
        (part,) = stretch.parts
        assert isinstance(part, Reflect)
        patterns = self._outcomes if self._exhaustive else reflection_inputs(self._bits, self._rng)
        matrices = np.array([np.diag(signs) for signs in reflection_signs(part)], dtype=complex)
        support = np.tile(self._supports[stretch.first].any(axis=0), (2, 1))
        cases = _Cases(H, patterns, patterns, np.sign(patterns), matrices, support)
        return cases, f"{'all ' * self._exhaustive}{len(patterns):,} states of the Hadamard basis"

    def _relabelling(self, stretch: Stretch) -> tuple[_Cases, str]:
        """The last gates may permute the outcomes, which a whole register's reflection allows.

        They are run backwards to learn under which label the rounds know each outcome.
        """
        if self._whole:
            backwards, found = undone(stretch.gates), []
            for outcomes in np.array_split(self._outcomes, -(-len(self._outcomes) // _BATCH)):
                flag = Column(IDENTITY[:1], np.zeros_like(outcomes))
                columns = self._columns(stretch.width, stretch.after, IDENTITY, outcomes, flag)
                _, columns = self._run("closing gates", stretch, backwards, columns).product()
                ones = (columns[wire] for wire in stretch.before[: self._bits])
                found.append(
                    sum(np.abs(t).argmax(axis=1)[i] << bit for bit, (t, i) in enumerate(ones))
                )
            self._labels = np.concatenate(found)
        unchanged, support = flag_matrices((), self._count), self._supports[-1]
        cases = _Cases(IDENTITY, self._labels, self._outcomes, self._classes, unchanged, support)
        return cases, self._described_outcomes()

    def _described_outcomes(self) -> str:
        if self._exhaustive:
            return f"all {len(self._outcomes):,} outcomes"
        classes = len(np.unique(self._classes[self._classes >= 0]))
        return f"{len(self._outcomes):,} edge, boundary and random outcomes of {classes:,} classes"

    def _check(
        self,
        name: str,
        stretch: Stretch,
        choose: Callable[[Stretch], tuple[_Cases, str]],
        phases: bool = True,
    ) -> Check:
        how, tried, worst = "", 0, 0.0
        some = np.zeros(0, dtype=np.int64)
        try:
            cases, how = choose(stretch)
            order = self._rng.permutation(len(cases.given))
            budget = _MOST_WORK * max(len(stretch.gates) / self._gates, 1 / len(self._stretches))
            batch, common = _FIRST_BATCH, None
            while tried < len(order) and batch:
                some = order[tried : tried + batch]
                task = f"{name}, input {tried:,} of {len(order):,}"
                error, common, work = self._try(task, stretch, cases, some, common, phases)
                tried += len(some)
                worst, budget = max(worst, error), budget - work
                affordable = int(budget * len(some) / max(work, 1))
                batch = min(_BATCH, affordable) if affordable >= _FIRST_BATCH else 0
        except _Fault as fault:
            failed = Check(name, how, fault.error, TOLERANCE, tried + len(some), False, str(fault))
            return _weighed(failed, stretch)
        except Entangled:
            return Check(name, how, None, TOLERANCE, tried, False, doubt=_TOO_ENTANGLED)
        if tried < len(order):
            how = f"{tried:,} of {how.removeprefix('all ')}"
        return Check(name, how, worst, TOLERANCE, tried, self._exhaustive and tried == len(order))

    def _try(
        self,
        task: str,
        stretch: Stretch,
        cases: _Cases,
        some: NDArray[np.int64],
        common: complex | None,
        phases: bool,
    ) -> tuple[float, complex, int]:
        """Run some cases. Returns their worst error, their common phase, and the work done."""
        rows, flag = np.nonzero(cases.support[cases.kinds[some]])
        given, wanted, kinds = (
            each[some[rows]] for each in (cases.given, cases.wanted, cases.kinds)
        )
        result = Column(cases.matrices.transpose(0, 2, 1).reshape(-1, 2), 2 * kinds + flag)
        width, basis = stretch.width, cases.basis
        start = self._columns(width, stretch.before, basis, given, Column(IDENTITY, flag))
        end = self._columns(width, stretch.after, basis, wanted, result)
        try:
            states = self._run(task, stretch, stretch.gates, start)
        except Entangled:
            for at in self._rng.permutation(len(flag))[:_WITNESSES]:
                self._progress(ProgressEvent(f"verifying {task}", f"the input {wanted[at]} alone"))
                if error := _error_alone(stretch, start, end, at):
                    where = f"on the input {wanted[at]} with the flag at {flag[at]}"
                    raise _Fault(f"{where}, another state comes out than should.", error) from None
            raise
        angles, found = states.product()
        overlaps = np.exp(1j * angles)
        for should, does in zip(end, found, strict=True):
            overlaps *= _overlaps(should, does)
        common = common or complex(np.exp(1j * np.angle(overlaps.sum())))
        agreement = (overlaps / common).real if phases else np.abs(overlaps)
        error = float(np.sqrt(2 * np.abs(1 - agreement).max()))
        if not error <= TOLERANCE:
            at = int(agreement.argmin())
            wrong = _what_is_wrong(stretch, self._bits, end, found, at)
            raise _Fault(f"on the input {wanted[at]} with the flag at {flag[at]}, {wrong}.", error)
        return error, common, states.work

    def _columns(
        self, width: int, layout: Sequence[int], basis: Matrix, values: Outcomes, flag: Column
    ) -> list[Column]:
        columns = [Column(IDENTITY[:1], np.zeros(len(values), np.intp))] * width
        for bit, wire in enumerate(layout):
            # A scratch wire, which has to come back unchanged, is given a copy of some bit.
            is_flag = self._bits <= bit < self._bits + self._program.extras
            rows = (values >> bit % self._bits & 1).astype(np.intp, copy=False)
            columns[wire] = flag if is_flag else Column(basis, rows)
        return columns

    def _run(
        self, name: str, stretch: Stretch, gates: Sequence[DenseGate], columns: Sequence[Column]
    ) -> ClusterStates | CatStates:
        """Run gates of a stretch, in the first form of states that has not failed on it.

        Raises:
            Entangled: No form can hold the states.
        """
        forms = self._forms.setdefault(id(stretch), list(_FORMS))
        while forms:
            states = forms[0](columns)
            try:
                for done in range(0, len(gates), _GATES_BETWEEN_REPORTS):
                    self._progress(
                        ProgressEvent.counted(f"verifying {name}", done, len(gates), "gates")
                    )
                    states.run(gates[done : done + _GATES_BETWEEN_REPORTS])
            except Entangled:
                del forms[0]
            else:
                return states
        raise Entangled


def _inputs(program: GroverProgram, most: int, rng: np.random.Generator) -> tuple[Outcomes, bool]:
    """The outcomes to run the oracles on, and whether they are all. Up to `most`, they are."""
    partition, prior = program.partition, program.prior
    if not prior.is_even:
        return prior_inputs(partition, prior, most, rng)
    span = prior.span
    outcomes = np.arange(span) if span <= most else oracle_inputs(partition, span, rng)
    return outcomes, len(outcomes) == span


def _weighed(check: Check, stretch: Stretch) -> Check:
    """The check, with its fault turned into a doubt if the stretch may have been cut wrongly."""
    if check.fault and not stretch.reliable:
        return dataclasses.replace(
            check, error=None, exhaustive=False, fault="", doubt=_UNRELIABLE_SEAM
        )
    return check


def _error_alone(
    stretch: Stretch, start: Sequence[Column], end: Sequence[Column], at: int
) -> float | None:
    """The error on the input `at`, if a matrix product state shows that it is too large."""
    prepare = []
    for wire, (table, rows) in enumerate(start):
        zero, one = table[rows[at]]
        unitary = np.array([[zero, -np.conj(one)], [one, np.conj(zero)]], dtype=complex)
        prepare.append(DenseGate((wire,), unitary))
    expected = np.array([[table[rows[at]] for table, rows in end]], dtype=complex)
    distance = state_distance([*prepare, *stretch.gates], expected, _WITNESS_BOND)
    return distance.found if distance.least > TOLERANCE else None


def _overlaps(should: Column, does: Column) -> Matrix:
    if len(should.table) * len(does.table) <= len(does.rows):
        return np.asarray((should.table.conj() @ does.table.T)[should.rows, does.rows])
    return np.asarray((should.table.conj()[should.rows] * does.table[does.rows]).sum(axis=1))


def _what_is_wrong(
    stretch: Stretch, bits: int, end: Sequence[Column], found: Sequence[Column], at: int
) -> str:
    overlaps = [
        abs(np.vdot(should.table[should.rows[at]], does.table[does.rows[at]]))
        for should, does in zip(end, found, strict=True)
    ]
    wire = int(np.argmin(overlaps))
    if 2 * (1 - overlaps[wire]) < (TOLERANCE / 2) ** 2:
        return "the phase differs from that of the other inputs"
    if wire not in stretch.after:
        return "a work qubit does not return to zero"
    place = stretch.after.index(wire)
    return f"bit {place} of the register comes out changed" if place < bits else "the flag is wrong"
