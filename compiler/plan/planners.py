"""`plan(target, options)`, and the planner of each method."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from ..ir.grover_program import GroverProgram, GroverRound, Repeat, TickClasses
from ..ir.prior import Prior
from ..ir.target import Target
from ..options import PlanOptions
from .amplified import plan_amplified
from .error_bound import direct_bound, error_bound
from .plan import Plan, Redraw
from .programs import amplified_program, sequential_program
from .sequential.plan import follow_plan, plan_sequential


def plan(target: Target, options: PlanOptions) -> Plan:
    """Return the plan of `options.method`, which must name a method and not be "auto"."""
    return next(PLANNERS[options.method](target, options))


def _direct(target: Target, options: PlanOptions) -> Iterator[Plan]:
    yield Plan("direct", target, None, target.totals, 0.0, direct_bound(target, 0.0))


def _amplified(target: Target, options: PlanOptions) -> Iterator[Plan]:
    partition = target.partition
    # Leaving the register's padding out of the superposition costs gates, and may save a round.
    padded = [Prior.even(2**partition.bits)] if target.prior.is_even else []
    for prior in dict.fromkeys([target.prior, *padded]):
        found = plan_amplified(target.masses, target.totals, prior, flag=options.flag)
        program = amplified_program(partition, found.angles, found.rounds, prior, options.flag)
        bound = error_bound(target, found)
        yield Plan("amplified", target, program, found.predicted, found.total_variation, bound)


def _sequential(target: Target, options: PlanOptions) -> Iterator[Plan]:
    partition = target.partition
    found = plan_sequential(target.masses, target.totals, target.prior, tolerance=options.tolerance)
    yield Plan(
        "sequential",
        target,
        sequential_program(partition, found, found.prior),
        found.predicted,
        found.total_variation,
        error_bound(target, found),
        Redraw(found.last_class, found.redraw),
    )


PLANNERS: dict[str, Callable[[Target, PlanOptions], Iterator[Plan]]] = {
    "direct": _direct,
    "amplified": _amplified,
    "sequential": _sequential,
}
"""Each yields its plan, and then any equally exact ones that may be cheaper in some gate set."""


def restored_plan(
    method: str,
    target: Target,
    program: GroverProgram | None,
    predicted: NDArray[np.float64],
    total_variation: float,
    error_bound: float | None,
    last_class: int | None,
) -> Plan:
    """Return the plan of a program that an earlier release stored without one.

    Those releases did not keep the probability of a redraw. It follows from the program's steps.
    """
    redraw = None
    if program is not None and last_class is not None:
        order: list[int] = []
        rounds: dict[int, int] = {}
        for step in program.steps:
            if isinstance(step, Repeat) and isinstance(step.round, GroverRound):
                rounds |= dict.fromkeys(step.round.classes, step.times)
            elif isinstance(step, TickClasses):
                # The class that was raised comes before those that only share its tick.
                order += sorted(step.classes, key=lambda number: number not in rounds)
        steps = [rounds.get(number, 0) for number in order]
        order.append(last_class)
        followed = follow_plan(target.masses, target.totals, target.prior, order, steps)
        redraw = Redraw(last_class, followed.redraw)
    return Plan(method, target, program, predicted, total_variation, error_bound, redraw)
