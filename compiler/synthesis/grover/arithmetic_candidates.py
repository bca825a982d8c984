"""The construction for any value function: which variants of its arithmetic to route, how wide.

`arithmetic/oracle.py` writes an oracle at several widths, trading qubits for recomputation.
Routing one takes seconds, so only those are offered whose estimate could win.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial

from ....core.errors import LimitError
from ....core.progress import ProgressEvent
from ...arithmetic.oracle import oracle_variants
from ...ir.words import BitPolynomial
from ...mapping.initial_layout import usable
from .candidates import SIMULABLE_QUBITS, Candidate, Construction, suits_arithmetic
from .comparator_oracle import ComparatorOracle
from .logic_oracle import ArithmeticVariant, LogicOracle

# The factor by which recomputation may raise the gates, in order to stay within SIMULABLE_QUBITS.
_FAIR_RECOMPUTATION = 4
# Routing gains about 3% from this many more qubits than the least, and no more from more.
_ROOMY = 1.08
# With restarts it does gain from more: a move onto a qubit that is not needed again takes one CZ.
_ROOMY_WITH_RESTARTS = (1.2, 1.45, 1.7, 2.0)
# A wider variant is routed only if it is estimated this share below a narrower one.
_WORTH_ROUTING = 0.05
# The widest may be estimated this share above. It and the variant that borrows wires for its
# carries win about equally often, and the better of the two saves 4% of the gates.
_WIDEST_MARGIN = 0.1
# Routed arithmetic ends about this far above its bound. Cheaper candidates are therefore routed
# first, so that its beam search has a cut-off.
_ROUTED_EXCESS = 1.8
# Routing this many CZs takes over ten seconds. That is spent only if the Fourier adder is likely to
# lose: on a grid it takes up to 10 CZs for each term and value bit, and arithmetic 2.5 for each CZ.
_SLOW_CZ, _FOURIER_CZ, _ROUTED_CZ = 8000, 10, 2.5
# No variant was seen to win whose estimate was this many times that of another.
_HOPELESS = 1.25


class Arithmetic(Construction):
    """Computes the class with reversible arithmetic. See `logic_oracle.py`."""

    uncomputes = True

    def candidates(self, room: int, every_width: bool) -> Iterator[Candidate]:
        return self._candidates(room, every_width, self._widths, restarts=False)

    def further_candidates(self, room: int, every_width: bool) -> Iterator[Candidate]:
        return self._candidates(room, every_width, self._widths_for_restarts, restarts=True)

    def fits(self, room: int, *, at_fair_price: bool) -> bool:
        fewest = min((variant.cz for variant in self._variants), default=0)
        most = _FAIR_RECOMPUTATION * fewest if at_fair_price else math.inf
        return any(each.least_width <= room and each.cz <= most for each in self._variants)

    def _candidates(
        self,
        room: int,
        every_width: bool,
        widths: Callable[[ArithmeticVariant], list[int]],
        restarts: bool,
    ) -> Iterator[Candidate]:
        program, prices, on_grid = self.task.program, self.task.prices, self.task.device.couplers
        if room <= program.width:
            return
        fitting = [variant for variant in self._variants if min(self._widths(variant)) <= room]
        estimate = self._estimated_routed_gates
        for variant in reversed(fitting):
            if not every_width and estimate(variant) > _HOPELESS * estimate(fitting[-1]):
                break
            oracles = (prices.routed if on_grid else prices.cz) * program.oracle_calls * variant.cz
            least = self.share_left * (oracles + prices.cz * variant.other_cz)
            likely = least * _ROUTED_EXCESS if on_grid else least
            for width in widths(variant):
                if width <= room:
                    yield Candidate(least, partial(self._make, variant, width, restarts), likely)

    def _make(
        self, variant: ArithmeticVariant, width: int, restarts: bool, best_cost: float
    ) -> LogicOracle:
        task = self.task
        for_oracles = best_cost / self.share_left - task.prices.cz * variant.other_cz
        grid = task.device if task.device.couplers else None
        effort = task.effort._replace(restarts=restarts)
        return LogicOracle(variant, width, grid, for_oracles / task.program.oracle_calls, effort)

    @cached_property
    def _variants(self) -> list[ArithmeticVariant]:
        """The variants that could win, from the narrowest."""
        task, program, on_grid = self.task, self.task.program, bool(self.task.device.couplers)
        if not suits_arithmetic(program, not on_grid):
            return []
        has_fourier_adder = ComparatorOracle.computes(program.partition)
        variants, stage = [], "Writing the oracle's arithmetic"
        task.effort.progress(ProgressEvent(stage))
        try:
            for circuit in oracle_variants(program.partition, program.prior.span):
                task.effort.progress(ProgressEvent(f"{stage} on {circuit.width} qubits"))
                variants.append(ArithmeticVariant(program, circuit))
        except LimitError:
            if has_fourier_adder or task.tabulated:
                return []
            raise
        variants.sort(key=lambda variant: variant.least_width)
        kept, estimate = variants[:1], self._estimated_routed_gates
        for variant in variants[1:]:
            margin = _WIDEST_MARGIN if variant is variants[-1] else -_WORTH_ROUTING
            if estimate(variant) < (1 + margin * on_grid) * estimate(kept[-1]):
                kept.append(variant)
        value = program.partition.function
        if on_grid and has_fourier_adder and isinstance(value, BitPolynomial):
            adder = _FOURIER_CZ * len(value.terms) * value.width
            return [each for each in kept if each.cz < _SLOW_CZ or _ROUTED_CZ * each.cz < adder]
        return kept

    def _estimated_routed_gates(self, variant: ArithmeticVariant) -> float:
        """Up to a factor. On a grid, routed gates go as the CZs times the root of the width."""
        return variant.cz * (math.sqrt(variant.least_width) if self.task.device.couplers else 1)

    def _widths(self, variant: ArithmeticVariant) -> list[int]:
        """The numbers of qubits on which a variant is built, from the most."""
        least = variant.least_width
        if self.task.device.couplers:
            roomy = max(variant.ample_width, round(_ROOMY * least))
            roomy = max(least, min(roomy, len(usable(self.task.device))))
        else:
            # With an ancilla for each of its ANDs, the reflection is a shallow tree.
            roomy = max(variant.ample_width, 2 * self.task.program.width - 2)
        widths = {roomy}
        if variant is self._variants[0] or roomy > _ROOMY * least + 1:
            widths.add(least)
        if least <= SIMULABLE_QUBITS < roomy:
            widths.add(SIMULABLE_QUBITS)
        return sorted(widths, reverse=True)

    def _widths_for_restarts(self, variant: ArithmeticVariant) -> list[int]:
        usual, available = self._widths(variant), len(usable(self.task.device))
        wider = (
            min(round(share * variant.least_width), available) for share in _ROOMY_WITH_RESTARTS
        )
        return sorted({*usual, *(width for width in wider if width > usual[0])}, reverse=True)
