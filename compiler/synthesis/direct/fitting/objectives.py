"""What a fit minimises, as sums of squares with their derivatives, and when it may stop."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..targets.sparse_state import STRAY, Array, Reals, distance


class Linearisation(NamedTuple):
    """A misfit near one output.

    Attributes:
        residuals: What should be zero.
        rows: Their derivatives by each parameter.
        change: Their exact change between this output and another.
    """

    residuals: Reals
    rows: Array
    change: Callable[[Array], Reals]


class KernelObjective(NamedTuple):
    """An objective as the native descent takes it."""

    kind: str
    wanted: Array
    tolerance: float
    stray: float = STRAY


class Objective(Protocol):
    """What the output of a circuit should be when each row of `inputs` goes through it.

    Attributes:
        inputs: A state in each row.
        goal: About the misfit at which it is met, if fits near that only linearly. Otherwise
            infinite: an exact fit ends in a few sudden steps, which its pace does not foretell.
        for_kernel: The same objective for the native descent.
    """

    inputs: Array
    goal: float
    for_kernel: KernelObjective

    def misfit(self, output: Array) -> float:
        """The sum of squares to bring down."""

    def linearised(self, output: Array, derivatives: Array) -> Linearisation:
        """The misfit to first order in the parameters."""

    def met(self, output: Array) -> bool:
        """Whether the output is good enough."""


class StateObjective:
    """From all zeros, a state within `tolerance` of `wanted`: its moduli, or the state itself."""

    goal = math.inf

    def __init__(self, wanted: Array, tolerance: float, free_phases: bool) -> None:
        self.inputs: Array = np.eye(1, len(wanted), dtype=complex)
        self._wanted, self._moduli = wanted, np.abs(wanted)
        self._tolerance, self._free_phases = tolerance, free_phases
        self.for_kernel = KernelObjective("moduli" if free_phases else "state", wanted, tolerance)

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

    def linearised(self, output: Array, derivatives: Array) -> Linearisation:
        state = output[0]
        if self._free_phases:
            # Where an amplitude must shrink a lot, moving sideways spoils its modulus too. This is
            # the exact curvature, and at a wanted zero it asks for the real and the imaginary part.
            gaps = np.abs(state) - self._moduli
            sideways = np.sqrt(gaps.clip(0) / (np.abs(state) + 1e-300))
            return self._polar(state, derivatives, gaps, np.ones(len(gaps)), sideways)

        def residuals(moved: Array) -> Reals:
            gaps: Array = moved[0] * self._nearest(moved[0]).conj() - self._wanted
            return gaps.view(float)

        rotated = derivatives[:, 0] * self._nearest(state).conj().astype(np.complex64)
        rotated = np.ascontiguousarray(rotated)
        rotated -= np.outer((rotated @ self._wanted.conj()).imag, 1j * self._wanted)
        here = residuals(output)
        return Linearisation(here, rotated.view(np.float32), lambda moved: residuals(moved) - here)

    def _polar(
        self, state: Array, derivatives: Array, residuals: Reals, along: Reals, sideways: Reals
    ) -> Linearisation:
        """Residuals that grow by `along` with each modulus, and by `sideways` across small ones."""
        moduli, back = np.abs(state), self._nearest(state).conj()
        small = np.flatnonzero(moduli > 2 * self._moduli)
        weights = np.concatenate([along, sideways[small]])
        rotated = derivatives[:, 0] * back.astype(np.complex64)
        rows = np.concatenate([rotated.real, rotated.imag[:, small]], axis=1)
        rows *= weights.astype(np.float32)

        def change(moved: Array) -> Reals:
            lengths, near = np.abs(moved[0]), moved[0, small] * back[small]
            lengths[small] = near.real
            changes: Reals = weights * np.concatenate([lengths - moduli, near.imag])
            return changes

        return Linearisation(np.concatenate([residuals, np.zeros(len(small))]), rows, change)

    def met(self, output: Array) -> bool:
        support = self._moduli > 0
        error = distance(self._wanted[support], output[0, support], self._free_phases)
        return error <= self._tolerance


class VariationObjective(StateObjective):
    """The total variation itself, by reweighted least squares, for a fit that cannot be exact.

    Unlike the squared moduli, it spends few parameters on thin tails.
    """

    def __init__(self, wanted: Array, tolerance: float) -> None:
        super().__init__(wanted, tolerance, free_phases=True)
        self._possible = self._moduli > 0
        self._blur = tolerance / len(wanted)
        self._guard = tolerance / np.sqrt(STRAY)
        self.for_kernel = KernelObjective("variation", wanted, tolerance)
        # The errors sum to twice the total variation, and the blur adds about a quarter.
        self.goal = (2.5 * tolerance) ** 2

    def _gaps(self, state: Array) -> tuple[Reals, Reals]:
        """The errors of the probabilities, and their sizes with the corner at zero rounded."""
        gaps = (np.abs(state) ** 2 - self._moduli**2) * self._possible
        return gaps, np.hypot(gaps, self._blur)

    def misfit(self, output: Array) -> float:
        stray = np.linalg.norm(output[0, ~self._possible])
        return float(self._gaps(output[0])[1].sum() ** 2 + (self._guard * stray) ** 2)

    def linearised(self, output: Array, derivatives: Array) -> Linearisation:
        moduli = np.abs(output[0])
        gaps, sizes = self._gaps(output[0])
        weights = np.sqrt(sizes.sum() / sizes)
        curvature = np.where(self._possible, 2 * weights**2 * gaps.clip(0), self._guard**2)
        along = np.sqrt(curvature + (2 * weights * moduli) ** 2 * self._possible) + 1e-30
        slope = np.where(self._possible, 2 * weights**2 * gaps, self._guard**2) * moduli
        return self._polar(output[0], derivatives, slope / along, along, np.sqrt(curvature))


class DisentanglingObjective:
    """Leave the last wire at zero for every row of `inputs`, but for a norm of `slack`."""

    goal = math.inf

    def __init__(self, inputs: Array, slack: float) -> None:
        self.inputs, self._slack = inputs, slack
        self.for_kernel = KernelObjective("disentangle", np.empty(0), slack)

    def misfit(self, output: Array) -> float:
        return float(np.vdot(output[:, 1::2], output[:, 1::2]).real)

    def linearised(self, output: Array, derivatives: Array) -> Linearisation:
        rows = np.ascontiguousarray(derivatives[:, :, 1::2]).reshape(len(derivatives), -1)
        return Linearisation(
            output[:, 1::2].flatten().view(float),
            rows.view(np.float32),
            lambda moved: (moved - output)[:, 1::2].flatten().view(float),
        )

    def met(self, output: Array) -> bool:
        return self.misfit(output) <= self._slack**2
