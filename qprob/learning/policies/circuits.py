"""The circuit that draws one action, for each method, once the classes are formed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ...algorithms.experiments import OracleExperiments
from ...algorithms.sampling import draw_weighted
from ...algorithms.search import find_member
from ...backends.backend import Backend
from ...compiler.ir.target import Target
from ...compiler.ir.words import BitPolynomial
from ...compiler.options import CompileOptions
from ...compiler.plan.amplified import plan_amplified
from ...compiler.plan.programs import amplified_program, sequential_program
from ...compiler.plan.sequential.plan import SequentialPlan, plan_sequential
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
    """Builds the circuit of each method, for `backend` to run."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.experiments = OracleExperiments(backend)

    @collector_paused()
    def check_simulable(self, values: QFunction) -> None:
        """Refuse a function's oracle that no simulator can hold, before any circuit has run."""
        ordering = values.ordering
        low, high = ordering.function.bounds(ordering.size)
        if (high - low).bit_length() < values.value_bits:
            # As wide as it will be once it has been learnt.
            top = 2**values.value_bits - 1
            ordering = replace(ordering, function=BitPolynomial(((1, top),), 0, 0, top))
        self.experiments.expect(ordering, "Use fewer actions or value bits.")

    def uncounted(self, classes: ActionClasses) -> Prepared:
        """`amplified` with a random number of rounds, until the flag certifies a sample."""
        return Prepared(
            lambda: int(draw_weighted(self.experiments, classes.partition, classes.weights)[0]),
            None,
        )

    def amplified(self, classes: ActionClasses, sizes: list[int], *, certified: bool) -> Prepared:
        """With `certified`, the flag is measured, so that wrong sizes cost redraws, not bias.

        Args:
            classes: The oracle and the weights.
            sizes: The members of each class.
            certified: Whether the sizes were counted, and so may be wrong.
        """
        partition, experiments = classes.partition, self.experiments
        plan = plan_amplified(sizes, classes.weights * sizes, partition.size, flag=certified)
        if certified:

            def draw_flagged() -> int | None:
                outcomes = experiments.amplify(partition, plan.angles, plan.rounds, 1)
                return int(outcomes[0]) if len(outcomes) else None

            return Prepared(draw_flagged, plan.rounds + 1)

        def draw() -> int:
            program = amplified_program(partition, plan.angles, plan.rounds, partition.size)
            return int(experiments.run(program, 1, listed=classes.are_listed)["outcome"][0])

        return Prepared(draw, plan.rounds)

    def sequential(self, classes: ActionClasses, sizes: list[int]) -> Prepared:
        """The paper's circuit. A tick of 1 means the last class, whatever the register holds."""
        partition, experiments = classes.partition, self.experiments
        plan = sequential_plan(classes, sizes)
        circuit = sequential_program(partition, plan, partition.size)

        def draw() -> int | None:
            shots = experiments.run(circuit, 1)
            outcomes = shots["outcome"]
            if (
                shots["tick"][0]
                and experiments.classes_of(partition, outcomes)[0] != plan.last_class
            ):
                return find_member(experiments, partition, frozenset([plan.last_class]))
            return int(outcomes[0])

        return Prepared(draw, plan.oracle_calls)

    def direct(self, classes: ActionClasses, sizes: list[int]) -> Prepared:
        """No oracle: the distribution is written into the circuit, which is made anew each time."""
        from ...compiler.pipeline import compile_target

        totals = classes.weights * sizes
        target = Target(classes.partition, tuple(sizes), totals / totals.sum())
        device = self._backend.device or get_device("ideal")
        options = CompileOptions(method="direct", effort="fast")
        opened = self._backend.open(compile_target(target, device, options))
        return Prepared(lambda: int(self._backend.sample(opened, 1)["outcome"][0]), 0)


def sequential_plan(classes: ActionClasses, sizes: list[int]) -> SequentialPlan:
    """The plan that `Preparer.sequential` follows."""
    return plan_sequential(sizes, classes.weights * sizes, classes.partition.size)
