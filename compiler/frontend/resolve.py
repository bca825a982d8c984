"""What the stages ask of a spec: its classes, their sizes and their probabilities."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import LimitError, NothingAdmissibleError, SpecError
from ...core.limits import MAX_OUTCOME_BITS
from ...core.validation import Floats, Reals, as_int, short_repr
from ..ir.bits import register_bits
from ..ir.density import Density
from ..ir.partition import Partition
from ..ir.prior import Prior
from ..ir.target import Target
from . import class_weights
from .class_boundaries import ClassRule, Division, brief, describe_interval
from .density.values import BinLabels
from .fields.register import Register
from .labels import BitLabels, Labels
from .language.scope import ByName
from .rules import AppliedRule, Boltzmann, FollowPrior, Listed, Proportional, Rule
from .values.base import Values

ValueRange = tuple[float, float]


@dataclass(frozen=True, eq=False, repr=False)
class ResolvedSpec:
    """A spec as the compiler reads it. `qprob.Spec` adds the constructors, which may read files.

    Making one works out all that is cheap, which checks it.
    """

    values: Values
    classes: ClassRule
    rule: Rule | None
    labels: Labels | BitLabels | BinLabels | None = None
    _division: Division | None = field(init=False, default=None)
    _target: Target | None = field(init=False, default=None)
    _why_empty: str = field(init=False, default="")

    def __post_init__(self) -> None:
        rule, count = self.rule, self.classes.count
        try:
            _ = self.values.knows_range
        except NothingAdmissibleError as problem:
            # Whether a predicate over fields can hold is a question for `count`, and 0 an answer.
            if rule is not None and not self.fields:
                raise
            object.__setattr__(self, "_why_empty", str(problem))
            return
        if self.needs_range:
            if isinstance(rule, Listed) and count:
                rule.spread(count)
            return
        try:
            division = self._divide(None)
        except NothingAdmissibleError as problem:  # A prior's values were too many to show that.
            object.__setattr__(self, "_why_empty", str(problem))
            return
        except LimitError:
            if rule is None and self.classes.by_value:
                return  # Too many values for classes, which a search does not need.
            raise
        object.__setattr__(self, "_division", division)
        if callable(rule) and not isinstance(rule, Boltzmann | Proportional):
            # Keep what the function gave, so that the spec can be pickled and saved.
            weights = class_weights.member_weights(rule, division, division.sizes)
            rule = AppliedRule("weights", weights, function=rule)
            object.__setattr__(self, "rule", rule)
        if rule is not None and division.sizes is not None:
            try:
                object.__setattr__(self, "_target", _exact_target(rule, division, division.sizes))
            except NothingAdmissibleError:
                if not self.fields:  # Likewise for a formula with no solution.
                    raise
        elif isinstance(rule, Listed):
            rule.spread(division.partition.num_classes)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("_is_empty", False):  # Earlier releases pickled no reason.
            state["_why_empty"] = str(NothingAdmissibleError())
        vars(self).update(state)

    def __repr__(self) -> str:
        classes = self._division.partition.num_classes if self._division else self.classes.count
        rule = self.rule.key if isinstance(self.rule, Listed) else self.rule
        rule = "its prior" if isinstance(self.rule, FollowPrior) else rule
        count = self.register.count if self.register else self.size
        outcomes = f"{count:,} outcome{'s' * (count != 1)}"
        parts = [outcomes, classes and f"{classes:,} class{'es' * (classes != 1)}", rule]
        return f"<Spec: {', '.join(str(part) for part in parts if part)}>"

    @property
    def size(self) -> int:
        """Outcomes are `0 .. size-1`."""
        return self.values.size

    @property
    def bits(self) -> int:
        """The width of the outcome register."""
        return register_bits(self.size)

    @property
    def density(self) -> Density | None:
        """For a spec from `from_density`, what its bins are read from."""
        return self._division.density if self._division else None

    @property
    def levels(self) -> Reals | None:
        """The value that stands for each class, if the rule needs it or each value is a class."""
        return self._division.levels if self._division else None

    @property
    def has_labels(self) -> bool:
        """Whether the outcomes have names, which `label` gives."""
        return self.labels is not None

    @property
    def fields(self) -> dict[str, int]:
        """The width of each field, most significant first."""
        return ByName(self.register.widths) if self.register else {}

    @property
    def register(self) -> Register | None:
        """The fields with their kinds and their distributions, if the spec has any."""
        return self.values.register

    @property
    def prior(self) -> Prior:
        """The distribution of the outcomes before any predicate or rule."""
        return self.register.prior if self.register else Prior.even(self.size)

    @property
    def precision(self) -> float:
        """How far rounding to fixed point may have moved a value, or 0.0 if all are exact."""
        return self.values.error

    @property
    def has_exact_sizes(self) -> bool:
        """Whether the class sizes are known without counting."""
        return self._division is not None and self._division.sizes is not None

    @property
    def needs_range(self) -> bool:
        """Whether classes or levels need a least and greatest value that are not cheap to know."""
        classes = self.classes
        if self._why_empty or classes.by_value or self.values.knows_range:
            return False
        return classes.count is not None or (callable(self.rule) and classes.level == "midpoint")

    def label(self, outcome: int) -> Hashable:
        """Return the user's name for `outcome`, or the outcome itself if it has none."""
        if not isinstance(outcome, int | np.integer):
            outcome = as_int(outcome, "outcome", 0)
        named = self.labels is not None and 0 <= outcome < self.size
        return self.labels[int(outcome)] if self.labels and named else int(outcome)

    def fields_of(self, outcome: Any) -> dict[str, Any]:
        """Return each field of `outcome`: a number, the name of a choice, or a tuple of those.

        For an array, such as `result.samples`, each field is an array with an entry for each
        outcome. The entry is a row where one outcome gives a tuple.
        """
        if (register := self.register) is None:
            raise SpecError("this spec has no fields: formulas and networks have. Use `label`.")
        given = outcome
        if isinstance(outcome, Sequence) or (hasattr(outcome, "iloc") and not register.is_plain):
            outcome = np.asarray(outcome, object if self.bits > MAX_OUTCOME_BITS else None)
        try:
            outside = bool(np.any(outcome >> self.bits))
        except TypeError:
            outside = True
        if outside:
            raise self._no_outcome(given)
        if register.is_plain:
            shift, parts = self.bits, ByName()
            for name, bits in register.widths.items():
                shift -= bits
                parts[name] = (outcome >> shift) & (2**bits - 1)
            return parts
        if not (shape := np.shape(outcome)):
            return register.decode_one(int(outcome))
        columns = register.decode(np.ravel(outcome))
        return {name: part.reshape(*shape, *part.shape[1:]) for name, part in columns.items()}

    def value_of(self, outcome: int) -> int | float:
        """Return the value of `outcome`."""
        if not isinstance(outcome, int | np.integer) or not 0 <= outcome < self.size:
            raise self._no_outcome(outcome)
        return self.values.value_of(int(outcome))

    def _no_outcome(self, given: object) -> SpecError:
        return SpecError(f"there is no outcome {short_repr(given)}. Give 0 to {self.size - 1}.")

    def describe_class(self, index: int, value_range: ValueRange | None = None) -> str:
        """Return what a class holds: "0.6 <= value < 1.2", "outcomes 130 to 419" or a label.

        Args:
            index: The class, from 0.
            value_range: The least and the greatest value, if they had to be searched for.
        """
        if self._why_empty and self.classes.by_value:
            return "no outcome"
        known = self._divide(None) if self.classes.by_value else self._division
        count = known.partition.num_classes if known else self.classes.num_intervals
        if (index := as_int(index, "index", 0)) >= count:
            raise SpecError(f"there is no class {short_repr(index)}. Give 0 to {count - 1}.")
        if self._division is None and value_range is None and self.classes.boundaries is None:
            return f"interval {index + 1} of {self.classes.count}"
        if self._division is None and self.classes.boundaries is not None:
            return describe_interval(self.classes.boundaries, index, self._spell)
        division = self._divide(value_range)
        partition = division.partition
        if division.density is not None and division.cuts is not None:
            name = "x0" if len(division.density.bits) > 1 else "x"
            return describe_interval(division.cuts, index).replace("value", name)
        if division.of_indices:
            first = partition.thresholds[index - 1] if index else 0
            stop = partition.thresholds[index] if index < partition.num_classes - 1 else self.size
            if stop - first == 1:
                return str(self.label(first)) if self.labels else f"outcome {first}"
            return f"outcomes {first} to {stop - 1}" if stop > first else "no outcome"
        if division.cuts is None and division.levels is not None:
            return f"value = {brief(division.levels[index])}"
        cuts = np.array([]) if division.cuts is None else division.cuts
        return describe_interval(cuts, index, self._spell)

    def _spell(self, cut: float) -> str:
        """A boundary in full only if rounding it would move a value to its other side."""
        short = brief(cut)
        moved = isinstance(cut, float) and self.values.separates(cut, float(short))
        return repr(float(cut)) if moved else short

    def ordering(self) -> Partition:
        """One class, whose integer function orders the outcomes as their values do."""
        self._refuse_if_empty()
        return self.values.ordering()

    def partition(self, value_range: ValueRange | None = None) -> Partition:
        """Which class an outcome belongs to. `value_range` is used only if `needs_range`."""
        self._refuse_if_empty()
        if self._division is not None:
            return self._division.partition
        return self.values.divide(self.classes, value_range, with_levels=False).partition

    def member_weights(
        self, value_range: ValueRange | None = None, present: Sequence[bool] | None = None
    ) -> Floats:
        """The relative weight of one member of each class, where the rule needs no sizes.

        Args:
            value_range: The least and the greatest value, if they had to be searched for.
            present: Whether each class has members. The others get 0.
        """
        rule, target = self._rule_for_classes(), self._target
        if not class_weights.by_member(rule):
            if target is None or not self._divide(value_range).of_indices:
                raise SpecError(
                    "this distribution gives totals of classes, so a member's weight needs the "
                    "class sizes. Give `weights`, or the boltzmann or proportional rule."
                )
            rule = Listed("weights", target.member_probabilities)
        division = self._divide(value_range)
        sizes = division.sizes
        if present is not None:
            sizes = np.array(present, dtype=np.int64) * (1 if sizes is None else sizes)
        return class_weights.member_weights(rule, division, sizes)

    def target(
        self,
        sizes: Iterable[float] | None = None,
        intervals: Iterable[tuple[float, float]] | None = None,
        value_range: ValueRange | None = None,
    ) -> Target:
        """The `sizes` and `totals` of the classes, and `outcome_probabilities()`.

        Args:
            sizes: Counted sizes, to use where the exact ones are not cheap.
            intervals: For each of those, the least and the greatest that it may be.
            value_range: The least and the greatest value, if they had to be searched for.
        """
        if self._target is not None:
            return self._target
        rule, division = self._given_rule(), self._division
        if division is not None and division.sizes is not None:
            return _exact_target(rule, division, division.sizes)  # It says what is wrong.
        if sizes is None:
            raise LimitError(
                f"the class sizes are not cheap to know for these {self.size:,} outcomes. "
                "Estimate them with qprob.count (the command `qprob count`) and pass them in."
            )
        return self.counted_target(sizes, intervals, value_range)

    def counted_target(
        self,
        sizes: Iterable[float],
        intervals: Iterable[tuple[float, float]] | None = None,
        value_range: ValueRange | None = None,
    ) -> Target:
        """The distribution by class for estimated sizes, even where exact ones are known.

        The arguments are those of `target`.
        """
        rule = self._rule_for_classes()
        return class_weights.counted_target(rule, self._divide(value_range), sizes, intervals)

    def _refuse_if_empty(self) -> None:
        if self._why_empty:
            raise NothingAdmissibleError(self._why_empty)

    def _rule_for_classes(self) -> Rule:
        if self.density is not None:
            raise SpecError("a density has no classes to count. Compile it, and run the program.")
        return self._given_rule()

    def _given_rule(self) -> Rule:
        self._refuse_if_empty()
        if self.rule is None:
            raise SpecError("the spec has no distribution. Give a rule, probabilities or weights.")
        return self.rule

    def _divide(self, value_range: ValueRange | None) -> Division:
        return self._division or self.values.divide(
            self.classes, value_range, with_levels=callable(self.rule)
        )


def _exact_target(rule: Rule, division: Division, sizes: NDArray[Any]) -> Target:
    totals = class_weights.class_totals(rule, division, sizes)
    return Target(
        division.partition,
        tuple(sizes.tolist()),
        totals,
        by_member=class_weights.by_member(rule),
        evaluated=division.evaluated,
        density=division.density,
        given_prior=division.prior,
    )
