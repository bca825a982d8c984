"""Weigh a circuit's distance from the target against its gates, or against the noise they bring.

The search of `direct` gives a frontier: the closest state that it found at each length. Only those
that could win are taken through the passes to native gates, and scored under the noise model.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..core.errors import DeviceError, LimitError
from ..core.limits import MAX_LISTED_DENSITY_BITS
from ..core.parallel import one_blas_thread
from ..devices.device import Device
from .compiled import Compiled
from .ir.target import Target
from .methods import Amplified, Direct
from .options import CompileOptions
from .passes.noise.expected_error import noisy_error, rough_error
from .synthesis.direct.frontier import frontier
from .synthesis.direct.loading import LoadedState
from .synthesis.direct.synthesise import packaged, planned_gates, synthesis_context

_EXACT = 1e-9
"""Distances below this differ only by rounding, so the gates decide between them."""

_PAST_THE_BEST = 1.2
"""Stop once the noisy error is this many times the best so far, and twice the noiseless one."""

_WORTH_SAYING = 0.75
"""Suggest the objective "noise" if it leaves this share of the error. Less gain is model error."""

_OVER_PLAN = 1.6
"""Circuits for smooth densities take about this many times the optimistic `planned_gates`."""


class TradeOff(NamedTuple):
    """A circuit's two-qubit gates, and its total variation without and with the modelled noise."""

    gates: int
    error: float
    noisy_error: float | None


def best_trade_off(target: Target, device: Device, options: CompileOptions) -> Compiled:
    """The circuit within `options.max_gates` that is closest, under noise if that is the objective.

    Raises:
        LimitError: No circuit is that short, or none meets both the budget and the tolerance.
    """
    budget = math.inf if options.max_gates is None else options.max_gates
    by_noise = options.objective == "noise"
    circuits, refusal = _DirectCircuits(target, device, options), None
    found: list[Compiled] = []
    try:
        found = circuits.by_noise(budget) if by_noise else circuits.closest(budget)
    except (DeviceError, LimitError) as problem:
        refusal = problem
    if options.method == "auto" and not any(c.total_variation < _EXACT for c in found):
        # `amplified` is exact, so under noise it can win only by being shorter.
        longest = max((c.native.two_qubit_gates for c in found if by_noise), default=budget)
        with contextlib.suppress(DeviceError, LimitError):
            if (method := Amplified(target, device, options)).least_gates() <= longest:
                found.append(method.compile())
    fitting = [c for c in found if c.native.two_qubit_gates <= budget]
    if not fitting:
        raise refusal or LimitError(
            f"the shortest circuit that was found has {circuits.fewest:,} two-qubit gates. "
            f"Raise max_gates from {budget:,}."
        )
    nearest = min(fitting, key=lambda c: (max(_distance(c), _EXACT), c.native.two_qubit_gates))
    if options.has_tolerance and _distance(nearest) > options.tolerance:
        raise LimitError(
            f"the closest circuit that was found is {_distance(nearest):.3g} from the target, "
            f"above the tolerance of {options.tolerance:g}. Raise max_gates or the tolerance."
        )
    within = "" if options.max_gates is None else f" within {budget:,} two-qubit gates"
    if not by_noise:
        reason = f"This is the closest circuit that was found{within}. {nearest.reason}"
        return replace(nearest, reason=reason, tolerance_applied=options.has_tolerance)
    allowed = [c for c in fitting if not options.has_tolerance or _distance(c) <= options.tolerance]
    best = min(allowed, key=circuits.noisy)
    reason = (
        f"Of {len(allowed)} circuits{within}, this has the least error under {device.name}'s "
        f"noise: about {circuits.noisy(best):.2g} in a model of the calibration. {best.reason}"
    )
    return replace(best, reason=reason, tolerance_applied=options.has_tolerance)


def trade_offs(
    target: Target, device: Device, options: CompileOptions, most: int
) -> list[TradeOff]:
    """The closest `direct` circuit at each length, up to about `most` two-qubit gates."""
    circuits = _DirectCircuits(target, device, options)
    calibrated = device.calibration is not None
    return [
        TradeOff(
            c.native.two_qubit_gates, c.total_variation, circuits.noisy(c) if calibrated else None
        )
        for c in circuits.unbeaten(frontier(target, device, options, most))
    ]


def noise_gain(compiled: Compiled) -> tuple[TradeOff, TradeOff] | None:
    """Rough figures for a circuit and for the one that `objective="noise"` would give.

    None unless that is a clear gain, and can be told without building a circuit or much planning.
    """
    target, device, gates = compiled.target, compiled.native.device, compiled.native.two_qubit_gates
    quick = target.density is not None or target.partition.bits <= MAX_LISTED_DENSITY_BITS
    if compiled.plan.program or device.calibration is None or not quick:
        return None
    now = rough_error(compiled, compiled.total_variation, gates)
    context, others = synthesis_context(target, device, CompileOptions()), []
    # A gain needs noise of ten times the approximation's error, and a hundredth at least. Two
    # shorter circuits are then planned, which spend a half and a quarter of it on approximation.
    for error in (0.5 * now, 0.25 * now) if now > 10 * compiled.total_variation + 0.01 else ():
        with contextlib.suppress(LimitError), one_blas_thread():
            fewer = min(gates, _OVER_PLAN * planned_gates(target, error, context))
            others.append((rough_error(compiled, error, fewer), round(fewer), error))
    if not others or (best := min(others))[0] > _WORTH_SAYING * now:
        return None
    return TradeOff(gates, compiled.total_variation, now), TradeOff(best[1], best[2], best[0])


def _distance(compiled: Compiled) -> float:
    """Return the total variation, or the upper end of its interval where it is an estimate."""
    interval = compiled.total_variation_interval
    return interval[1] if interval else compiled.total_variation


class _DirectCircuits:
    """The circuits of `direct` for one target. Each is made native and scored at most once.

    Attributes:
        noisy: Gives a circuit's total variation under the modelled noise.
        fewest: The gates of the shortest circuit on the latest frontier, for a refusal to quote.
    """

    def __init__(self, target: Target, device: Device, options: CompileOptions) -> None:
        self._arguments = target, device, options
        self._cost = synthesis_context(target, device, options).cost
        method = Direct(target, device, options)
        self._finished = functools.cache(lambda loaded: method.finished(packaged(loaded, device)))
        self.noisy = functools.cache(noisy_error)
        self.fewest = 0

    def closest(self, budget: float) -> list[Compiled]:
        """The closest within the budget, if there is one."""
        found = self._frontier(budget)
        for loaded in sorted(found, key=lambda c: (max(c.error, _EXACT), self._cost(c.ops))):
            # The last passes drop or merge a few gates, but never half.
            hopeful = self._cost(loaded.ops) <= 2 * budget + 2
            if hopeful and self._finished(loaded).native.two_qubit_gates <= budget:
                return [self._finished(loaded)]
        return []

    def by_noise(self, budget: float) -> list[Compiled]:
        """Return those that may be best under noise. Circuits grow until noise outweighs gain."""
        least, options = math.inf, self._arguments[2]

        def enough(loaded: LoadedState) -> bool:
            nonlocal least
            if options.has_tolerance:
                return loaded.error <= options.tolerance
            least = min(least, noisy := self.noisy(self._finished(loaded)))
            return noisy > max(_PAST_THE_BEST * least, 2 * loaded.error)

        return self.unbeaten(self._frontier(budget, enough))

    def unbeaten(self, found: list[LoadedState]) -> list[Compiled]:
        """In native gates, shortest first: each state that is closer than all shorter ones."""
        kept: list[LoadedState] = []
        for loaded in sorted(found, key=lambda c: (self._cost(c.ops), c.error)):
            if not kept or max(loaded.error, _EXACT) < kept[-1].error:
                kept.append(loaded)
        return list(map(self._finished, kept))

    def _frontier(
        self, budget: float, enough: Callable[[LoadedState], bool] = lambda _: False
    ) -> list[LoadedState]:
        found = frontier(*self._arguments, budget, enough)
        self.fewest = min(self._cost(loaded.ops) for loaded in found)
        return found
