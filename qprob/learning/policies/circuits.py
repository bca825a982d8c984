"""The circuit that draws one action, for each method, once the classes are formed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ...algorithms.experiments import OracleExperiments
from ...algorithms.sampling import draw_weighted
from ...algorithms.search import find_member
from ...backends.backend import Backend
from ...compiler.ir.words import BitPolynomial
from ...compiler.options import CompileOptions
from ...compiler.plan.plan import Plan
from ...core.collector import collector_paused
from ...devices.catalogue import get_device
from .q_classes import ActionClasses
from .q_values import QFunction


class Prepared(NamedTuple):
    """A circuit that is ready to run.

    Attributes:
        draw: Runs it once, and counts its oracle calls. None if the run gave no action.
        oracle_calls: The calls of a run that needs no redraw. None for `uncounted`, whose
            failed trials are part of its cost.
    """

    draw: Callable[[], int | None]
    oracle_calls: int | None


class Preparer:
    """Builds the circuit of a plan, for `backend` to run."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.experiments = OracleExperiments(backend)

    @collector_paused()
    def check_simulable(self, values: QFunction) -> None:
        """Refuse a function's oracle that no simulator can hold, before any circuit has run."""
        ordering = values.ordering
        low, high = ordering.bounds
        if (high - low).bit_length() < values.value_bits:
            # As wide as it will be once it has been learnt.
            top = 2**values.value_bits - 1
            ordering = replace(ordering, function=BitPolynomial(((1, top),), 0, 0, top))
        with self.experiments.starting_from(values.prior):
            self.experiments.expect(ordering, "Use fewer actions or value bits.")

    def uncounted(self, classes: ActionClasses) -> Prepared:
        """`amplified` with a random number of rounds, until the flag certifies a sample."""
        return Prepared(
            lambda: int(draw_weighted(self.experiments, classes.partition, classes.weights)[0]),
            None,
        )

    def planned(self, plan: Plan, classes: ActionClasses) -> Prepared:
        """Return the circuit that follows `plan`, with its post-processing."""
        program, redraw, experiments = plan.program, plan.redraw, self.experiments
        if program is None:
            return self._compiled(plan)
        listed = program.measured == ("outcome",) and classes.are_listed

        def draw() -> int | None:
            shots = experiments.run(program, 1, listed=listed)
            if "flag" in shots and not shots["flag"][0]:
                return None
            if redraw and redraw.shots_to_check(shots)[0]:
                experiments.calls += 1  # Asking whether the outcome is a member is an oracle call.
                if not redraw.accepts(classes.partition, shots["outcome"])[0]:
                    last = frozenset([redraw.last_class])
                    return find_member(experiments, classes.partition, last)
            return int(shots["outcome"][0])

        return Prepared(draw, plan.oracle_calls)

    def _compiled(self, plan: Plan) -> Prepared:
        """Without an oracle, the distribution is compiled into gates for each decision."""
        from ...compiler.pipeline import compile_target

        device = self._backend.device or get_device("ideal")
        options = CompileOptions(method=plan.method, effort="fast")
        opened = self._backend.open(compile_target(plan.target, device, options))
        return Prepared(lambda: int(self._backend.sample(opened, 1)["outcome"][0]), 0)
