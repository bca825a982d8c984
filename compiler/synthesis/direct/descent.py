"""Levenberg-Marquardt descent on an ansatz, and the things that it can aim for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from .ansatz import Ansatz
from .table import Array, Reals, distance


class Goal(Protocol):
    """What the output of a circuit should be when each row of `inputs` goes through it."""

    inputs: Array

    def misfit(self, output: Array) -> float:
        """The sum of squares to bring down."""

    def linearised(self, output: Array, derivatives: Array) -> tuple[Reals, Array]:
        """The residuals, and a row of their derivatives for each parameter."""

    def met(self, output: Array) -> bool:
        """Whether the output is good enough."""


class StateGoal:
    """From all zeros, a state within `tolerance` of `wanted`: its moduli, or the state itself."""

    def __init__(self, wanted: Array, tolerance: float, free_phases: bool) -> None:
        self.inputs: Array = np.eye(1, len(wanted), dtype=complex)
        self._wanted, self._moduli = wanted, np.abs(wanted)
        self._tolerance, self._free_phases = tolerance, free_phases

    def _nearest(self, state: Array) -> Array:
        """The phases that bring `wanted` nearest to `state`."""
        angles = np.angle(state if self._free_phases else np.vdot(self._wanted, state))
        phases: Array = np.exp(1j * angles)
        return phases

    def misfit(self, output: Array) -> float:
        if self._free_phases:
            gap = np.abs(output[0]) - self._moduli
        else:
            gap = output[0] - self._wanted * self._nearest(output[0])
        return float(np.vdot(gap, gap).real)

    def linearised(self, output: Array, derivatives: Array) -> tuple[Reals, Array]:
        state = output[0]
        back = self._nearest(state).conj()
        turned = derivatives[:, 0] * back.astype(np.complex64)
        if not self._free_phases:
            turned -= np.outer((turned @ self._wanted.conj()).imag, 1j * self._wanted)
            return (state * back - self._wanted).view(float), turned.view(np.float32)
        # Where an amplitude must shrink a lot, moving sideways spoils its modulus too. This is the
        # exact curvature, and at a wanted zero it asks for both the real and the imaginary part.
        moduli = np.abs(state)
        small = np.flatnonzero(moduli > 2 * self._moduli)
        sideways = turned.imag[:, small] * np.sqrt(1 - self._moduli[small] / moduli[small])
        residuals = np.concatenate([moduli - self._moduli, np.zeros(len(small))])
        return residuals, np.concatenate([turned.real, sideways], axis=1)

    def met(self, output: Array) -> bool:
        support = self._moduli > 0
        error = distance(self._wanted[support], output[0, support], self._free_phases)
        return error <= self._tolerance


class ClearGoal:
    """Leave the last wire at zero for every row of `inputs`, but for a norm of `slack`."""

    def __init__(self, inputs: Array, slack: float) -> None:
        self.inputs, self._slack = inputs, slack

    def misfit(self, output: Array) -> float:
        return float(np.sum(np.abs(output[:, 1::2]) ** 2))

    def linearised(self, output: Array, derivatives: Array) -> tuple[Reals, Array]:
        rows = np.ascontiguousarray(derivatives[:, :, 1::2]).reshape(len(derivatives), -1)
        return output[:, 1::2].flatten().view(float), rows.view(np.float32)

    def met(self, output: Array) -> bool:
        return self.misfit(output) <= self._slack**2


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
