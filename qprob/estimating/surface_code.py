"""Physical qubits and time, from Qualtran's models of the surface code. Qualtran is an extra.

The model is Gidney and Fowler's: the data with half as much again for routing, beside one CCZ
factory whose pace sets the time.
"""

from __future__ import annotations

import importlib.util
from typing import NamedTuple

from ..compiler.fault_tolerant.circuit import LogicalCost
from .error_budget import ErrorBudget
from .options import EstimateOptions

# The code distances tried for the factory's two levels. Qualtran's own search stops at 25 and 41,
# which is too low close to the threshold.
_FIRST_LEVELS = range(5, 52, 2)
_LARGEST_DISTANCE = 101


class PhysicalCost(NamedTuple):
    """A machine that runs a circuit.

    Attributes:
        qubits: Physical qubits, the factory's included.
        code_distance: That of the data.
        factory_distances: Those of the factory's two levels.
        seconds: The time of one run.
        failure: The probability of an error in the code or a magic state.
        within_budget: If not, no factory is good enough, and this is the one that errs least.
    """

    qubits: int
    code_distance: int
    factory_distances: tuple[int, int]
    seconds: float
    failure: float
    within_budget: bool


def has_qualtran() -> bool:
    """Whether the extra is installed."""
    return importlib.util.find_spec("qualtran") is not None


def physical_cost(qubits: int, cost: LogicalCost, options: EstimateOptions) -> PhysicalCost:
    """The machine with the fewest qubit-seconds that keeps within the error budget."""
    from qualtran import surface_code as models
    from qualtran.resource_counting import GateCounts

    budget = ErrorBudget.split(options.error_budget, cost)
    gates = GateCounts(toffoli=cost.toffolis, t=budget.rotation_t_gates(cost))
    summary = models.AlgorithmSummary(n_algo_qubits=qubits, n_logical_gates=gates)
    hardware = models.PhysicalParameters(options.physical_error, options.cycle_time_us)
    scheme = models.QECScheme.make_gidney_fowler()
    errors = models.LogicalErrorModel(options.physical_error, scheme)
    tiles = models.SimpleDataBlock(3).n_tiles(qubits)

    def machine(first: int, second: int) -> PhysicalCost:
        factory = models.CCZ2TFactory(first, second)
        left = budget.code - factory.factory_error(gates, errors)
        cells = tiles * max(1, factory.n_cycles(gates, errors))
        allowed = (left if left > 0 else budget.code) / cells
        distance = scheme.code_distance_from_budget(options.physical_error, allowed)
        model = models.PhysicalCostModel(
            hardware, models.SimpleDataBlock(distance), factory, scheme
        )
        return PhysicalCost(
            int(model.n_phys_qubits(summary)),
            int(distance),
            (first, second),
            float(model.duration_hr(summary)) * 3600,
            float(model.error(summary)),
            left > 0,
        )

    machines = [
        machine(first, second)
        for first in _FIRST_LEVELS
        for second in range(first + 2, _LARGEST_DISTANCE + 1, 2)
    ]
    if good := [each for each in machines if each.within_budget]:
        return min(good, key=lambda each: (each.qubits * each.seconds, each.qubits))
    # Past this, a larger factory buys next to nothing.
    floor = 2 * min(each.failure for each in machines)
    return min((each for each in machines if each.failure <= floor), key=lambda each: each.seconds)
