"""What every plan asks of its input, and of its number of rounds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.errors import LimitError, SpecError
from ...core.limits import MAX_ROUNDS
from ..ir.prior import Prior
from ..ir.target import Target

_ROUNDED_MASS = 1e-11
"""The share by which rounding may make a class's mass differ from its probability."""


def shares_and_totals(
    masses: Sequence[float], totals: ArrayLike, prior: Prior
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return each class's share of the prior's mass, and its normalised probability."""
    wanted = np.asarray(totals, dtype=float)
    if wanted.shape != (len(masses),):
        raise SpecError(f"{len(masses)} classes need as many probabilities, not {wanted.size}.")
    if not (np.isfinite(wanted).all() and (wanted >= 0).all() and wanted.any()):
        raise SpecError("class probabilities must be finite, not negative and not all zero.")
    if min(masses) < 0 or prior.mass_outside(masses) < 0:
        raise SpecError(
            f"class sizes must not be negative, and their sum ({sum(masses)}) must be at most "
            f"the number of outcomes ({prior.total_mass})."
        )
    shares = np.array([mass / prior.total_mass for mass in masses])
    if (empty := np.flatnonzero((shares == 0) & (wanted > 0))).size:
        raise SpecError(f"class {empty[0]} is empty, so its probability must be 0.")
    return shares, wanted / wanted.sum()


def is_only_a_prior(target: Target) -> bool:
    """Return whether a target is an uneven prior that no rule or condition changes."""
    if target.prior.is_even or target.density:
        return False
    # Relative, since a rule may matter on a class of tiny mass and nowhere else.
    return bool(np.allclose(target.totals, target.masses, rtol=_ROUNDED_MASS, atol=0))


def check_method(target: Target, method: str) -> None:
    """Refuse a method with an oracle for a wide density, which only `direct` can prepare."""
    if target.is_wide_density and method not in ("auto", "direct"):
        raise SpecError(
            f"{method} needs classes of equally likely outcomes, which a density this wide does "
            "not have. Use the method direct."
        )


def check_rounds(rounds: float) -> None:
    """Refuse a circuit with more Grover rounds than the limit."""
    if rounds > MAX_ROUNDS:
        raise LimitError(
            f"this needs {rounds:,.0f} Grover rounds, and the limit is {MAX_ROUNDS:,}. Rounds grow "
            "with the square root of how rare the likeliest outcomes are: use fewer outcomes or "
            "wider classes."
        )
