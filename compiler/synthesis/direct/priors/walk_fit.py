"""Fit the gates of one qubit between CZs from classical controls, so that it gives wanted odds.

For each row of the controls the qubit is a Bloch vector that starts at the north pole. A layer
turns it by Rz, by a further half turn about Z where that layer's CZ acts, and then by Ry. Only the
polar angle at the end is measured. So a CZ brings two parameters and a row takes one, and a table
of r rows needs about r / 2 CZs, where rotations about Y alone need r - 1. A row that must end on a
pole takes two parameters.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..... import native
from ..targets.sparse_state import Reals

# The sum of the squared errors of the polar angles at which a fit counts as exact.
_CONVERGED = 1e-22
_FIRST_DAMPING = 0.3
# A descent is given up if this many steps leave over this share of the loss: it is in a local
# minimum, and a new start is likelier to succeed.
_STALL_STEPS, _STALLED = 10, 0.93
_MOST_STEPS = 400


class Frames(NamedTuple):
    """The rotation so far for each row, and the axis of each angle as seen from the start."""

    rotations: Reals
    axes: Reals

    @staticmethod
    def start(rows: int) -> Frames:
        """Return the frames before any layer."""
        return Frames(np.tile(np.eye(3), (rows, 1, 1)), np.zeros((rows, 0, 3)))

    def after(self, signs: Reals, spin: float, tilt: float) -> Frames:
        """Return the frames after one more layer, whose CZ acts where `signs` is -1."""
        x, y, z = self.rotations.transpose(1, 0, 2)
        cos, sin = signs[:, None] * math.cos(spin), signs[:, None] * math.sin(spin)
        x, y = cos * x - sin * y, sin * x + cos * y
        axes = np.concatenate([self.axes, z[:, None], y[:, None]], axis=1)
        x, z = math.cos(tilt) * x + math.sin(tilt) * z, math.cos(tilt) * z - math.sin(tilt) * x
        return Frames(np.stack([x, y, z], axis=1), axes)

    def linearised(self, wanted: Reals) -> tuple[Reals, Reals]:
        """Return the residuals from the wanted polar angles, and their Jacobian.

        A row that is to end on a pole has a second residual, for the motion across its meridian.
        """
        x, y, z = self.rotations[:, :, 2].T
        radius, azimuth = np.hypot(x, y), np.arctan2(y, x)
        east = np.stack([-np.sin(azimuth), np.cos(azimuth), 0 * z], axis=1)
        south = np.stack([z * np.cos(azimuth), z * np.sin(azimuth), -radius], axis=1)
        along, across = (
            (self.axes @ (direction[:, None] @ self.rotations).transpose(0, 2, 1))[..., 0]
            for direction in (east, south)
        )
        poles = is_pole(wanted)
        residuals = np.append(np.arctan2(radius, z) - wanted, np.zeros(poles.sum()))
        return residuals, np.concatenate([along, across[poles]])


def is_pole(polar: Reals) -> np.ndarray[tuple[int, ...], np.dtype[np.bool_]]:
    """Return where a polar angle leaves no choice of the bit."""
    return np.asarray((polar == 0) | (polar == math.pi))


def fit_walk(signs: Reals, wanted: Reals, starts: Reals) -> Reals | None:
    """Return the angles of Rz and Ry, layer by layer, from the first start that converges.

    Args:
        signs: For each row and layer, -1 where the layer's CZ acts, and otherwise 1.
        wanted: The polar angle of each row, from 0 to pi.
        starts: Each row of this is a guess at the angles.
    """
    if native.in_use():
        return native.kernels.fit_walk(signs, wanted, starts)
    found = (_descend(signs, wanted, start) for start in starts)
    return next((angles for angles in found if angles is not None), None)


def _descend(signs: Reals, wanted: Reals, angles: Reals) -> Reals | None:
    """Levenberg-Marquardt from one start."""

    def evaluate(point: Reals) -> tuple[Reals, Reals]:
        frames = Frames.start(len(wanted))
        for layer, (spin, tilt) in zip(signs.T, point.reshape(-1, 2).tolist(), strict=True):
            frames = frames.after(layer, spin, tilt)
        return frames.linearised(wanted)

    residuals, jacobian = evaluate(angles)
    damping, earlier = _FIRST_DAMPING, residuals @ residuals
    for step in range(1, _MOST_STEPS + 1):
        gram = jacobian.T @ jacobian + (damping + 1e-12) * np.eye(len(angles))
        trial = angles - np.linalg.solve(gram, jacobian.T @ residuals)
        tried, slopes = evaluate(trial)
        if tried @ tried < residuals @ residuals:
            angles, residuals, jacobian, damping = trial, tried, slopes, damping / 3
        else:
            damping *= 4
        if (loss := residuals @ residuals) <= _CONVERGED:
            return angles
        if step % _STALL_STEPS == 0:
            if loss > _STALLED * earlier:
                break
            earlier = loss
    return None
