"""The policy whose actions are measurements of a circuit."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

import cirq
import numpy as np
from numpy.typing import NDArray

from ...algorithms.extrema import find_extremum
from ...algorithms.masses import count_masses
from ...algorithms.sizes import ESTIMATORS, count_classes
from ...backends.backend import Backend
from ...backends.options import RunOptions, as_lenient_switch
from ...compiler.ir.partition import Partition
from ...compiler.ir.prior import Prior
from ...compiler.ir.words import integer_type
from ...compiler.options import PlanOptions, check_choice
from ...compiler.plan.plan import Plan
from ...compiler.plan.planners import plan
from ...core.errors import QProbError, SpecError
from ...core.limits import MAX_CLASSES
from ...devices.catalogue import DeviceLike
from ...devices.google_calibration import CalibrationLike
from ..arguments import as_int_between
from .base import Policy, as_row
from .circuits import Prepared, Preparer
from .q_classes import ActionClasses, intervals, ordering, single_actions
from .q_values import QFunction, QRow, QValues

METHODS = ("amplified", "sequential", "direct")
# These take whole Grover steps for each class, so they need few classes and miss their target.
_COARSE_METHODS = ("sequential",)
COUNTING = ("auto", "exact", "none", *ESTIMATORS)

# The paper's four where each class has to be counted, and twice as many where classes cost little.
_FEW_CLASSES, _MANY_CLASSES = 4, 8
# Sizes within a tenth blur the weights less than the width of a class does.
_COUNTING_PRECISION = 0.1
# Counted sizes can be so wrong that a circuit gives nothing, so they are counted again.
_RUNS_BEFORE_RECOUNT = 8
# Even pure noise gives an admissible action within this many runs, unless under 1 in 200 are.
_MOST_RUNS = 2000


class QuantumPolicy(Policy):
    """Draws each action by running a circuit.

    A decision finds the range of the Q-values, forms classes, counts them, plans, prepares the
    distribution and measures. The defaults leave out what is not needed: a row is read, and gives
    the exact Boltzmann distribution; a function is searched for its maximum and never listed.

    Args:
        method: "amplified", "sequential" or "direct".
        classes: The number of equal intervals of Q-values. By default each action of a row is a
            class; there are 4 with `sequential`, `search` or an estimator, and 8 for a function.
        counting: "exact" looks at every action. "qpe" and "iterative" count by circuits. "none",
            for `amplified`, draws until the flag certifies a sample. "auto" is "exact" for a row,
            and for a function "none", or "iterative" with `sequential`.
        search: Find the least and the greatest value by quantum search, even in a row.
        device: Run circuits routed for this device. By default the logical circuit runs.
        noisy: Apply the device's calibrated noise. The device is then "willow" by default.
        sampler: Any `cirq.Sampler`, to run the circuits in place of a simulator.
        tabulate: Run a function's oracle on the oracle simulator even where qsim is quick, or send
            it to a sampler as a table.
        seed: For the simulated measurements and the algorithms' own choices.
        simulator: The simulator's name, or "auto" for a quick one that can run each circuit.
        native: As for `qprob.compile`. Like the next two, it implies a device.
        calibration: As for `qprob.compile`.
        avoid: As for `qprob.compile`.
        max_duration_ns: The longest shot to send to the sampler; by default 40,000 to a processor.
    """

    def __init__(
        self,
        method: str = "amplified",
        *,
        classes: int | None = None,
        counting: str = "auto",
        search: bool = False,
        device: DeviceLike | None = None,
        noisy: bool = False,
        sampler: cirq.Sampler | None = None,
        tabulate: bool = False,
        seed: int | None = None,
        simulator: str = "auto",
        native: str | None = None,
        calibration: CalibrationLike | None = None,
        avoid: Iterable[Any] = (),
        max_duration_ns: float | None = None,
    ) -> None:
        super().__init__(seed)
        search = as_lenient_switch(search, "search")
        _check_choices(method, counting, search)
        options = RunOptions(
            seed=self._rng,
            simulator=simulator,
            noisy=noisy,
            sampler=sampler,
            device=device,
            native=native,
            calibration=calibration,
            avoid=avoid,
            max_duration_ns=max_duration_ns,
            tabulate=tabulate,
        )
        backend = Backend(options)
        chip = backend.device
        if tabulate and chip is not None:
            raise SpecError("tabulate applies to the logical circuit. Drop it, or the device.")
        self._method, self._counting, self._search = method, counting, search
        self._classes = (
            None if classes is None else as_int_between(classes, "classes", 1, MAX_CLASSES)
        )
        self._run_settings = {
            "device": chip and chip.name,
            "noisy": bool(noisy),
            "tabulate": bool(tabulate),
        }
        self._preparer = Preparer(backend)
        self._experiments = self._preparer.experiments
        # The function that `best` last searched, and its maximum, for the next decision to reuse.
        self._searched: tuple[tuple[Partition, Prior | None], int] | None = None
        # Where the next search for a maximum starts.
        self._last_best: int | None = None

    @classmethod
    def paper(cls, classes: int = _FEW_CLASSES, **options: Any) -> Self:
        """Return the paper's policy: both extrema, phase-estimation counting and `sequential`.

        Args:
            classes: The number of equal intervals of Q-values.
            options: Other arguments of `QuantumPolicy`, such as `seed`.
        """
        if fixed := sorted(options.keys() & {"method", "counting", "search"}):
            raise SpecError(f"the paper's pipeline fixes {fixed[0]}. Call QuantumPolicy to set it.")
        return cls("sequential", classes=classes, counting="qpe", search=True, **options)

    @property
    def simulator(self) -> str | None:
        """The name of the simulator that has run the circuits, or "sampler". None at first."""
        return self._experiments.backend.simulator

    @property
    def circuit_form(self) -> str | None:
        """Whether the "logical" circuits have run, or those "routed" for a device."""
        return self._experiments.backend.circuit_form

    def seed(self, seed: int) -> None:
        super().seed(seed)
        self._searched = self._last_best = None

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {
            "method": self._method,
            "classes": self._classes,
            "counting": self._counting,
            "search": self._search,
            **self._run_settings,
        }

    def _choose(self, values: QValues, temperature: float) -> int:
        counting = self._counting_for(values)
        if self._lists_actions(values):
            values = self._listed(values)
        if isinstance(values, QFunction):
            self._preparer.check_simulable(values)
        with self._tally("range_calls"):
            classes = self._classify(values, temperature, self._extreme)
        with self._experiments.starting_from(classes.prior):
            return self._draw(values, classes, counting)

    def _draw(self, values: QValues, classes: ActionClasses, counting: str) -> int:
        for run in range(_MOST_RUNS):
            if run == 0 or (counting in ESTIMATORS and run % _RUNS_BEFORE_RECOUNT == 0):
                with self._tally("counting_calls"):
                    prepared = self._prepare(classes, counting)
            before = self._experiments.calls
            action = prepared.draw()
            spent = self._experiments.calls - before
            if action is not None and self._admits(values, action):
                needed = spent if prepared.oracle_calls is None else prepared.oracle_calls
                self.usage.preparation_calls += needed
                self.usage.redraw_calls += spent - needed
                return action
            self.usage.redraw_calls += spent
        raise QProbError(
            f"{_MOST_RUNS:,} runs of the circuit gave no admissible action: noise has drowned it. "
            "Use the method direct, fewer actions, or a quieter device."
        )

    def _best(self, values: QValues) -> int:
        if self._lists_actions(values):
            if not self._search:
                return super()._best(values)
            values = self._listed(values)
        if isinstance(values, QFunction):
            self._preparer.check_simulable(values)
        with self._tally("maximum_calls"):
            best = self._maximum(values)
        self._searched = (ordering(values), values.prior), best
        return best

    def _maximum(self, values: QValues) -> int:
        """Search, from the last best action of this state if it is known, or else of any."""
        hints = values.start if isinstance(values, QFunction) else None, self._last_best
        start = next((a for a in hints if a is not None and self._admits(values, a)), None)
        self._last_best = self._search_for(values, True, start)
        return self._last_best

    def _search_for(self, values: QValues, largest: bool, start: int | None = None) -> int:
        with self._experiments.starting_from(values.prior):
            return find_extremum(self._experiments, ordering(values), largest, start=start)

    def _planned(self, values: QValues, temperature: float) -> NDArray[np.float64]:
        row = as_row(values)
        classes = self._classify(
            row if self._lists_actions(values) else values,
            temperature,
            lambda _, top: row.extreme(top),
        )
        sizes = classes.exact_sizes()
        members = classes.weights / (classes.weights @ sizes)
        if self._method in _COARSE_METHODS:
            members = self._plan(classes, sizes).predicted / [size or 1 for size in sizes]
        return np.array(classes.for_each_action(members.tolist()))

    def _counting_for(self, values: QValues) -> str:
        if self._counting != "auto":
            return self._counting
        if isinstance(values, QRow) or self._method == "direct":
            return "exact"
        return "none" if self._method == "amplified" else "iterative"

    def _lists_actions(self, values: QValues) -> bool:
        """Whether every action is evaluated. The oracle of a row cannot be built without that."""
        return isinstance(values, QRow) or self._counting_for(values) == "exact"

    def _classify(
        self, values: QValues, temperature: float, extreme: Callable[[QValues, bool], int]
    ) -> ActionClasses:
        few = self._search or self._method in _COARSE_METHODS or self._counting in ESTIMATORS
        if isinstance(values, QRow) and self._classes is None and not few:
            return single_actions(values, temperature)
        best = extreme(values, True)
        worst = extreme(values, False) if self._search else None
        count = self._classes or (_FEW_CLASSES if few else _MANY_CLASSES)
        return intervals(values, worst, best, count, temperature)

    def _extreme(self, values: QValues, largest: bool) -> int:
        if isinstance(values, QRow) and not self._search:
            return values.extreme(largest)
        order, found, self._searched = ordering(values), self._searched, None
        # An update has just looked for the maximum of the state that the next decision is made in.
        if largest and found and found[0] == (order, values.prior):
            return found[1]
        return self._maximum(values) if largest else self._search_for(values, False)

    def _prepare(self, classes: ActionClasses, counting: str) -> Prepared:
        if counting == "none":
            return self._preparer.uncounted(classes)
        sizes = classes.exact_sizes() if counting == "exact" else self._count(classes, counting)
        # Counted sizes may be wrong. With a flag measured, that costs redraws and brings no bias.
        return self._preparer.planned(self._plan(classes, sizes, counting != "exact"), classes)

    def _plan(self, classes: ActionClasses, sizes: list[float], flag: bool = False) -> Plan:
        return plan(classes.target(sizes), PlanOptions(method=self._method, tolerance=0, flag=flag))

    def _count(self, classes: ActionClasses, estimator: str) -> list[float]:
        partition = classes.partition
        if classes.prior is not None:
            found = count_masses(
                self._experiments, partition, estimator, precision=_COUNTING_PRECISION
            )
            masses = [mass.estimate for mass in found]
            # The best action is a member, so a mass of zero is a miscount.
            least = 1 / self._experiments.space_of(partition).size
            masses[classes.best] = max(masses[classes.best], least)
            return [mass / max(1, sum(masses)) for mass in masses]
        counted = count_classes(
            self._experiments, partition, estimator, precision=_COUNTING_PRECISION
        )
        sizes: list[float] = [size.estimate for size in counted]
        if not sizes[classes.best]:  # A miscount, since the best action is a member.
            sizes[sizes.index(max(sizes))] -= sum(sizes) == partition.size
            sizes[classes.best] = 1
        return sizes

    def _admits(self, values: QValues, action: int) -> bool:
        """Noise can give any reading at all."""
        if isinstance(values, QRow):
            return action < len(values.values) and values.value(action) > -np.inf
        return bool(values.admits(np.array([action], integer_type(action)))[0])

    @contextlib.contextmanager
    def _tally(self, purpose: str) -> Iterator[None]:
        before = self._experiments.calls
        yield
        vars(self.usage)[purpose] += self._experiments.calls - before


def _check_choices(method: str, counting: str, search: bool) -> None:
    check_choice("method", method, METHODS)
    check_choice("counting", counting, COUNTING)
    if method == "sequential" and counting == "none":
        raise SpecError("sequential needs the class sizes. Count them, or use amplified.")
    if method == "direct" and (search or counting not in ("auto", "exact")):
        raise SpecError("direct has no oracle, so it neither counts nor searches. Use amplified.")
