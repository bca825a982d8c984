"""The word-level reversible IR: what an oracle computes, as a graph of integer-valued nodes.

A node is a word: a function of the outcome register, with the range of its result. It says nothing
of gates, so each target picks its own arithmetic, and a register's width follows from the range.
Every word is computed, used and uncomputed. Equal nodes are one node, and are computed once.
"""

from __future__ import annotations

import abc
import dataclasses
import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from .bits import register_bits

if TYPE_CHECKING:
    import cirq

Integers = NDArray[Any]
"""An array of int64, or of Python integers where those would overflow."""

Outcomes = NDArray[np.int64]

# Outcomes that are evaluated at once, so that their arrays stay in the processor's cache.
_SLICE = 2**14
# The entries of all arrays that an evaluation holds at one time: 32 MB of int64.
_HELD_ENTRIES = 2**22
_LOW_62 = 2**62 - 1


def integer_type(magnitude: int) -> type:
    """The array type in which two integers of this magnitude can be added."""
    return np.int64 if magnitude < 2**62 else object


class Word(abc.ABC):
    """An immutable node. Subclasses are frozen dataclasses, which compare by content.

    Attributes:
        low: No register value gives less. Not always reached.
        high: No register value gives more. Not always reached.
    """

    low: int
    high: int

    def __post_init__(self) -> None:
        # Digests are cached as the graph grows, so that hashing a deep one never recurses. A
        # table of a field can wait: it is not deep, and may have millions of entries.
        for operand in self.operands:
            if not (isinstance(operand, Lookup) and isinstance(operand.index, Field)):
                hash(operand)

    @abc.abstractmethod
    def apply(self, outcomes: Outcomes, *operands: Integers) -> Integers:
        """The classical function: this word's values, from those of its `operands`."""

    @cached_property
    def operands(self) -> tuple[Word, ...]:
        """The words that this one reads, in the order of its fields."""
        return tuple(word for part in self._content() for word in _words_in(part))

    @property
    def width(self) -> int:
        """The bits that hold the value less `low`."""
        return (self.high - self.low).bit_length()

    @property
    def magnitude(self) -> int:
        """No number on the way to the value is further from zero."""
        return max(self.high, -self.low)

    def over(self, outcomes: Outcomes) -> Integers:
        """The value of each outcome in a one-dimensional array.

        They are evaluated in slices, so the memory beside the result does not grow with their
        number.
        """
        steps, length = self._schedule
        values: Integers = np.empty(len(outcomes), integer_type(self.magnitude))
        for start in range(0, len(outcomes), length):
            values[start : start + length] = _evaluate(steps, outcomes[start : start + length])
        return values

    @cached_property
    def _schedule(self) -> tuple[list[_Step], int]:
        """The steps that evaluate this word, and how many outcomes to take through them at once.

        A search checks one outcome at a time, where walking the graph would be most of the cost.
        """
        steps = _steps_of(self)
        held: set[int] = set()
        most_held = 1
        for step in steps:
            held.add(step.place)
            most_held = max(most_held, len(held))
            held.difference_update(step.last_reads)
        return steps, max(1, min(_SLICE, _HELD_ENTRIES // most_held))

    def __getstate__(self) -> dict[str, Any]:
        # The schedule is far larger than the word, and quick to make again.
        return {name: value for name, value in vars(self).items() if name != "_schedule"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state.pop("_schedule", None)  # Earlier releases pickled it, in another form.
        vars(self).update(state)

    def __call__(self, outcome: int) -> int:
        return int(self.over(np.array([outcome], integer_type(int(outcome))))[0])

    def _content(self) -> list[Any]:
        return [getattr(self, f.name) for f in dataclasses.fields(self) if f.compare]  # type: ignore[arg-type]

    @cached_property
    def _digest(self) -> bytes:
        return _fingerprint([type(self).__name__, *self._content()])

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Word) and self._digest == other._digest)

    def __hash__(self) -> int:
        return int.from_bytes(self._digest[:7])

    def __repr__(self) -> str:
        return f"<{type(self).__name__} from {self.low} to {self.high}>"


class Accumulation(Word):
    """A word that takes in its operands one at a time, so that thousands need not be held."""

    @abc.abstractmethod
    def start(self, count: int, kind: type) -> Integers:
        """The total of no operands, for `count` outcomes, as an array of that type."""

    @abc.abstractmethod
    def take(self, total: Integers, position: int, operand: Integers) -> None:
        """Bring the operand at `position` into the total, in place."""

    def apply(self, outcomes: Outcomes, *operands: Integers) -> Integers:
        total = self.start(len(outcomes), integer_type(self.magnitude))
        for position, operand in enumerate(operands):
            self.take(total, position, operand.astype(total.dtype, copy=False))
        return total


class _Step(NamedTuple):
    """Compute a node, or bring one operand into an `Accumulation`.

    Attributes:
        node: The word.
        place: Where its array is held.
        kind: The array type in which it computes.
        reads: The places of the operands that this step reads.
        position: For an accumulation, which of its operands that is; else None.
        is_last: Whether the node is complete after this step.
        last_reads: The places that no later step reads.
    """

    node: Word
    place: int
    kind: type
    reads: tuple[int, ...]
    position: int | None
    is_last: bool
    last_reads: list[int]


def _steps_of(root: Word) -> list[_Step]:
    """The steps in depth-first order, in which each operand is computed just before its use."""
    places = {node: place for place, node in enumerate(in_order([root]))}
    kinds = {
        node: integer_type(max(word.magnitude for word in (node, *node.operands)))
        for node in places
    }
    steps: list[_Step] = []
    seen: set[Word] = set()
    stack: list[Word | _Step] = [root]
    while stack:
        if isinstance(node := stack.pop(), _Step):
            steps.append(node)
        elif node not in seen:
            seen.add(node)
            place, kind = places[node], bool if isinstance(node, All) else kinds[node]
            if isinstance(node, Accumulation) and node.operands:
                for i, word in reversed(list(enumerate(node.operands))):
                    is_last = i == len(node.operands) - 1
                    stack += [_Step(node, place, kind, (places[word],), i, is_last, []), word]
            else:
                reads = tuple(places[word] for word in node.operands)
                stack += [_Step(node, place, kind, reads, None, True, []), *node.operands[::-1]]
    last_readers = {place: step for step in steps for place in step.reads}
    for place, step in last_readers.items():
        step.last_reads.append(place)
    return steps


def _evaluate(steps: Sequence[_Step], outcomes: Outcomes) -> Integers:
    """The values of the last step's node."""
    values: dict[int, Integers] = {}
    for node, place, kind, reads, position, is_last, last_reads in steps:
        operands: list[Integers] = [values[i].astype(kind, copy=False) for i in reads]
        if position is None:
            values[place] = node.apply(outcomes, *operands)
        else:
            accumulation = cast("Accumulation", node)
            if not position:
                values[place] = accumulation.start(len(outcomes), kind)
            accumulation.take(values[place], position, *operands)
        if is_last and node.low == 0 and node.high == 1:
            # A truth value takes a byte in place of eight, which makes clauses much quicker.
            values[place] = values[place].astype(bool, copy=False)
        for i in last_reads:
            del values[i]
    return values[steps[-1].place]


def _words_in(part: object) -> Iterator[Word]:
    if isinstance(part, Word):
        yield part
    elif isinstance(part, tuple) and part and isinstance(part[0], Word):
        yield from part


def _fingerprint(parts: Iterable[Any]) -> bytes:
    """A hash of numbers, arrays and words that is the same in every process."""
    state = hashlib.blake2b(digest_size=16)
    for part in parts:
        if words := list(_words_in(part)):
            state.update(b"".join(word._digest for word in words))
        elif isinstance(part, np.ndarray):
            wide = part.dtype == object
            state.update(repr(part.tolist()).encode() if wide else part.astype(np.int64).tobytes())
        else:
            state.update(repr(part).encode())
        state.update(b"|")
    return state.digest()


def in_order(roots: Iterable[Word]) -> Iterator[Word]:
    """Each node that the roots need, once, after its operands."""
    seen: set[Word] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack += [(node, True), *((operand, False) for operand in reversed(node.operands))]


def with_factors(roots: Sequence[Word]) -> list[Word]:
    """As `in_order`, with the factored forms of polynomials before them: all there is to store."""
    forms = [n.factored for n in in_order(roots) if isinstance(n, BitPolynomial) and n.factored]
    return list(in_order([*forms, *roots]))


def count_readers(roots: Iterable[Word], nodes: Iterable[Word]) -> Counter[Word]:
    """How often each word is read: as one of the roots, or as an operand of one of the nodes."""
    return Counter([*roots, *(word for node in nodes for word in node.operands)])


@dataclass(frozen=True, eq=False, repr=False)
class Field(Word):
    """The number in `bits` bits of the register, from bit `shift` up. It needs no gate."""

    bits: int
    shift: int = 0
    low: int = field(init=False, default=0)
    high: int = field(init=False, default=0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "high", 2**self.bits - 1)

    def __call__(self, outcome: int) -> int:
        return int(outcome) >> self.shift & self.high

    def apply(self, outcomes: Outcomes, *operands: Integers) -> Integers:
        return (outcomes >> self.shift if self.shift else outcomes) & self.high


@dataclass(frozen=True, eq=False, repr=False)
class BitPolynomial(Word):
    """`constant`, plus the coefficient of each term whose bits are all set in the outcome.

    Attributes:
        terms: Pairs of a bit mask of the outcome and a coefficient, neither zero.
        factored: The same function before it was multiplied out, for a target that finds it
            cheaper.
    """

    terms: tuple[tuple[int, int], ...]
    constant: int
    low: int
    high: int
    factored: Word | None = field(default=None, compare=False)

    def __call__(self, outcome: int) -> int:
        return self.constant + sum(c for mask, c in self.terms if outcome & mask == mask)

    @cached_property
    def _digest(self) -> bytes:
        # `factored` is no operand, but it decides the gates, so a cache of circuits must see it.
        return _fingerprint([type(self).__name__, *self._content(), *_words_in(self.factored)])

    @cached_property
    def _bits(self) -> int:
        return max((mask.bit_length() for mask, _ in self.terms), default=0)

    @cached_property
    def _table(self) -> Integers:
        return self.on_bits(range(self._bits)) + self.constant

    @cached_property
    def magnitude(self) -> int:
        return abs(self.constant) + sum(abs(c) for _, c in self.terms)

    def over(self, outcomes: Outcomes) -> Integers:
        # Slices would save no memory here, and each would be too short to pay for the table.
        return self.apply(outcomes)

    def apply(self, outcomes: Outcomes, *operands: Integers) -> Integers:
        if 2**self._bits <= 2 * len(outcomes):
            return np.asarray(self._table[(outcomes & 2**self._bits - 1).astype(np.intp)])
        values: Integers = np.full(len(outcomes), self.constant, integer_type(self.magnitude))
        # Arithmetic on Python's integers is slow, so wide outcomes are cut into machine words.
        shifts = range(0, self._bits, 62)
        parts = {shift: (outcomes >> shift & _LOW_62).astype(np.int64) for shift in shifts}
        for mask, coefficient in self.terms:
            masks = [
                (part, own) for shift, part in parts.items() if (own := mask >> shift & _LOW_62)
            ]
            values[reduce(np.logical_and, (part & own == own for part, own in masks))] += (
                coefficient
            )
        return values

    def on_bits(self, positions: Sequence[int]) -> Integers:
        """The sum of the terms within these bits, for every setting of them, first bit lowest."""
        table: Integers = np.zeros(2 ** len(positions), integer_type(self.magnitude))
        within = sum(1 << position for position in positions)
        for mask, coefficient in self.terms:
            if mask & within == mask:
                table[sum((mask >> p & 1) << i for i, p in enumerate(positions))] += coefficient
        # Summing over subsets, one bit at a time, costs the same for any number of terms.
        for i in range(len(positions)):
            halves = table.reshape(-1, 2, 2**i)
            halves[:, 1] += halves[:, 0]
        return table


@dataclass(frozen=True, eq=False, repr=False)
class WeightedSum(Accumulation):
    """`constant`, plus each word times its weight. The negation of a truth value x is 1 - x."""

    words: tuple[Word, ...]
    weights: tuple[int, ...]
    constant: int
    low: int
    high: int

    @cached_property
    def magnitude(self) -> int:
        sizes = (max(word.high, -word.low, 1) for word in self.words)
        return abs(self.constant) + sum(
            abs(weight) * size for weight, size in zip(self.weights, sizes, strict=True)
        )

    def start(self, count: int, kind: type) -> Integers:
        return np.full(count, self.constant, kind)

    def take(self, total: Integers, position: int, operand: Integers) -> None:
        total += self.weights[position] * operand


@dataclass(frozen=True, eq=False, repr=False)
class Product(Word):
    """`left` times `right`."""

    left: Word
    right: Word
    low: int
    high: int

    def apply(self, outcomes: Outcomes, *operands: Integers) -> Integers:
        return np.asarray(operands[0] * operands[1])


@dataclass(frozen=True, eq=False, repr=False)
class Quotient(Word):
    """`word // divisor`, for a positive divisor."""

    word: Word
    divisor: int
    low: int
    high: int

    @property
    def magnitude(self) -> int:
        return max(self.high, -self.low, self.divisor)

    def apply(self, outcomes: Outcomes, *operands: Integers) -> Integers:
        return operands[0] // self.divisor


@dataclass(frozen=True, eq=False, repr=False)
class Remainder(Word):
    """`word % divisor`, for a positive divisor."""

    word: Word
    divisor: int
    low: int
    high: int

    @property
    def magnitude(self) -> int:
        return self.divisor

    def apply(self, outcomes: Outcomes, *operands: Integers) -> Integers:
        return operands[0] % self.divisor


@dataclass(frozen=True, eq=False, repr=False)
class Xor(Word):
    """The bitwise exclusive or, in two's complement as in Python."""

    left: Word
    right: Word
    low: int
    high: int

    def apply(self, outcomes: Outcomes, *operands: Integers) -> Integers:
        return np.asarray(operands[0] ^ operands[1])


@dataclass(frozen=True, eq=False, repr=False)
class Relu(Word):
    """`max(0, word)`."""

    word: Word
    low: int
    high: int

    def apply(self, outcomes: Outcomes, *operands: Integers) -> Integers:
        return np.where(operands[0] > 0, operands[0], 0)


@dataclass(frozen=True, eq=False, repr=False)
class Select(Word):
    """`chosen if condition else otherwise`, for a condition that is 0 or 1."""

    condition: Word
    chosen: Word
    otherwise: Word
    low: int
    high: int

    def apply(self, outcomes: Outcomes, *operands: Integers) -> Integers:
        return np.where(operands[0] != 0, operands[1], operands[2])


@dataclass(frozen=True, eq=False, repr=False)
class Lookup(Word):
    """`table[index - index.low]`. The table has an entry for the index's whole range."""

    index: Word
    table: Integers
    low: int
    high: int

    def over(self, outcomes: Outcomes) -> Integers:
        if not isinstance(self.index, Field):
            return super().over(outcomes)
        # This is one step, which a schedule and slices would only slow.
        values = self.table[self.index.apply(outcomes).astype(np.intp, copy=False)]
        return values.astype(integer_type(self.magnitude), copy=False)

    def apply(self, outcomes: Outcomes, *operands: Integers) -> Integers:
        return np.asarray(self.table[(operands[0] - self.index.low).astype(np.intp)])


@dataclass(frozen=True, eq=False, repr=False)
class AtLeast(Word):
    """1 where `word >= threshold`, else 0. The threshold may lie outside the word's range."""

    word: Word
    threshold: int
    low: int = 0
    high: int = 1

    def apply(self, outcomes: Outcomes, *operands: Integers) -> Integers:
        return (operands[0] >= self.threshold).astype(np.int64)


@dataclass(frozen=True, eq=False, repr=False)
class Equal(Word):
    """1 where the two words are equal, else 0."""

    left: Word
    right: Word
    low: int = 0
    high: int = 1

    def apply(self, outcomes: Outcomes, *operands: Integers) -> Integers:
        return np.asarray(operands[0] == operands[1], np.int64)


@dataclass(frozen=True, eq=False, repr=False)
class All(Accumulation):
    """The AND of words that are 0 or 1."""

    words: tuple[Word, ...]
    low: int = 0
    high: int = 1

    def start(self, count: int, kind: type) -> Integers:
        return np.ones(count, kind)

    def take(self, total: Integers, position: int, operand: Integers) -> None:
        total &= operand


@dataclass(frozen=True, eq=False, repr=False)
class UserCircuit(Word):
    """A reversible circuit on the whole register that writes an unsigned integer into `outputs`.

    Registers are most significant bit first. Every qubit but `inputs` starts at zero, and every
    qubit but `outputs` ends as it began.

    Attributes:
        evaluate: Follows an array of inputs through the circuit's gates, and gives the outputs.
    """

    circuit: cirq.FrozenCircuit
    inputs: tuple[cirq.Qid, ...]
    outputs: tuple[cirq.Qid, ...]
    evaluate: Callable[[Outcomes], Integers] = field(compare=False)
    low: int = field(init=False, default=0)
    high: int = field(init=False, default=0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "high", 2 ** len(self.outputs) - 1)

    @cached_property
    def scratch(self) -> tuple[cirq.Qid, ...]:
        """The circuit's own ancillas."""
        return tuple(sorted(self.circuit.all_qubits() - {*self.inputs, *self.outputs}))

    def apply(self, outcomes: Outcomes, *operands: Integers) -> Integers:
        return self.evaluate(outcomes)

    def _content(self) -> list[Any]:
        # The names of the qubits are no part of the function.
        place = {qubit: i for i, qubit in enumerate((*self.inputs, *self.outputs, *self.scratch))}
        gates = [(op.gate, [place[q] for q in op.qubits]) for op in self.circuit.all_operations()]
        return [len(self.inputs), len(self.outputs), gates]


def constant(value: int) -> Word:
    """The word that is `value` for every outcome."""
    return BitPolynomial((), value, value, value)


def listed_word(table: NDArray[np.int64]) -> Lookup:
    """The word that is `table[outcome]`. Register values past the table get its last entry."""
    register = Field(register_bits(len(table)))
    if padding := register.high + 1 - len(table):
        table = np.append(table, np.full(padding, table[-1]))
    return Lookup(register, table, int(table.min()), int(table.max()))


def negation(truth: Word) -> Word:
    """The NOT of a word that is 0 or 1. Unlike `WordBuilder.negate`, it simplifies nothing."""
    return WeightedSum((truth,), (-1,), 1, 0, 1)
