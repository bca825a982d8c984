"""`qprob.Spec`: the ways in which a user states a distribution."""

from __future__ import annotations

import contextlib
import functools
import math
import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .compiler.frontend import schema
from .compiler.frontend.bit_keys import check_reading, read_bit_keys, warn_if_bits
from .compiler.frontend.class_boundaries import ClassRule
from .compiler.frontend.class_weights import NOTHING_LIKELY
from .compiler.frontend.density.values import BinLabels, DensityValues, read_density
from .compiler.frontend.field_entries import read_fields
from .compiler.frontend.labels import Labels, split_labels
from .compiler.frontend.language.scope import Scope
from .compiler.frontend.resolve import ResolvedSpec
from .compiler.frontend.restriction import restricted
from .compiler.frontend.rules import (
    EpsilonGreedy,
    FollowPrior,
    LevelRule,
    Listed,
    Rule,
    choose_rule,
)
from .compiler.frontend.values.admissible import (
    Admissible,
    check_mask_shape,
    in_outcome_order,
    only_where,
)
from .compiler.frontend.values.computed import ComputedValues
from .compiler.frontend.values.expression import expression_values
from .compiler.frontend.values.histograms import bin_samples
from .compiler.frontend.values.network import ModelState
from .compiler.frontend.values.qubo import qubo_expression
from .compiler.frontend.values.rounding import checked_rounding
from .compiler.frontend.values.scipy_bins import bin_distribution
from .compiler.frontend.values.table import TableValues
from .compiler.ir.partition import admitted
from .compiler.ir.target import Target
from .core.errors import NothingAdmissibleError, SpecError, explains_memory_errors
from .core.limits import MAX_ENUMERATED_BITS, MAX_TABLE_LENGTH
from .core.progress import Progress
from .core.text import naming
from .core.validation import (
    as_finite,
    as_fraction,
    as_list,
    as_positive,
    as_real,
    as_real_array,
    as_vector,
    as_weights,
    is_sparse,
    outcome_count,
    unmask,
)
from .files.models.sources import as_model
from .files.paths import as_path
from .files.specs import read_spec, with_files_read
from .files.tabular.options import ReadOptions

if TYPE_CHECKING:
    import cirq

Numbers = Iterable[Any]
"""A list, a dict, a NumPy array, a pandas Series or any other collection of numbers."""

Predicate = str | Callable[[int], object]

# A spec that follows its prior has a class for each value, for counts and reports, up to here.
_MOST_UNASKED_CLASSES = 1024


class Spec(ResolvedSpec):
    """Outcomes, their values, classes of values, and a rule for the probability of each class.

    Members of a class follow the fields' prior, or else are equally likely.
    A spec is immutable, and is checked when it is made.
    Make one with `load` or a `from_` method.

    Shared arguments:
        classes: A count of equal intervals, or increasing boundaries, or None to make each
            distinct value a class.
        rule: `Boltzmann`, `Proportional`, `EpsilonGreedy`, or a function from level to weight.
        probabilities: In place of a rule, the total of each class: a list, or a dict by class.
        weights: In place of a rule, the relative weight of one member of each class.
        level: The value that stands for a class: "midpoint" or "mean".
        mask: For each outcome, whether it is admissible. The others have probability zero.
        admissible: The same as a predicate, such as "a + b <= 9" or "outcome != 3".
        labels: A name for each outcome, used in results.
    """

    @classmethod
    @explains_memory_errors
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        column: str | int | None = None,
        label: str | int | None = None,
        sheet: str | int | None = None,
        header: bool | None = None,
        skip_rows: int | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        empty: str | None = None,
        repeated: str | None = None,
        total: str | None = None,
        row: str | int | Sequence[str | int] | None = None,
        keys: str | None = None,
    ) -> Self:
        """Return the spec in a TOML, JSON, CNF or BIF file, or of the counts in a data file.

        The options are needed only where a data file is ambiguous, and the error then names one.

        Args:
            path: The file.
            column: The column of numbers, by name or by its number from 1.
            label: The column that names the outcomes or, with `row`, the rows; or "none".
            sheet: The sheet of a workbook.
            header: Whether the first row holds headings.
            skip_rows: How many lines at the top to pass over.
            delimiter: One character, "tab" or "space".
            decimal: "point" or "comma".
            encoding: Such as "cp1251". A byte-order mark overrides it.
            empty: For an empty cell, "zero" or "skip".
            repeated: For a repeated label, "sum" the rows or "number" them.
            total: For a row or column that looks like a total, "skip" or "keep".
            row: The row of numbers, such as a state of a Q-table: by its label, or else by its
                number from 0. The headings then name the outcomes.
            keys: "bits" makes labels such as "0110" the bits of the register; "labels" numbers
                them in their order, as None does with a warning.

        Warns:
            InputWarning: If the file was read in the usual way, but may mean something else.
        """
        file = as_path(path)
        options = ReadOptions(
            column,
            label,
            sheet,
            header,
            skip_rows,
            delimiter,
            decimal,
            encoding,
            empty,
            repeated,
            total,
            row,
            keys,
        )
        with naming(file):
            return cls._from_keys(read_spec(file, options))

    @classmethod
    @explains_memory_errors
    def from_values(
        cls,
        values: Numbers,
        classes: int | Numbers | None = None,
        rule: LevelRule | EpsilonGreedy | None = None,
        *,
        probabilities: Numbers | None = None,
        weights: Numbers | None = None,
        level: str = "midpoint",
        mask: Iterable[object] | None = None,
        admissible: Predicate | None = None,
        labels: Iterable[Hashable] | None = None,
    ) -> Self:
        """Return a spec with one value for each outcome. `Spec` describes the shared arguments.

        Args:
            values: Such as a row of Q-values. Keys of a dict or Series are labels. In a truth
                table, False is 0 and True is 1.
        """
        numbers, keys = split_labels(values)
        numbers, present = unmask(numbers)
        table = as_vector(_truths_as_numbers(numbers), "values", keys)
        if not len(table):
            raise SpecError("values is empty. Give at least one.")
        named = Labels.of(keys if labels is None else labels, table.shape)
        flags = only_where(in_outcome_order(mask, keys or named), present)
        allowed = Admissible.of(len(table), flags, admissible)
        cut, chosen = ClassRule.of(classes, level), choose_rule(rule, probabilities, weights)
        return cls(TableValues(table, allowed, keys), cut, chosen, named)

    @classmethod
    @explains_memory_errors
    def from_probabilities(
        cls,
        probabilities: Numbers,
        *,
        size: int | None = None,
        mask: Iterable[object] | None = None,
        admissible: Predicate | None = None,
        labels: Iterable[Any] | None = None,
        keys: str | None = None,
    ) -> Self:
        """Return a spec with one probability or count for each outcome.

        Args:
            probabilities: Keys of a dict or Series are the outcomes if all are integers from 0
                up, and else labels. An array with several axes is a joint distribution.
            size: The number of outcomes, where the keys do not reach the last.
            mask: For each outcome, whether it is admissible.
            admissible: The same as a predicate.
            labels: A name for each number; for a joint distribution, a list for each axis.
            keys: "bits" makes keys such as "0110" the bits of the register. "labels" numbers
                them in their order. So does None, with a warning if they look like bits.
        """
        reading = check_reading(keys)
        numbers, names = split_labels(probabilities)
        if is_sparse(numbers) and labels is None and math.prod(numbers.shape) == max(numbers.shape):
            entries = numbers.reshape(1, -1).tocsr()  # One row, which may be too long to list.
            if entries.shape[1] > MAX_TABLE_LENGTH and entries.nnz:
                names, numbers = entries.indices.tolist(), entries.data
                size = entries.shape[1] if size is None else size
        if reading == "bits":
            given = names if labels is None else as_list(labels, "labels")
            return cls._from_bit_keys(numbers, given, size, mask, admissible)
        if names and labels is None and not reading and all(map(_is_outcome, names)):
            Labels.of(names, [len(names)])  # A Series can repeat a key.
            checked = as_weights(
                as_vector(numbers, "probabilities", names), "probabilities", names, numbers
            )
            totals = dict(zip(names, checked.tolist(), strict=True))
            size = int(max(names)) + 1 if size is None else size
            return cls.from_ranges(size, None, totals, mask=mask, admissible=admissible)
        array = as_real_array(unmask(numbers)[0], "probabilities", names, as_written=False)
        if isinstance(numbers, list) and names and array.ndim > 1 and labels is None:
            array = as_vector(numbers, "probabilities", names)  # A key has one number, not a row.
        if labels is None and names is None and array.size == max(array.shape):
            array = array.ravel()  # One row or column is no joint distribution.
        rule = Listed("probabilities", as_weights(array, "probabilities", names, numbers))
        if size is not None and (size := outcome_count(size)) != array.size:
            raise SpecError(
                f"size is {size:,}, but probabilities has {array.size:,} entries. "
                "Leave the size out, or correct it."
            )
        named = Labels.of(names if labels is None else labels, array.shape)
        flags = in_outcome_order(mask, names if names and array.ndim == 1 else named)
        allowed = Admissible.of(array.size, flags, admissible)
        if array.ndim > 1:
            check_mask_shape(flags, array.shape)
        spec = cls(ComputedValues.indices(array.size, allowed), ClassRule(), rule, named)
        if names and labels is None and not reading:
            warn_if_bits(names)
        return spec

    @classmethod
    def _from_bit_keys(
        cls,
        numbers: Numbers,
        keys: Sequence[object] | None,
        size: int | None,
        mask: Iterable[object] | None,
        admissible: Predicate | None,
    ) -> Self:
        counts = as_vector(unmask(numbers)[0], "probabilities")
        if keys is None or len(keys) != len(counts):
            raise SpecError("`keys` is 'bits', so each number needs a bit string. Give one each.")
        outcomes, width = read_bit_keys(keys)
        checked = as_weights(counts, "probabilities", keys, numbers)
        return cls.from_ranges(
            2**width if size is None else size,
            None,
            dict(zip(outcomes, checked.tolist(), strict=True)),
            mask=mask,
            admissible=admissible,
            labels={"bits": keys},
        )

    @classmethod
    @explains_memory_errors
    def from_ranges(
        cls,
        size: int,
        boundaries: int | Numbers | None,
        probabilities: Numbers | None = None,
        *,
        rule: LevelRule | EpsilonGreedy | None = None,
        weights: Numbers | None = None,
        level: str = "midpoint",
        mask: Iterable[object] | None = None,
        admissible: Predicate | None = None,
        labels: Iterable[Hashable] | None = None,
    ) -> Self:
        """Return a spec whose classes are ranges of outcomes. See `Spec` for shared arguments.

        Args:
            size: The outcomes run from 0 to `size - 1`, and each has its index as its value.
            boundaries: The first outcome of each range but the first, or a count of equal ranges.
            probabilities: The total of each range.
        """
        size = outcome_count(size)
        classes, chosen = ClassRule.of(boundaries, level), choose_rule(rule, probabilities, weights)
        named = Labels.of(labels, [size])
        allowed = Admissible.of(size, in_outcome_order(mask, named), admissible)
        large = classes.by_value and size > 2**MAX_ENUMERATED_BITS
        if large and isinstance(chosen, Listed) and chosen.places is not None:
            classes, chosen = _as_ranges(size, chosen, allowed)
            allowed = Admissible()
        values = ComputedValues.indices(size, allowed)
        return cls(values, classes, chosen, named)

    @classmethod
    @explains_memory_errors
    def from_expression(
        cls,
        expression: str | None,
        fields: Mapping[str, Any],
        classes: int | Numbers | None = None,
        rule: LevelRule | EpsilonGreedy | None = None,
        *,
        probabilities: Numbers | None = None,
        weights: Numbers | None = None,
        level: str = "midpoint",
        precision: float | None = None,
        mask: Iterable[object] | None = None,
        admissible: Predicate | None = None,
        labels: Iterable[Hashable] | None = None,
        define: Mapping[str, str | float] | None = None,
        tables: Mapping[str, Numbers] | None = None,
    ) -> Self:
        """Return a spec whose values are a formula in the fields of the outcome.

        `Spec` describes the shared arguments.

        Args:
            expression: Such as "3*a + max(0, b - 2) + cost[a]". With None all values are equal,
                so the spec is the fields' own distribution on what is admissible.
            fields: Each field, most significant first: a number of bits, a `Spec`, or a dict such
                as `{"choice": 3}`, `{"subset": 5, "of": 40}` or `{"permutation": 8}`.
            precision: How far a value may be moved by rounding to fixed point. The default is
                refined, or warned of, where it could change a class or an extremum.
            define: Named parts of the expression and the predicate, each computed once.
            tables: Named lists of numbers, or lists of lists, which they may index.
        """
        scope = Scope(read_fields(fields, cls._as_spec), define, tables)
        named = Labels.of(labels, [scope.size])
        allowed = Admissible.of(scope.size, in_outcome_order(mask, named), admissible, scope)
        chosen = choose_rule(rule, probabilities, weights)
        if expression is None and scope.register.is_plain:
            chosen = chosen or choose_rule(None, None, [1])
        expression = "0" if expression is None else expression
        cut = ClassRule.of(classes, level)
        lower = functools.partial(expression_values, expression, scope, admissible=allowed)
        values = checked_rounding(lower, precision, cut, has_rule=chosen is not None)
        return cls(values, *_classes_and_rule(values, cut, chosen), named)

    @classmethod
    @explains_memory_errors
    def from_network(
        cls,
        layers_or_path: Any = None,
        fields: Mapping[str, Any] | None = None,
        classes: int | Numbers | None = None,
        rule: LevelRule | EpsilonGreedy | None = None,
        *,
        model: Any = None,
        inputs: Iterable[Any] | None = None,
        output: int | str | None = None,
        precision: float | None = None,
        define: Mapping[str, str | float] | None = None,
        tables: Mapping[str, Numbers] | None = None,
        probabilities: Numbers | None = None,
        weights: Numbers | None = None,
        level: str = "midpoint",
        mask: Iterable[object] | None = None,
        admissible: Predicate | None = None,
        labels: Iterable[Hashable] | None = None,
    ) -> Self:
        """Return a spec whose values come from a trained neural network or tree ensemble.

        `Spec` describes the shared arguments.

        Args:
            layers_or_path: The model. An ONNX model or its path, or a fitted scikit-learn
                regressor. Or a pair `(weights, bias)` for each layer, which gives
                `x @ weights + bias`, with ReLU after all but the last. Or an earlier spec from
                this method, whose model is used again.
            fields: As for `from_expression`.
            model: Another name for the first argument.
            inputs: Each input of the model in order: an expression such as "a / 7", or a number
                or an array of numbers, which cost no gate. By default the fields.
            output: Which of several outputs is the value: its number from 0, or an expression
                for that, such as the name of a field.
            precision: How far a value may be moved by rounding.
            define: Named parts of the inputs and the predicate.
            tables: Named lists of numbers, which they may index.
        """
        scope = Scope(read_fields(fields, cls._as_spec), define, tables)
        named = Labels.of(labels, [scope.size])
        allowed = Admissible.of(scope.size, in_outcome_order(mask, named), admissible, scope)
        cut, chosen = ClassRule.of(classes, level), choose_rule(rule, probabilities, weights)
        if (model is None) == (layers_or_path is None):
            raise SpecError("from_network takes one model. Give it as the first argument.")
        given = as_model(layers_or_path if model is None else model)
        given = given.values if isinstance(given, ResolvedSpec) else given
        state = ModelState(given, inputs, output, scope, allowed)
        values = checked_rounding(
            state.values, precision, cut, has_rule=chosen is not None, listed=state.listed
        )
        return cls(values, *_classes_and_rule(values, cut, chosen), named)

    @classmethod
    @explains_memory_errors
    def from_qubo(
        cls,
        matrix_or_dict: Any,
        classes: int | Numbers | None = None,
        rule: LevelRule | EpsilonGreedy | None = None,
        **options: Any,
    ) -> Self:
        """Return a spec whose value for bits x is the sum of `Q[u, v] * x[u] * x[v]`.

        Args:
            matrix_or_dict: A square matrix, or `{(u, v): weight}`. Numbered variables become the
                fields x0, x1 ... in increasing order, and named ones come as they first appear.
                The first is the most significant bit.
            classes: As for `Spec`.
            rule: As for `Spec`. Rules favour high values, so negate an energy.
            options: The keywords of `from_expression`, such as `admissible="x0 + x1 <= 1"`.
        """
        return cls.from_expression(*qubo_expression(matrix_or_dict), classes, rule, **options)

    @classmethod
    @explains_memory_errors
    def from_circuit(
        cls,
        circuit: cirq.AbstractCircuit,
        inputs: Sequence[cirq.Qid],
        outputs: Sequence[cirq.Qid],
        classes: int | Numbers | None = None,
        rule: LevelRule | EpsilonGreedy | None = None,
        *,
        probabilities: Numbers | None = None,
        weights: Numbers | None = None,
        level: str = "midpoint",
        size: int | None = None,
        scale: float = 1,
        offset: float = 0,
        mask: Iterable[object] | None = None,
        admissible: Predicate | None = None,
        labels: Iterable[Hashable] | None = None,
    ) -> Self:
        """Return a spec whose values a reversible circuit writes into `outputs`, unsigned.

        With no `classes`, the integer is the class. `Spec` describes the shared arguments.

        Args:
            circuit: It must leave `inputs` unchanged, and all qubits but `outputs` at zero.
            inputs: The qubits that hold the outcome, most significant first.
            outputs: The qubits that get the integer, most significant first.
            size: The number of outcomes. By default all that `inputs` can hold.
            scale: The value is `scale * integer + offset`.
            offset: The value where the integer is 0.
        """
        from .compiler.frontend.values.user_circuit import checked_function  # It imports Cirq.

        inputs = as_list(inputs, "inputs")
        size = outcome_count(2 ** len(inputs) if size is None else size)
        as_finite(offset, "offset")
        step = as_fraction(as_positive(scale, "scale"))
        start = as_fraction(as_real(offset, "offset"))
        cut, chosen = ClassRule.of(classes, level), choose_rule(rule, probabilities, weights)
        count = None
        if cut.by_value and isinstance(chosen, Listed) and chosen.places is None:
            # The list says how many classes there are, whichever of them the circuit writes.
            count = len(chosen.numbers)
            cut = ClassRule.of([start + j * step for j in range(1, count)])
        function = checked_function(circuit, inputs, outputs, size, count)
        named = Labels.of(labels, [size])
        allowed = Admissible.of(size, in_outcome_order(mask, named), admissible)
        values = ComputedValues(size, function, allowed, step, start)
        return cls(values, cut, chosen, named)

    @classmethod
    @explains_memory_errors
    def from_scipy(
        cls,
        distribution: Any,
        bins: int | Numbers | None = None,
        *,
        range: tuple[float, float] | None = None,
        tail: float = 1e-4,
    ) -> Self:
        """Return a spec of a frozen SciPy distribution, in bins labelled by their centres.

        Args:
            distribution: Such as `scipy.stats.norm(170, 10)`.
            bins: A count or the edges. Without it, a discrete distribution keeps its integers.
            range: What the bins cover. The probability outside it is left out.
            tail: Without a range, the probability left out at each end that is unbounded.
        """
        totals, labels = bin_distribution(distribution, bins, range, tail)
        return cls.from_probabilities(totals, labels=labels)

    @classmethod
    @explains_memory_errors
    def from_density(
        cls, density: Any, range: Any, bits: int | Iterable[int], *, admissible: str | None = None
    ) -> Self:
        """Return a spec whose outcomes are equal bins, each with a density's integral over it.

        The bins are never listed, so there may be as many bits as the device has qubits.

        Args:
            density: A frozen SciPy distribution, a `gaussian_kde`, or a vectorised function that
                need not be normalised. A function takes an array for each variable, or one array
                with a row for each point.
            range: `(least, greatest)`, or one such pair for each variable. The probability outside
                it is left out.
            bits: A variable has `2**bits` bins. A list has the first variable most significant.
            admissible: A predicate in `x`, or in `x[0]`, `x[1]`, as for `given`.
        """
        bins, keys = read_density(density, range, bits)
        values = DensityValues.indices(2 ** sum(bins.bits), Admissible(), bins=bins, keys=keys)
        spec = cls(values, ClassRule(), Listed("probabilities", values.totals()), BinLabels(bins))
        return spec if admissible is None else spec.given(admissible)

    @classmethod
    @explains_memory_errors
    def from_samples(
        cls, data: Iterable[Any], bins: Any = None, *, range: Any = None, keys: str | None = None
    ) -> Self:
        """Return a spec of the histogram of `data`, labelled by bin centres or distinct values.

        Args:
            data: The samples. Rows of several numbers give a joint distribution, and masked
                samples are left out.
            bins: A count, the edges, or the name of a NumPy estimator such as "fd".
            range: What the bins cover: `(least, greatest)`, or one such pair for each column.
                Samples outside it are left out.
            keys: As for `from_probabilities`, for bit strings.
        """
        counts, labels = bin_samples(data, bins, range)
        spec = cls.from_probabilities(counts, labels=labels, keys=keys)
        if keys is None:
            warn_if_bits(labels)
        return spec

    @classmethod
    @explains_memory_errors
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Return the spec with the keys of a spec file. Paths are relative to the cwd."""
        return cls._from_keys(with_files_read(data, Path(), ReadOptions()))

    @classmethod
    def _from_keys(cls, data: Mapping[str, Any]) -> Self:
        constructor, arguments = schema.read(data)
        spec: Self = getattr(cls, constructor)(**arguments)
        schema.check_size(data, spec.size)
        return spec

    @classmethod
    def _as_spec(cls, entry: object) -> ResolvedSpec | None:
        """The spec that stands in a field's place, if it is one or the stored form of one."""
        if isinstance(entry, Mapping):
            return cls._from_keys(entry)
        return entry if isinstance(entry, ResolvedSpec) else None

    @explains_memory_errors
    def given(self, predicate: Predicate) -> Self:
        """Return this spec restricted further, as if `predicate` were part of its own.

        Args:
            predicate: Such as "rain == 'yes' and a < 3". It speaks of the fields; in a density of
                `x`, or of `x[0]`, `x[1]`; and in any other spec of `outcome`.
        """
        if isinstance(self.values, DensityValues):
            value = "x" if len(self.values.bins.bits) == 1 else None
            spec = self.from_expression(value, {"x": self}, [], admissible=predicate)
            centres = Labels.of(map(self.label, range(self.size)), [self.size])
            return replace(spec, labels=centres)
        return type(self)(*restricted(self, predicate), self.labels)

    def to_dict(self, target: Target | None = None) -> dict[str, Any]:
        """Return the spec as plain JSON data, for `from_dict`.

        A function used as the rule is stored as the weights that it gave. If those depend on a
        range that had to be searched for, they are taken from `target`.
        """
        return schema.write(self, target)

    @explains_memory_errors
    def target(
        self,
        sizes: Iterable[float] | None = None,
        intervals: Iterable[tuple[float, float]] | None = None,
        value_range: tuple[float, float] | None = None,
        *,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Target:
        """Return the distribution by class.

        Where no formula gives the class sizes, the oracle's gates are run on every outcome.

        Args:
            sizes: Estimates to use in place of that.
            intervals: The least and the greatest size of each class, with `sizes`.
            value_range: The least and the greatest value, with `sizes`, if the classes need them.
            executor: Where the gates run. By default on this machine's cores.
            progress: Told how far they have come.
        """
        if self.has_exact_sizes or sizes is not None or self.rule is None:
            return super().target(sizes, intervals, value_range)
        from .backends.oracle.sizes import evaluated_target

        return evaluated_target(self, executor, progress)


def _classes_and_rule(
    values: ComputedValues, classes: ClassRule, rule: Rule | None
) -> tuple[ClassRule, Rule | None]:
    """Fields with distributions need no rule: without one, the spec follows their prior."""
    if rule is not None or values.register is None or values.register.is_plain:
        return classes, rule
    with contextlib.suppress(NothingAdmissibleError):  # The spec itself reports that.
        if classes.by_value and (values.distinct_values or math.inf) > _MOST_UNASKED_CLASSES:
            classes = ClassRule.of([])
    return classes, FollowPrior()


def _truths_as_numbers(values: Any) -> Any:
    """A truth table as an array. A lone True among numbers is left as it is, to be refused."""
    if isinstance(values, Iterator):
        values = as_list(values, "values")
    listed = isinstance(values, list | tuple)
    if listed and values and all(isinstance(value, bool | np.bool_) for value in values):
        return np.array(values)
    return values


def _is_outcome(key: object) -> bool:
    return isinstance(key, int | np.integer) and not isinstance(key, bool) and int(key) >= 0


def _as_ranges(size: int, rule: Listed, allowed: Admissible) -> tuple[ClassRule, Listed]:
    """A few outcomes among very many, as ranges of one outcome with gaps of probability zero."""
    rule.check_places(size)
    outcomes = rule.places or []
    kept = rule.numbers * admitted(allowed.conditions, np.array(outcomes))
    if not kept.any():
        raise SpecError(NOTHING_LIKELY)
    starts = sorted({0, *outcomes, *(outcome + 1 for outcome in outcomes)} - {size})
    numbers = {start: j for j, start in enumerate(starts)}
    return ClassRule.of(starts[1:]), Listed(rule.key, kept, [numbers[x] for x in outcomes])
