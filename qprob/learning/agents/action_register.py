"""A real polynomial in an action's fields, as the integer arithmetic that an oracle computes."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ...compiler.ir.partition import Partition
from ...compiler.ir.prior import Prior, Spread
from ...compiler.ir.words import AtLeast, BitPolynomial, listed_word
from ...core.limits import MAX_ENUMERATED_PRIOR_WIRES
from ..envs.spaces import Mask
from ..policies.q_values import QFunction

Terms = Mapping[int, float]
"""A polynomial in bits: for each bit mask, the coefficient of the product of its bits."""

# The padding of a wider field is cut off by a comparison instead of value by value.
_WIDEST_LISTED_FIELD = 4
# Rounding can widen a range past the register. The step then grows by this factor until it fits.
_COARSER = 1.02
# The rounds of a search fall with the root of the share of the register that the actions fill.
# Above this share they would fall by under a tenth, which does not pay for the dearer reflection.
_MOST_FILLED = 0.8
# The oracle simulator lists a prior's outcomes anew for each state, in 0.1 s for this many.
_MOST_LISTED_ACTIONS = 2**18


class ActionRegister:
    """The fields of an action side by side, each in whole bits, the first most significant.

    Attributes:
        prior: The equal superposition of the actions, if the circuits start from that. Otherwise
            they start from all register values, and the oracle excludes each field's padding.
    """

    def __init__(self, sizes: Sequence[int]) -> None:
        self.sizes = tuple(sizes)
        self.widths = [(size - 1).bit_length() for size in sizes]
        self.shifts = [sum(self.widths[field + 1 :]) for field in range(len(sizes))]
        self.prior: Prior | None = None
        self._choose_start(True)

    @property
    def size(self) -> int:
        """No register value from this one up is an action."""
        return self.sizes[0] << self.shifts[0] if self.prior is None else self.prior.span

    def _choose_start(self, may_use_prior: bool) -> None:
        actions, bits = math.prod(self.sizes), sum(self.widths)
        pays = actions <= _MOST_FILLED * (self.sizes[0] << self.shifts[0])
        is_quick = actions <= _MOST_LISTED_ACTIONS and bits <= MAX_ENUMERATED_PRIOR_WIRES
        fields = zip(self.shifts, self.widths, self.sizes, strict=True)
        steps = (Spread(range(shift, shift + width), n) for shift, width, n in fields if width)
        self.prior = Prior(bits, tuple(steps)) if may_use_prior and pays and is_quick else None

    def snapshot(self) -> dict[str, bool]:
        """Return what a checkpoint keeps of the start. Those of earlier releases have nothing."""
        return {} if self.prior is None else {"starts_from_actions": True}

    def restore(self, snapshot: Mapping[str, object]) -> None:
        """Start as the agent did that took the snapshot."""
        self._choose_start(bool(snapshot.get("starts_from_actions")))

    def digits(self, outcome: int) -> list[int]:
        """The fields in a value of the register."""
        places = zip(self.shifts, self.widths, strict=True)
        return [outcome >> shift & (1 << width) - 1 for shift, width in places]

    def outcome(self, digits: Sequence[int]) -> int:
        """The inverse of `digits`."""
        return sum(digit << shift for digit, shift in zip(digits, self.shifts, strict=True))

    def centred(self, digits: Sequence[int]) -> NDArray[np.float64]:
        """Each field scaled to run from -1 to 1, which keeps a fit well conditioned."""
        return np.asarray(2 * np.array(digits) / np.maximum(np.array(self.sizes) - 1, 1) - 1)

    def monomials(self, degree: int) -> Iterator[tuple[int, ...]]:
        """The independent products of at most `degree` fields, each as the fields in it."""
        varied = [field for field, size in enumerate(self.sizes) if size > 1]
        for length in range(degree + 1):
            for fields in itertools.combinations_with_replacement(varied, length):
                if all(fields.count(field) < self.sizes[field] for field in fields):
                    yield fields

    def expand(self, monomial: Sequence[int]) -> Terms:
        """A product of centred fields, in bits."""
        terms: Terms = {0: 1.0}
        for field in monomial:
            factor = {0: -1.0} | self._linear(field, 2 / (self.sizes[field] - 1))
            product: dict[int, float] = defaultdict(float)
            for (first, a), (second, b) in itertools.product(terms.items(), factor.items()):
                product[first | second] += a * b
            terms = product
        return terms

    def conditions(self, mask: Mask) -> tuple[AtLeast, ...]:
        """What excludes masked actions, and the padding of fields that do not fill their bits."""
        if isinstance(mask, np.ndarray):
            shape = [self.size >> self.shifts[0], *(1 << width for width in self.widths[1:])]
            table = np.zeros(shape, np.int64)
            table[tuple(map(slice, self.sizes))] = mask.reshape(self.sizes)
            return (AtLeast(listed_word(table.ravel()), 1),)
        if mask is None and self.prior is not None:
            return ()
        comparisons = []
        # Minus the number of fields that hold a forbidden value: one test serves them all.
        faults: dict[int, float] = defaultdict(float)
        for field, (size, width) in enumerate(zip(self.sizes, self.widths, strict=True)):
            if mask is None and (field == 0 or size == 1 << width):
                continue
            if mask is None and width > _WIDEST_LISTED_FIELD:
                comparisons.append(AtLeast(_integer(self._linear(field, -1)), 1 - size))
                continue
            table = np.full(1 << width, -1)
            table[:size] = 0 if mask is None else mask[field].astype(int) - 1
            for bits, coefficient in _interpolate(table).items():
                faults[bits << self.shifts[field]] += coefficient
        listed = [AtLeast(_integer(faults), 0)] if any(faults.values()) else []
        return (*listed, *comparisons)

    def function(self, terms: Terms, value_bits: int, mask: Mask) -> QFunction:
        """A real polynomial in fixed point, with the finest step at which it fits `value_bits`."""
        low, high = _bounds(terms)
        step = (high - low) / (2**value_bits - 1) or 1.0
        while True:
            rounded, offset = _round({bits: c / step for bits, c in terms.items()})
            function = _integer(rounded)
            if function.high - function.low < 2**value_bits:
                ordering = Partition(self.size, function, (), self.conditions(mask))
                return QFunction(ordering, step, offset * step, value_bits, prior=self.prior)
            step *= _COARSER

    def _linear(self, field: int, scale: float) -> dict[int, float]:
        return {1 << self.shifts[field] + i: scale * 2**i for i in range(self.widths[field])}


def _proper_subsets(bits: int) -> Iterator[int]:
    subset = bits
    while subset:
        subset = (subset - 1) & bits
        yield subset


def _round(terms: Terms) -> tuple[Terms, float]:
    """Whole coefficients, and the constant that is left.

    Most of a product's rounding error is a polynomial of lower degree: all but prod(bit - 1/2).
    Handing that down before the lower terms are rounded is worth more than a bit of width.
    """
    left = defaultdict(float, terms)
    rounded = {}
    for degree in range(max(map(int.bit_count, terms)), 0, -1):
        for bits in [bits for bits in left if bits.bit_count() == degree]:
            rounded[bits] = round(left[bits])
            for subset in _proper_subsets(bits):
                left[subset] -= (left[bits] - rounded[bits]) * (-0.5) ** (bits ^ subset).bit_count()
    return rounded, left[0]


def _bounds(terms: Terms) -> tuple[float, float]:
    """Bounds on a polynomial: the tighter of those of its terms in bits and in signs."""
    in_signs: dict[int, float] = defaultdict(float)
    for bits, coefficient in terms.items():
        for subset in (bits, *_proper_subsets(bits)):
            in_signs[subset] += coefficient / 2 ** bits.bit_count()
    middle = in_signs.pop(0, 0.0)
    reach = sum(map(abs, in_signs.values()))
    varying = [coefficient for bits, coefficient in terms.items() if bits]
    least = terms.get(0, 0) + sum(c for c in varying if c < 0)
    most = terms.get(0, 0) + sum(c for c in varying if c > 0)
    return max(least, middle - reach), min(most, middle + reach)


def _integer(terms: Terms) -> BitPolynomial:
    low, high = _bounds(terms)
    varying = tuple(sorted((bits, int(c)) for bits, c in terms.items() if bits and c))
    return BitPolynomial(varying, int(terms.get(0, 0)), math.ceil(low), math.floor(high))


def _interpolate(table: NDArray[np.int64]) -> Terms:
    """The polynomial in the bits of an index that gives `table`: its Moebius transform."""
    cube = table.reshape((2,) * (len(table).bit_length() - 1))
    for axis in range(cube.ndim):
        cube = np.diff(cube, axis=axis, prepend=0)
    return {bits: c for bits, c in enumerate(cube.ravel().tolist()) if c}
