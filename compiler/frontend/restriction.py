"""Restrict a spec by a further predicate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.errors import SpecError
from ..ir.partition import admitted
from .class_boundaries import ClassRule
from .class_weights import NOTHING_LIKELY
from .language.scope import Scope
from .language.tokens import conjunction
from .resolve import ResolvedSpec
from .rules import AppliedRule, FollowPrior, Listed, Rule
from .values.admissible import Admissible
from .values.base import Values
from .values.computed import ComputedValues
from .values.table import TableValues


def restricted(spec: ResolvedSpec, predicate: object) -> tuple[Values, ClassRule, Rule | None]:
    """Return the values, classes and rule of a spec whose predicate also demands this one."""
    if predicate is None:
        raise SpecError('the predicate is None. Give it as text, such as "a < 3".')
    values, classes, rule = spec.values, spec.classes, spec.rule
    allowed = _joined(spec, predicate)
    if isinstance(rule, AppliedRule):
        rule = rule.function  # The levels may move, so it is applied again.
    if isinstance(rule, Listed) and not isinstance(rule, FollowPrior):
        if isinstance(values, ComputedValues) and values.is_index:
            if not classes.by_value and (single := _single_outcomes(spec, rule)) is not None:
                # These are the probabilities of a few outcomes among very many.
                numbers = rule.numbers * admitted(allowed.conditions, single)
                if not numbers.any():
                    raise SpecError(NOTHING_LIKELY)
                return values, classes, replace(rule, numbers=numbers)
        elif classes.by_value and (levels := spec.levels) is not None:
            # The list has a number for each of today's values, of which some may now drop out.
            between = (levels[:-1] + levels[1:]) / 2
            classes = ClassRule.of(between.tolist(), classes.level)
    if isinstance(values, TableValues):
        return TableValues(values.table.copy(), allowed), classes, rule
    assert isinstance(values, ComputedValues)
    exact = values.exact and replace(values.exact, admissible=allowed)
    return replace(values, admissible=allowed, exact=exact), classes, rule


def _joined(spec: ResolvedSpec, predicate: object) -> Admissible:
    """What both the spec and the predicate admit."""
    values, scope = spec.values, None
    if isinstance(values, ComputedValues) and values.register is not None:
        scope = Scope(values.register, values.source.get("define"), values.source.get("tables"))
    before = values.admissible
    # Read alone first, so that a mistake is reported at its place in the caller's own text.
    added = Admissible.of(spec.size, before.mask, predicate, scope, before.conditions)
    texts = [text for text in (before.predicate, added.predicate) if text is not None]
    return Admissible.of(spec.size, added.mask, conjunction(texts) or None, scope)


def _single_outcomes(spec: ResolvedSpec, rule: Listed) -> np.ndarray | None:
    """The outcome of each of the rule's ranges, if none of them holds several."""
    if rule.places is None or spec.classes.boundaries is None:
        return None
    edges = np.array([0, *spec.partition().thresholds, spec.size])
    places = np.array(rule.places)
    return edges[places] if (edges[places + 1] - edges[places] == 1).all() else None
