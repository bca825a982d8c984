"""A model as one word: exactly where its numbers allow, and otherwise to a precision."""

from __future__ import annotations

import contextlib
import functools
import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ....core.errors import LimitError
from ....core.limits import MAX_ENUMERATED_BITS, MAX_MEASURED_UNITS, MAX_UNITS, check_limit
from ....core.validation import Floats
from ...ir.word_builder import WordBuilder, is_constant, outcomes_within, support
from ...ir.words import Outcomes, Word, constant
from ..language.linear_form import ONE, ZERO, FixedPoint, LinearForm, align, check_widths, narrower
from .exact import exact_outputs, is_short, needs_no_rounding
from .fold import Folded, fold
from .forests import OpenForest
from .graph import Model
from .quantise import FLOAT_ERROR, Grid, Quantiser, check_trusted, measured_fold

# With no precision stated, values are right to 12 bits of their range. A large network that would
# then not be cheap gets fewer bits, but enough to be within 1%.
_MOST_BITS, _FEWEST_BITS = 12, 6.7
# A first decision with an oracle of this many one-bit additions takes about a second, and its
# fastest form, with a wire for each addition, is within MAX_LOGIC_WIRES.
CHEAP_ADDITIONS = 12_000
# On trained networks each further bit costs about this factor in additions.
GROWTH_PER_BIT = 1.4
# A network of up to so many weights, such as 32 by 32, gets all the bits that it needs.
_SMALL = 2048
# No default is finer than this share of the largest value, which float64 can still be trusted to.
_FINEST_SHARE = 2.0**-30
# The outcomes on which the range is estimated, and how many are evaluated at a time.
_SAMPLE = 4096
# Walking a tree for one outcome takes about as long as this many units of a network.
_TREE_UNITS = 16
# The model's own library computes in float32. So that the reported precision covers that noise
# too, this share of it is held back from the rounding, and that share of the largest value added.
_HEADROOM, FLOAT32_NOISE = 1 / 16, 2.0**-20


class ModelLowering:
    """One output of a model at one state.

    Args:
        model: The model.
        inputs: A number for each of its inputs. Constant ones cost no gate.
        pick: The number of the output, within the model's outputs on every outcome.
        in_float32: Whether its own library may compute so, which the default precision then covers.
    """

    def __init__(
        self, model: Model, inputs: Sequence[FixedPoint], pick: Word, *, in_float32: bool
    ) -> None:
        self._in_float32 = in_float32
        self._model, self._inputs = model.with_outputs(slice(pick.low, pick.high + 1)), inputs
        self._pick = WordBuilder(enumerated=False).add([(pick, 1)], -pick.low)
        self._exact = None if model.forests else _exact(self._model, inputs, self._pick)

    @functools.cached_property
    def _rounding(self) -> _Rounding:
        return _Rounding(self._model, self._inputs, self._pick, self._in_float32)

    def word(self, precision: float | None) -> tuple[FixedPoint, float]:
        """The output, whose error bound holds on every outcome, and its cost.

        Args:
            precision: How far the output may move. None is a small share of its range.

        Returns:
            The word, and for a large network about how many one-bit additions it takes, or else 0.
        """
        exact, additions = self._exact, 0.0
        if exact and needs_no_rounding(self._model, exact):
            fixed = exact
        else:
            with _float_errors_refused():
                rounding = self._rounding
                fixed, additions = (
                    rounding.by_default() if precision is None else rounding.within(precision)
                )
            fixed = narrower(exact, fixed) if exact else fixed
        check_widths(fixed.function)
        return fixed, additions * (self._model.weight_count > _SMALL)

    def true_values(self, outcomes: Outcomes) -> Floats:
        """The output for each outcome, in float64."""
        with _float_errors_refused():
            return self._rounding.true_values(outcomes)


def unmeasured_word(model: Model, inputs: Sequence[Word], precision: float) -> FixedPoint:
    """The one output of a network of integers, for which no outcome is ever evaluated."""
    with _float_errors_refused():
        network = fold(model, *_ranges(inputs))
        rounded = Quantiser(network, None).within(precision)
    return rounded.outputs([inputs[i] for i in network.sources])[0]


@contextlib.contextmanager
def _float_errors_refused() -> Iterator[None]:
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except (FloatingPointError, OverflowError, np.linalg.LinAlgError):
        raise LimitError(
            "the model's numbers are too large or too small for fixed point. Rescale its weights."
        ) from None


class _Rounding:
    """One model at one state, to be rounded to one precision or to several."""

    def __init__(
        self, model: Model, inputs: Sequence[FixedPoint], pick: Word, in_float32: bool
    ) -> None:
        self.inputs, self.pick, self.stated, self.in_float32 = inputs, pick, model, in_float32
        layers = (
            x._replace(weights=x.weights.astype(float), bias=x.bias.astype(float))
            for x in model.layers
        )
        self.model = Model(model.sources, tuple(layers))
        varying = [n.function for n in inputs if not is_constant(n.function)]
        check_limit(
            "the number of inputs that vary", len(varying), MAX_UNITS, "Give more as numbers."
        )
        self.forests = [OpenForest(forest, inputs) for forest in model.forests]
        scale, offset = _units_of(inputs)
        ends = [np.array(_ranges([n.function for n in inputs])) * scale + offset]
        low, high = np.hstack([*ends, *(forest.bounds() for forest in self.forests)])
        self.open = fold(self.model, low, high)
        self.gains = _gains(self.model)

        self.mask = functools.reduce(operator.or_, map(support, varying), support(pick))
        self.count = 1 << self.mask.bit_count()
        sample = outcomes_within(self.mask) if self.count <= _SAMPLE else _drawn(self.mask)
        values = self.true_values(sample)
        self.size, self.spread = float(abs(values).max()), float(np.ptp(values))
        if not self.spread and self.count > _SAMPLE:
            last = self.open.model.spans[-1]
            self.spread = float(self.open.high[last].max() - self.open.low[last].min())
        self._prepared: tuple[list[Word], Quantiser] | None = None

    def by_default(self) -> tuple[FixedPoint, float]:
        """As `within`, at the default precision."""
        bits = _MOST_BITS if self.model.weight_count <= _SMALL else _FEWEST_BITS
        fixed, additions = self._to_bits(bits)
        affordable = math.log(CHEAP_ADDITIONS / max(additions, 1), GROWTH_PER_BIT)
        if (finer := min(math.floor(bits + affordable), _MOST_BITS)) > bits + 0.5:
            return self._to_bits(finer)
        return fixed, additions

    def within(self, precision: float, *, is_stated: bool = True) -> tuple[FixedPoint, float]:
        """The word, and about how many additions its hidden units take."""
        allowed = precision * (1 - _HEADROOM)
        bends = len(self.open.model.layers) > 1
        sources = [*self.inputs, *self._forest_words(allowed / 2 if bends else allowed * 7 / 8)]
        inherited = float(self.gains @ np.array([source.error for source in sources], float))
        are_typed = self.forests and all(is_short(f.forest.values) for f in self.forests)
        if are_typed and (exact := _exact(self.stated, sources, self.pick)):
            return exact, 0
        if inherited >= allowed:
            if is_stated:
                raise LimitError(
                    f"precision is {precision:g}, but the model's inputs are only right to "
                    f"{inherited:.1g} of its output. State {2 * inherited:.1g} or more."
                )
            precision = allowed = 2 * inherited
        if bends:
            words, quantiser = self._prepare(sources)
            finest = 0 if is_stated else 4 * quantiser.float_error
            rounded = quantiser.within(max(allowed - inherited, finest))
            fixed, additions = _picked(rounded.outputs(words), self.pick), rounded.additions
        else:
            check_trusted(precision, self.size * FLOAT_ERROR)
            fixed, additions = self._linear(sources, allowed - inherited), 0
        error = float(fixed.error) + inherited
        covered = error * (1 + _HEADROOM) + self.size * FLOAT32_NOISE
        if is_stated or not self.in_float32:
            covered = min(covered, max(precision, error))
        return replace(fixed, error=Fraction(covered)), additions

    def _to_bits(self, bits: float) -> tuple[FixedPoint, float]:
        precision = max(self.spread / 2**bits, self.size * _FINEST_SHARE) or _FINEST_SHARE
        return self.within(precision, is_stated=False)

    def _forest_words(self, tolerance: float) -> list[FixedPoint]:
        """The forests' results, which together move no output by more than `tolerance`."""
        results = [(f, j) for f in self.forests for j in range(f.forest.values.shape[1])]
        gains = self.gains[len(self.inputs) :]
        unread = FixedPoint(constant(0), ONE, ZERO)
        return [
            forest.word(result, tolerance / gains.sum()) if gain else unread
            for (forest, result), gain in zip(results, gains, strict=True)
        ]

    def _prepare(self, sources: Sequence[FixedPoint]) -> tuple[list[Word], Quantiser]:
        """The words that the network reads, and the network folded as a function of them."""
        if self._prepared is None or self.forests:
            words = [source.function for source in sources]
            network = fold(_of_words(self.model, sources), *_ranges(words))
            words, grid = [words[i] for i in network.sources], None
            if self._is_measurable(network):
                outcomes = outcomes_within(self.mask)
                inputs = np.array([word.over(outcomes) for word in words], float)
                grid = Grid(inputs.reshape(len(words), self.count), self.pick.over(outcomes))
                network = measured_fold(network, grid)
            self._prepared = words, Quantiser(network, grid)
        return self._prepared

    def _is_measurable(self, network: Folded) -> bool:
        # An input is held for every outcome at once, so it counts for more than a hidden unit.
        trees = sum(forest.open_trees for forest in self.forests)
        units = network.model.units + 3 * network.model.inputs + _TREE_UNITS * trees
        return self.count <= 1 << MAX_ENUMERATED_BITS and self.count * units <= MAX_MEASURED_UNITS

    def _linear(self, sources: Sequence[FixedPoint], tolerance: float) -> FixedPoint:
        """The word of a model in which the state has left no unit that bends."""
        reads, weights, bias, _ = self.open.model.layers[0]
        read = [replace(sources[i], error=ZERO).form for i in self.open.sources[reads]]
        forms = []
        for column, start in zip(weights.T.tolist(), bias.tolist(), strict=True):
            terms = zip(read, map(Fraction, column), strict=True)
            forms.append(LinearForm.sum([(LinearForm({}, Fraction(start)), 1), *terms]))
        # `align` may spend its tolerance twice. A single term needs no rounding at all.
        is_single = len(forms) == 1 and len(forms[0].terms) <= 1
        share = None if is_single else Fraction(tolerance) / 2
        return _picked(align(WordBuilder(enumerated=False), forms, share), self.pick)

    def true_values(self, outcomes: Outcomes) -> Floats:
        """The model's own value for each outcome."""
        model, found = self.open.model, []
        varying = [self.inputs[i] for i in self.open.sources if i < len(self.inputs)]
        results = self.open.sources[len(varying) :] - len(self.inputs)
        scale, offset = _units_of(varying)
        for part in np.array_split(outcomes, -(-len(outcomes) // _SAMPLE)):
            words = np.array([n.function.over(part) for n in varying], float).reshape(-1, len(part))
            sums = np.vstack([np.zeros((0, len(part))), *(f.values(part) for f in self.forests)])
            sources = np.vstack([words * scale[:, None] + offset[:, None], sums[results]])
            outputs = model.evaluate(sources)[0][model.spans[-1]]
            found.append(outputs[self.pick.over(part), np.arange(len(part))])
        return np.concatenate(found)


def _exact(model: Model, sources: Sequence[FixedPoint], pick: Word) -> FixedPoint | None:
    outputs = exact_outputs(model, sources)
    if outputs and len(outputs) > 1:
        outputs = align(WordBuilder(enumerated=False), [output.form for output in outputs])
    return _picked(outputs, pick) if outputs else None


def _picked(outputs: Sequence[FixedPoint], pick: Word) -> FixedPoint:
    """The output that `pick` names, of several that have one scale and one offset."""
    builder, words = WordBuilder(enumerated=False), [output.function for output in outputs]
    if all(map(is_constant, words)):
        words = [builder.lookup(pick, np.array([word.low for word in words], dtype=object))]
    # Otherwise each bit of `pick` halves the candidates.
    while len(words) > 1:
        is_odd, pick = builder.remainder(pick, 2), builder.quotient(pick, 2)
        pairs = zip(words[::2], [*words[1::2], words[-1]], strict=False)
        words = [builder.select(is_odd, odd, even) for even, odd in pairs]
    return replace(outputs[0], function=words[0], error=max(output.error for output in outputs))


def _ranges(words: Sequence[Word]) -> tuple[Floats, Floats]:
    return np.array([w.low for w in words], float), np.array([w.high for w in words], float)


def _units_of(numbers: Sequence[FixedPoint]) -> tuple[Floats, Floats]:
    return np.array([n.scale for n in numbers], float), np.array([n.offset for n in numbers], float)


def _of_words(model: Model, sources: Sequence[FixedPoint]) -> Model:
    """The network as a function of its sources' words, in place of what those stand for."""
    scale, offset = np.ones(model.units), np.zeros(model.units)
    scale[: model.sources], offset[: model.sources] = _units_of(sources)
    layers = (
        x._replace(
            weights=x.weights * scale[x.reads, None], bias=x.bias + offset[x.reads] @ x.weights
        )
        for x in model.layers
    )
    return replace(model, layers=tuple(layers))


def _gains(model: Model) -> Floats:
    """For each source, a bound on how far an output moves when it moves by 1."""
    gains = np.zeros(model.units)
    gains[model.layers[-1].reads] = abs(model.layers[-1].weights).max(axis=1)
    for layer, span in zip(model.layers[-2::-1], model.spans[-2::-1], strict=True):
        gains[layer.reads] += abs(layer.weights) @ gains[span]
    return gains[: model.sources]


def _drawn(mask: int) -> Outcomes:
    """Outcomes within a mask: the two ends, and others that are the same on every run."""
    drawn = np.random.RandomState(0).randint(2 ** mask.bit_length(), size=_SAMPLE, dtype=np.int64)
    drawn[:2] = 0, mask
    return drawn & mask
