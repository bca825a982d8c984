"""Share the probability of failure between rotations and the code, and price rotations in T."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..compiler.fault_tolerant.circuit import LogicalCost

# A tenth costs each rotation under two more T gates than the whole budget would.
_ROTATIONS_SHARE = 0.1
# The mean T gates of a rotation to an error e are _T_PER_BIT * log2(1 / e) + _T_OFFSET. This is the
# fit that Qualtran's `BeverlandEtAlRotationCost` uses, which a test compares it with.
_T_PER_BIT, _T_OFFSET = 0.53, 5.3

T_PER_TOFFOLI = 4
"""With an ancilla and a measurement (Jones, "Low-overhead constructions for the fault-tolerant
Toffoli gate")."""


class ErrorBudget(NamedTuple):
    """The parts of the budget, and the T gates that meet the first.

    Attributes:
        rotations: For approximating all rotations, in equal parts.
        code: For errors in the surface code and its magic states.
        t_per_rotation: The mean T gates of one rotation. 0 if there is none.
    """

    rotations: float
    code: float
    t_per_rotation: int

    @staticmethod
    def split(total: float, cost: LogicalCost) -> ErrorBudget:
        """Share `total` for a circuit of this cost."""
        if not cost.rotations:
            return ErrorBudget(0.0, total, 0)
        share = total * _ROTATIONS_SHARE
        t_gates = math.ceil(_T_PER_BIT * math.log2(cost.rotations / share) + _T_OFFSET)
        return ErrorBudget(share, total - share, t_gates)

    def rotation_t_gates(self, cost: LogicalCost) -> int:
        """The T gates of a circuit apart from those in its Toffolis."""
        return cost.rotations * self.t_per_rotation + cost.bare_t
