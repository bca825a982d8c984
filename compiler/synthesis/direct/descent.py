"""Levenberg-Marquardt descent on an ansatz."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .ansatz import Ansatz
from .goals import Goal
from .table import Array


@dataclass(frozen=True)
class Descent:
    """Where a descent ended."""

    ansatz: Ansatz
    singles: Array
    misfit: float
    met: bool
    iterations: int


def descend(
    ansatz: Ansatz, singles: Array, goal: Goal, most: int, patience: int = 8, gain: float = 0.7
) -> Descent:
    """Descend until the goal is met, for at most `most` iterations.

    It gives up when `patience` iterations have not brought the misfit down to `gain` times itself.
    """
    run = ansatz.run(singles, goal.inputs)
    history = [goal.misfit(run.output)]
    damping = 1.0
    while not (met := goal.met(run.output)) and len(history) <= most:
        if len(history) > patience and history[-1] > gain * history[-1 - patience]:
            break
        residuals, rows = goal.linearised(run.output, ansatz.derivatives(run))
        rows = rows.astype(float)
        wide = len(rows) > len(residuals)
        gram = rows.T @ rows if wide else rows @ rows.T
        pull = residuals if wide else rows @ residuals
        diagonal = gram.diagonal().copy()
        for _ in range(8):
            # Damping that shrinks with the misfit keeps the last steps quadratic.
            np.fill_diagonal(gram, diagonal + damping * history[-1] + 1e-14 * diagonal.max())
            _, solution, failed = lapack.dposv(gram, pull)
            trial = ansatz.stepped(singles, -(rows @ solution if wide else solution))
            attempt = ansatz.run(trial, goal.inputs)
            if not failed and (misfit := goal.misfit(attempt.output)) < history[-1]:
                break
            damping *= 4
        else:
            break
        damping /= 2
        singles, run = trial, attempt
        history.append(misfit)
    return Descent(ansatz, singles, history[-1], met, len(history))
