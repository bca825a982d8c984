"""Lower the tree to words, with Python's meaning on exact numbers.

`Lowering` is exact, except that it gives exp and its kin about the accuracy of floats.
`RoundedLowering` narrows the words within a tolerance and tracks a bound on
the error. It rounds only what the result depends on continuously, so that no comparison, index or
remainder ever changes.
"""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction

from ...ir.word_builder import WordBuilder, is_constant, is_truth
from ...ir.words import Word, constant
from .functions import FUNCTIONS, function_of
from .linear_form import ONE, ZERO, FixedPoint, LinearForm, align
from .tables import padded, table_in_integers
from .tree import BRACKET_ADVICE, COMPARISONS, NODE_STEPS, POWER_ADVICE, TERM_STEPS, Steps, Tree

_DISCONTINUOUS = (*COMPARISONS, "//", "%", "xor", "not", "~", "&", "|", "^", "<<", ">>")
# A shift by more bits than this gives numbers that no oracle can hold.
_LONGEST_SHIFT = 1000


class Lowering:
    """The exact value of each node of a tree, worked out when it is first asked for."""

    def __init__(self, tree: Tree, builder: WordBuilder | None = None) -> None:
        self.tree = tree
        self.builder = builder or WordBuilder()
        self.exact = self
        self.tolerance: Fraction | None = None
        self._forms: dict[int, LinearForm] = {}
        self._truths: dict[int, Word] = {}
        self._steps = Steps()
        self._readers: Counter[int] = Counter()
        self._counted = 0

    def form(self, root: int) -> LinearForm:
        """The value of a node."""
        if root in self._forms:
            return self._forms[root]
        nodes = self.tree.nodes
        self._readers.update(i for node in nodes[self._counted :] for i in set(node.operands))
        self._counted = len(nodes)
        needed = self.tree.needed([root], self._forms)
        self._steps.spend(NODE_STEPS * len(needed))
        for index in needed:
            operands = [self._forms[i] for i in nodes[index].operands]
            self._steps.spend(TERM_STEPS * sum(len(form.terms) for form in operands))
            form = self._lower(index, operands)
            if self._readers[index] > 1 and len(form.terms) > 1:
                form = self.fixed(form).form
                for word in form.terms:
                    self.builder.share(word)
            self._forms[index] = form
        return self._forms[root]

    def fixed(self, form: LinearForm) -> FixedPoint:
        """A form as one word."""
        return align(self.builder, [form], self.tolerance)[0]

    def truth(self, index: int) -> Word:
        """1 where a node is not 0."""
        if index not in self._truths:
            self._truths[index] = self.builder.negate(self._is_zero(self.exact.form(index)))
        return self._truths[index]

    def floor(self, form: LinearForm) -> tuple[Word, LinearForm]:
        """The whole part of an exact form, and what is left over."""
        fixed = align(self.builder, [form])[0]
        times, over = fixed.scale.as_integer_ratio()
        start, rest = divmod(fixed.offset * over, 1)
        word = self.builder.add([(fixed.function, times)], start)
        left = LinearForm.of(self.builder.remainder(word, over), Fraction(1, over), rest / over)
        return self.builder.quotient(word, over), left

    def whole(self, index: int, reader: int) -> Word:
        """The word of a node that its reader needs to be a whole number."""
        word, left = self.floor(self.exact.form(index))
        if left.number != 0:
            kind = self.tree.nodes[reader].kind
            what = "an index" if kind in ("lookup", "item") else kind
            problem = f"{what} takes whole numbers only. Divide with //, or round down with // 1."
            raise self.tree.places[reader].refuse(problem)
        return word

    def _lower(self, index: int, operands: list[LinearForm]) -> LinearForm:
        kind, places, detail = self.tree.nodes[index]
        builder = self.builder
        match kind:
            case "number":
                return LinearForm({}, detail)
            case "field":
                return LinearForm.of(detail)
            case "sum":
                return LinearForm.sum(zip(operands, detail, strict=True))
            case "*":
                return self._product(*operands)
            case "/":
                factor = self.tree.reciprocal(index, self.exact.form(places[1]).number)
                return LinearForm.sum([(operands[0], factor)])
            case "**":
                return self._power(index, operands[0])
            case "//" | "%":
                return self._divide(index, *operands)
            case "min" | "max":
                pick = builder.maximum if kind == "max" else builder.minimum
                return self._either(operands, lambda *words: functools.reduce(pick, words))
            case "abs":
                return self._either([LinearForm(), *operands], lambda _, x: builder.absolute(x))
            case "if":
                return self._choose(self.truth(places[0]), *operands[1:])
            case "and" | "or":
                return self._short_circuit(index, operands)
            case "not":
                return LinearForm.of(self._is_zero(operands[0]))
            case "~" | "&" | "|" | "^":
                return LinearForm.of(self._logic(index, operands))
            case "<<" | ">>":
                return self._shift(index, operands[1].number)
            case "item":
                return self._item(index, operands[1:])
            case _ if kind in FUNCTIONS:
                return self._function(index, operands[0])
            case "xor":
                words = (self.whole(place, index) for place in places)
                return LinearForm.of(functools.reduce(builder.xor, words))
            case "lookup":
                return self._lookup(index)
        return LinearForm.of(self._compare(kind, *operands))

    def _product(self, left: LinearForm, right: LinearForm) -> LinearForm:
        if left.terms and right.terms:
            # One word plus a constant is multiplied out, which saves adding them first.
            left, right = (f if len(f.terms) == 1 else self.fixed(f).form for f in (left, right))
        error = ZERO
        if left.error or right.error:
            error = left.error * (right.magnitude + right.error) + right.error * left.magnitude
        for factor, other in ((left, right), (right, left)):
            if factor.number is not None:
                scaled = LinearForm.sum([(other, factor.number)])
                return LinearForm(scaled.terms, scaled.constant, error)
        ((x, a),), ((y, b),) = left.terms.items(), right.terms.items()
        parts = [
            (LinearForm.of(self.builder.multiply(x, y)), a * b),
            (LinearForm.of(self.builder.share(x)), a * right.constant),
            (LinearForm.of(self.builder.share(y)), b * left.constant),
            (LinearForm({}, left.constant * right.constant, error), ONE),
        ]
        return LinearForm.sum(parts)

    def _power(self, index: int, base: LinearForm) -> LinearForm:
        exact_base, exponent = (self.exact.form(i).number for i in self.tree.nodes[index].operands)
        times = self.tree.exponent(index, exponent)
        if times < 0:
            base = LinearForm({}, self.tree.reciprocal(index, exact_base))
        result = LinearForm({}, ONE)
        for digit in f"{abs(times):b}":
            self._steps.spend(NODE_STEPS)
            result = self._product(result, result)
            result = self._product(result, base) if digit == "1" else result
        return result

    def _divide(self, index: int, dividend: LinearForm, divisor: LinearForm) -> LinearForm:
        kind, by = self.tree.nodes[index].kind, divisor.number
        if by is None or by <= 0:
            what = "a field" if by is None else "zero" if by == 0 else "a negative number"
            raise self.tree.places[index].refuse(
                f"{kind} divides by {what}. Divide only by a positive number."
            )
        quotient, left = self.floor(LinearForm.sum([(dividend, 1 / by)]))
        return LinearForm.of(quotient) if kind == "//" else LinearForm.sum([(left, by)])

    def _either(self, forms: Sequence[LinearForm], pick: Callable[..., Word]) -> LinearForm:
        """What `pick` makes of the aligned words. It moves no further than any of them does."""
        aligned = align(self.builder, forms, self.tolerance)
        word = pick(*(fixed.function for fixed in aligned))
        error = max(fixed.error for fixed in aligned)
        return LinearForm.of(word, aligned[0].scale, aligned[0].offset, error)

    def _choose(self, condition: Word, chosen: LinearForm, otherwise: LinearForm) -> LinearForm:
        if is_constant(condition):
            return chosen if condition.low else otherwise
        return self._either([chosen, otherwise], functools.partial(self.builder.select, condition))

    def _short_circuit(self, index: int, operands: list[LinearForm]) -> LinearForm:
        """As in Python, the result is the operand that decides: `a or 5` is a or else 5."""
        kind, places, _ = self.tree.nodes[index]
        truths = [self.truth(place) for place in places]
        last = self._as_truth(self.exact.form(places[-1]))
        if kind == "and":
            if last is not None:
                return LinearForm.of(self.builder.all_of(truths))
            return self._choose(self.builder.all_of(truths[:-1]), operands[-1], LinearForm())
        if all(self._as_truth(self.exact.form(place)) is not None for place in places):
            return LinearForm.of(self.builder.any_of(truths))
        result = operands[-1]
        for truth, operand in zip(truths[-2::-1], operands[-2::-1], strict=True):
            self._steps.spend(NODE_STEPS)
            result = self._choose(truth, operand, result)
        return result

    def _logic(self, index: int, operands: list[LinearForm]) -> Word:
        (kind, places, _), builder = self.tree.nodes[index], self.builder
        truths = [word for word in map(self._as_truth, operands) if word is not None]
        if len(truths) < len(operands):
            self._check_is_no_slip(index)
            combine = self._bitwise_and if kind == "&" else self._bitwise_or
            return functools.reduce(combine, (self.whole(place, index) for place in places))
        if kind == "~":
            return builder.negate(truths[0])
        if kind == "^":
            return functools.reduce(builder.xor, truths)
        return builder.all_of(truths) if kind == "&" else builder.any_of(truths)

    def _check_is_no_slip(self, index: int) -> None:
        """Refuse an operator on the bits of numbers where something else was probably meant."""
        kind, places, _ = self.tree.nodes[index]
        has_test = any(self.tree.nodes[place].kind in COMPARISONS for place in places)
        if kind == "~":
            fix = "Write ~(a < 3), or `not a`."
        elif kind == "^":
            fix = POWER_ADVICE
        elif index in self.tree.compared or (kind == "&" and has_test):
            fix = f"{BRACKET_ADVICE} For the bits of numbers, write (a {kind} b) == 1."
        else:
            return
        where = " here" * (kind in "&|")
        raise self.tree.places[index].refuse(
            f"{kind} takes only truth values{where}, 0 or 1. {fix}"
        )

    def _bitwise_and(self, left: Word, right: Word) -> Word:
        """In two's complement, as in Python."""
        builder, pair = self.builder, (left, right)
        unsigned = [word.high.bit_length() for word in pair if word.low >= 0]
        widest = max(max(word.high, ~word.low) for word in pair).bit_length()
        # Two numbers that may both be negative also share a sign bit, whose weight is negative.
        weights = [2**i for i in range(min(unsigned or [widest]))] + [-(2**widest)] * (not unsigned)
        self._steps.spend(NODE_STEPS * len(weights))
        terms = []
        for weight in weights:
            shifted = (builder.quotient(builder.share(word), abs(weight)) for word in pair)
            terms.append((builder.all_of(builder.remainder(word, 2) for word in shifted), weight))
        return builder.add(terms)

    def _bitwise_or(self, left: Word, right: Word) -> Word:
        return self.builder.xor(self.builder.xor(left, right), self._bitwise_and(left, right))

    def _shift(self, index: int, bits: Fraction | None) -> LinearForm:
        kind, places, _ = self.tree.nodes[index]
        if bits is None or bits.denominator != 1 or not 0 <= bits <= _LONGEST_SHIFT:
            raise self.tree.places[index].refuse(
                f"{kind} shifts only by a constant from 0 to {_LONGEST_SHIFT}. For another power "
                "of two, list the powers in one of the `tables`."
            )
        word, factor = self.whole(places[0], index), 2 ** int(bits)
        if kind == "<<":
            return LinearForm.of(word, Fraction(factor))
        return LinearForm.of(self.builder.quotient(word, factor))

    def _item(self, index: int, items: list[LinearForm]) -> LinearForm:
        """The item of a field that an index picks. `check_indices` shows that there is one."""
        word = self.whole(self.tree.nodes[index].operands[0], index)
        if is_constant(word):
            return items[word.low % len(items)]
        result = items[-1]
        for place, item in enumerate(items[:-1]):
            self._steps.spend(NODE_STEPS)
            is_here = self.builder.equal(self.builder.share(word), constant(place))
            result = self._choose(is_here, item, result)
        return result

    def _function(self, index: int, rounded: LinearForm) -> LinearForm:
        kind, (place,), _ = self.tree.nodes[index]
        arguments = self.exact.fixed(self.exact.form(place)), self.fixed(rounded)
        try:
            return function_of(self.builder, kind, *arguments, self.tolerance, self._steps)
        except OverflowError as problem:
            raise self.tree.places[index].refuse(str(problem)) from None

    def _as_truth(self, form: LinearForm) -> Word | None:
        """The word of an exact form that is always 0 or 1."""
        if len(form.terms) == 1 and not form.constant:
            ((word, coefficient),) = form.terms.items()
            if coefficient == 1:
                return word if is_truth(word) else None
        word, left = self.floor(form)
        return word if left.number == 0 and is_truth(word) else None

    def _compare(self, symbol: str, left: LinearForm, right: LinearForm) -> Word:
        sign = -1 if symbol in ("<=", ">") else 1
        excess = LinearForm.sum([(left, sign), (right, -sign)])
        if symbol in ("==", "!="):
            holds = self._is_zero(excess)
        else:
            # The offset is less than one step of the word, and not negative.
            holds = self.builder.at_least(align(self.builder, [excess])[0].function, 0)
        return self.builder.negate(holds) if symbol in ("<", ">", "!=") else holds

    def _is_zero(self, form: LinearForm) -> Word:
        """Compares the positive terms with the negative, so `a == b` needs no subtraction."""
        sides = [
            LinearForm({w: sign * c for w, c in form.terms.items() if sign * c > 0})
            for sign in (1, -1)
        ]
        number = -form.constant
        if len(sides[0].terms) < len(sides[1].terms):
            sides, number = sides[::-1], -number
        left, right = align(self.builder, sides)
        if (steps := number / left.scale).denominator != 1:
            return constant(0)
        return self.builder.equal(
            left.function, self.builder.add([(right.function, 1)], int(steps))
        )

    def _lookup(self, index: int) -> LinearForm:
        """Each axis is padded to a power of two, so that the indices are only put side by side."""
        _, places, name = self.tree.nodes[index]
        table = self.tree.tables[name]
        parts: list[Word] = []
        for place, length in zip(places, table.shape, strict=True):
            word = self.whole(place, index)
            if is_constant(word):
                # If it leaves the table, check_indices shows that this is never evaluated.
                table = table.take([word.low % length], len(parts))
                word = constant(0)
            else:
                word = self.builder.remainder(word, 1 << (length - 1).bit_length())
                table = table.take(range(min(length, word.high + 1)), len(parts))
            parts.append(word)
        self._steps.spend(table.size)
        cells, scale, offset, error = table_in_integers(table, self.tolerance)
        cells = padded(cells)
        strides = [math.prod(cells.shape[axis + 1 :]) for axis in range(cells.ndim)]
        position = self.builder.add(zip(parts, strides, strict=True))
        return LinearForm.of(self.builder.lookup(position, cells.ravel()), scale, offset, error)


class RoundedLowering(Lowering):
    """Values in narrower words: each sum and each table may move by `tolerance`."""

    def __init__(self, exact: Lowering, tolerance: Fraction) -> None:
        super().__init__(exact.tree, exact.builder)
        self.exact, self.tolerance = exact, tolerance

    def _lower(self, index: int, operands: list[LinearForm]) -> LinearForm:
        form = self.exact.form(index)
        if form.number is not None or self.tree.nodes[index].kind in _DISCONTINUOUS:
            return form
        return super()._lower(index, operands)
