"""Choose corrections for a circuit's one-qubit gates from the frequencies that a chip really gives.

No calibration is read. What a chip adds to the noiseless output is taken to be linear in a few
unknown errors (`jacobian.Slopes`), plus a free part for each reading that takes up whatever those
miss. All the shots so far give the errors' posterior mean under Gaussian priors. Damped
Gauss-Newton steps on the noiseless Jacobian then bring the predicted output to the target.

One bias for all rounds would be simpler, but the errors' effect changes with the corrections. On 64
random weights it leaves 0.016 in total variation, where this model leaves 0.010.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .jacobian import IdealOutput, Slopes
from .refitting import Array

# Prior standard deviations, about what Google's processors show. Halving or doubling any of them
# moved the result by under a tenth.
_ANGLE, _FLIP, _READOUT = 0.02, 0.002, 0.01
_GATE_ANGLE = 0.001
_UNEXPLAINED = 0.01  # of each probability, relatively

# These three were tuned on random weights on Willow, with the signs of its angle errors at random.
_TRUST = 0.03  # the price of a squared correction away from the measured circuit, in squared biases
_DAMPING = 0.3  # Levenberg and Marquardt's first damping, in the same unit
_SMOOTHING = 0.01  # of the mean probability: below this a miss counts squared, above it linearly

# Steps in a round: as many as fit in this many gates squared times amplitudes, within the bounds.
_WORK = 2e8
_STEPS = (2, 16)


class Tuner:
    """What has been learnt of a chip, and the corrections that follow from it.

    Args:
        model: The circuit.
        wanted: The target probability of each reading.
        kept: Which readings are outcomes. A run discards the others, so they do no harm.

    Attributes:
        corrections: The circuit to measure next.
    """

    def __init__(self, model: IdealOutput, wanted: Array, kept: NDArray[np.bool_]) -> None:
        self._model, self._wanted, self._kept = model, wanted, kept
        self.corrections = np.zeros((model.gates, 3))
        self._slopes = model.slopes(self.corrections)
        self._free = np.diag(_UNEXPLAINED * np.sqrt(wanted / len(wanted)))
        unknowns = self._design(self._slopes).shape[1]
        self._precision, self._evidence = np.eye(unknowns), np.zeros(unknowns)
        self._errors = np.zeros(unknowns)
        work = max(1, model.gates) ** 2 * len(wanted)
        self._steps = int(np.clip(_WORK / work, *_STEPS))

    def observe(self, counts: NDArray[np.int64]) -> None:
        """Take in how often the circuit of `corrections` gave each reading."""
        shots = counts.sum()
        seen = counts / shots
        # One more count, or a reading that never came would seem certain not to.
        sureness = shots / ((seen + self._wanted) / 2 + 1 / shots)
        design = self._design(self._slopes)
        self._precision += design.T @ (sureness[:, None] * design)
        self._evidence += design.T @ (sureness * (seen - self._slopes.output))
        self._errors = np.linalg.solve(self._precision, self._evidence).astype(float)

    def improve(self) -> float:
        """Move `corrections` towards the target. Return the predicted fall in total variation."""
        start, before = self.corrections, self._miss(self._slopes)
        # Least squares with these weights is the total variation, near the present miss.
        weights = (abs(before) + _SMOOTHING / len(before)) ** -0.5 * self._kept
        bias = weights * (self._design(self._slopes) @ self._errors)
        unit = max(float(bias @ bias), float(np.square(weights * before).sum()))
        trust, damping = _TRUST * unit, _DAMPING * unit

        def cost(slopes: Slopes, corrections: Array) -> float:
            miss = np.square(weights * self._miss(slopes)).sum()
            return float(miss + trust * np.square(corrections - start).sum())

        for _ in range(self._steps if unit else 0):
            jacobian = weights[:, None] * self._slopes.corrections
            pull = jacobian.T @ (weights * self._miss(self._slopes))
            step = np.linalg.solve(
                jacobian.T @ jacobian + (trust + damping) * np.eye(start.size),
                pull - trust * (self.corrections - start).ravel(),
            )
            corrections = _composed(step.reshape(-1, 3).astype(float), self.corrections)
            slopes = self._model.slopes(corrections)
            if cost(slopes, corrections) < cost(self._slopes, self.corrections):
                self.corrections, self._slopes, damping = corrections, slopes, damping / 4
            else:
                damping *= 6
        return float(abs(before).sum() - abs(self._miss(self._slopes)).sum()) / 2

    def _design(self, slopes: Slopes) -> Array:
        """What one standard deviation of each unknown adds to each reading."""
        known = (_ANGLE * slopes.angles, _FLIP * slopes.flips, _READOUT * slopes.readout)
        return np.hstack([*known, _GATE_ANGLE * slopes.corrections, self._free])

    def _miss(self, slopes: Slopes) -> Array:
        predicted = (slopes.output + self._design(slopes) @ self._errors) * self._kept
        miss: Array = self._wanted * predicted.sum() - predicted
        return miss


def _composed(later: Array, earlier: Array) -> Array:
    """For each row, the one correction that equals the two in a row."""
    overlap = (later * earlier).sum(axis=1, keepdims=True)
    composed: Array = (later + earlier + np.cross(later, earlier)) / (1 - overlap)
    return composed
