"""Choose the checks for a compiled circuit, and run them until one fails."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from ..compiler.compiled import Compiled
from ..core.progress import Progress, ignore_progress
from .ideal import ideal_probabilities
from .outputs import check_direct, check_grover
from .result import Check, Verification
from .stretches import check_stretches

# What up to 10^9 rounds in double precision do to a total variation.
_PLAN_ROUNDING = 1e-6


def verify(
    compiled: Compiled,
    search: Compiled | None,
    tolerance: float,
    rng: np.random.Generator,
    progress: Progress | None = None,
) -> Verification:
    """Execute a circuit's native gates against its spec.

    Args:
        compiled: The circuit, with its target.
        search: For `sequential`, the circuit that draws a member of the last class.
        tolerance: The total variation that was asked for.
        rng: Chooses the inputs, where they cannot all be tried.
        progress: Told what a long check is doing.
    """
    say = progress or ignore_progress
    checks, distance = _verify_one(compiled, tolerance, rng, say)
    on_outcomes = (c.inputs for c in checks if c.on_outcomes)
    # Without an oracle, the start alone makes every outcome.
    passed = all(check.passed for check in checks)
    inputs = min(on_outcomes, default=compiled.target.partition.size if passed else 0)
    if search is not None and not checks[-1].fault:
        more, _ = _verify_one(search, tolerance, rng, say)
        checks += [dataclasses.replace(c, part=f"last class: {c.part}") for c in more]
    return Verification(tuple(checks), inputs, distance, float(compiled.total_variation))


def _verify_one(
    compiled: Compiled, tolerance: float, rng: np.random.Generator, progress: Progress
) -> tuple[list[Check], float | None]:
    """The checks up to the first fault, and the distance from the target where they show it."""
    if compiled.grover is None:
        check = check_direct(compiled, tolerance, rng, progress)
        return [check], check.error

    distance = None
    if compiled.native.seams:
        checks = list(_until_fault(check_stretches(compiled, rng, progress)))
    else:
        check, distance = check_grover(compiled, progress)
        checks = [check]
    if not checks[-1].fault:
        checks.append(plan := _check_plan(compiled))
        if distance is None and all(check.exhaustive for check in checks):
            distance = plan.error
    return checks, distance if compiled.target.sizes_from == "exact" else None


def _check_plan(compiled: Compiled) -> Check:
    """Whether ideal oracles and reflections, as often as the circuit has them, meet the report."""
    assert compiled.grover is not None
    target = compiled.target
    weights = ideal_probabilities(compiled.grover, target.masses)
    delivered = compiled.plan.delivered(weights, np.arange(len(weights)))
    error = float(np.abs(delivered - np.append(target.totals, 0)).sum() / 2)
    allowed = compiled.total_variation + _PLAN_ROUNDING
    fault = f"its angles and rounds end {error:.3g} from the target in total variation."
    how = f"ideal oracles and the {target.sizes_from} class sizes"
    return Check("plan", how, error, allowed, fault=fault * (not error <= allowed))


def _until_fault(checks: Iterator[Check]) -> Iterator[Check]:
    for check in checks:
        yield check
        if check.fault:
            return
