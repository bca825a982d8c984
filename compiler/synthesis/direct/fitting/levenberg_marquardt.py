"""Fit the one-qubit gates of an ansatz by Levenberg-Marquardt with geodesic acceleration.

An iteration builds the whole Jacobian, so it costs parameters squared times outcomes, and tens of
iterations reach rounding. The second-order correction follows Transtrum and Sethna, "Improvements
to the Levenberg-Marquardt algorithm for nonlinear least-squares minimization" (2012).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..... import native
from ..targets.sparse_state import Array, Reals
from .ansatz import Ansatz
from .objectives import Objective

_ROUGH = 1e-3
"""Above this misfit the damping hides the rounding of a Gram matrix in single precision."""

_POOR_STEP = 0.3
"""A step that keeps more of the misfit than this is worth a second-order correction."""


@dataclass(frozen=True)
class FitResult:
    """Where a fit ended, and whether that meets its objective."""

    ansatz: Ansatz
    objective: Objective
    singles: Array
    misfit: float
    met: bool
    iterations: int


class Patience(NamedTuple):
    """When a descent gives up. Most fits have too few gates, so this decides the time.

    The defaults were tuned on the misfits of 2,000 fits of random tables, smooth densities and
    ranges. `stuck` and `horizon` save a fifth and a third of the iterations, and lose one success
    in twenty.

    Attributes:
        most: The most iterations. Fits that converge take under 100.
        window: The iterations over which `stalled` is judged.
        stalled: A fit that keeps more than this share of its misfit over a window has stalled.
        stuck: One that keeps more than this over two iterations is in a local minimum.
        goal: For a fit that converges only linearly, about the misfit that it must reach.
        horizon: Such a fit ends if its present pace would not reach `goal` in so many iterations.
    """

    most: int = 150
    window: int = 8
    stalled: float = 0.7
    stuck: float = 0.95
    goal: float = math.inf
    horizon: float = 16

    def has_ended(self, misfits: Sequence[float]) -> bool:
        """Whether to give up, given the misfit at the start and after each iteration."""
        done, now = len(misfits) - 1, misfits[-1]
        if done >= self.most:
            return True
        if done >= self.window and now > self.stalled * misfits[done - self.window]:
            return True
        if done < 2:
            return False
        kept = now / misfits[done - 2]
        # The first steps are short because the damping starts high, and do not count as stuck.
        is_stuck = done >= 4 and kept > self.stuck
        return bool(is_stuck or now * kept ** (self.horizon / 2) > self.goal)


def descend(
    ansatz: Ansatz,
    singles: Array,
    objective: Objective,
    patience: Patience,
    watch: Callable[[int], None],
) -> FitResult:
    """Descend until the objective is met or patience ends, and return where that was.

    Now and then `watch` is told how many iterations are done.
    """
    if not native.in_use():
        return _descend_in_numpy(ansatz, singles, objective, patience, watch)
    bits, pairs, entangler = ansatz.kernel_arguments()
    singles, misfits, met = native.kernels.descend(
        bits,
        pairs,
        entangler,
        singles,
        objective.inputs,
        ansatz.free_axes,
        **objective.for_kernel._asdict(),
        **patience._asdict(),
        threads=native.threads(),
        watch=watch,
    )
    return FitResult(ansatz, objective, singles, misfits[-1], met, len(misfits))


def _descend_in_numpy(
    ansatz: Ansatz,
    singles: Array,
    objective: Objective,
    patience: Patience,
    watch: Callable[[int], None],
) -> FitResult:
    run = ansatz.run(singles, objective.inputs)
    history = [objective.misfit(run.output)]
    damping = 1.0
    while not (met := objective.met(run.output)) and not patience.has_ended(history):
        watch(len(history))
        residuals, rows, change = objective.linearised(run.output, ansatz.derivatives(run))
        squares = _LeastSquares(rows if history[-1] > _ROUGH else rows.astype(float))
        for refused in range(8):  # noqa: B007
            # Damping that shrinks with the misfit keeps the last steps quadratic.
            if squares.damp(damping * history[-1]):
                step = squares.step(residuals)
                trial = ansatz.stepped(singles, step)
                attempt = ansatz.run(trial, objective.inputs)
                if (misfit := objective.misfit(attempt.output)) > _POOR_STEP * history[-1]:
                    # Geodesic acceleration: cancel the step's effect beyond first order.
                    bend = squares.step(change(attempt.output) - squares.effect(step))
                    if bend @ bend < step @ step:
                        trial = ansatz.stepped(singles, step + bend)
                        attempt = ansatz.run(trial, objective.inputs)
                        misfit = objective.misfit(attempt.output)
                if misfit < history[-1]:
                    break
            damping *= 4
        else:
            break
        # Raising the damping faster than it falls avoids alternating refused and good steps.
        damping /= 1.5 if refused else 3
        singles, run = trial, attempt
        history.append(misfit)
    return FitResult(ansatz, objective, singles, history[-1], met, len(history))


class _LeastSquares:
    """Damped steps for one Jacobian, through the smaller of its two Gram matrices."""

    def __init__(self, rows: Array) -> None:
        self.rows = rows
        self._wide = rows.shape[0] > rows.shape[1]
        self._gram = (rows.T @ rows if self._wide else rows @ rows.T).astype(float, copy=False)
        self._diagonal = self._gram.diagonal() + 1e-14 * self._gram.diagonal().max()

    def damp(self, damping: float) -> bool:
        """Set the damping. False if it is too weak to solve with."""
        np.fill_diagonal(self._gram, self._diagonal + damping)
        self._factor, failed = lapack.dpotrf(self._gram.T, lower=True, clean=False)
        return not failed

    def step(self, residuals: Reals) -> Reals:
        """The change of the parameters that best cancels `residuals`."""
        pull = residuals if self._wide else self.rows @ residuals.astype(self.rows.dtype)
        solution: Reals = lapack.dpotrs(self._factor, pull, lower=True)[0]
        return -(self.rows @ solution.astype(self.rows.dtype) if self._wide else solution)

    def effect(self, step: Reals) -> Reals:
        """The change of the residuals to first order."""
        return np.asarray(step.astype(self.rows.dtype) @ self.rows)
