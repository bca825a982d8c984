"""A prior as a Bayesian network on single bits, which is what measuring its wires sees.

A wire is only a control once it is written, so measuring it straight after its gate changes no
probability. The gates can therefore be sampled one by one, at any width. Each becomes a `BitDraw`,
whose chances are the squared entries of the gate.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.limits import MAX_ENUMERATED_PRIOR_WIRES, check_limit
from ...core.validation import Floats
from .prior import Prior, PriorStep, RotateBit, Spread
from .words import AtLeast, Field, Integers, Word, constant, integer_type

Settings = NDArray[np.int64]
"""A column for each setting of the wires. Wire w is bit `w % LIMB` of the row `w // LIMB`."""

LIMB = 62
"""The wires in one row of `Settings`, whose entries then never overflow."""

# In floating point cos(pi / 2)^2 is 4e-33, where the gate means zero.
_NEVER = 1e-30


@dataclass(frozen=True, eq=False)
class BitDraw:
    """The distribution of one wire, given the wires that were drawn before it.

    Attributes:
        wire: The wire to draw.
        controls: The wires that decide its chances.
        index: A word of the number whose bit i is the wire `controls[i]`.
        chances: For each value of `index`, a row with the probabilities of 0 and of 1.
    """

    wire: int
    controls: tuple[int, ...]
    index: Word
    chances: Floats

    @staticmethod
    def of_weights(wire: int, controls: Sequence[int], weights: Floats) -> BitDraw:
        """Return the draw with a row of two weights for each number that the controls can hold."""
        totals = weights.sum(axis=1, keepdims=True)
        chances = np.where(totals > 0, weights / np.where(totals > 0, totals, 1), [1.0, 0.0])
        return BitDraw(wire, tuple(controls), Field(len(controls)) if controls else _ZERO, chances)

    def chances_at(self, settings: Settings) -> Floats:
        """Return the row of `chances` for each setting."""
        if not self.controls:
            return np.broadcast_to(self.chances[0], (settings.shape[1], 2))
        rows = self.index.over(number_on(settings, self.controls)).astype(np.int64, copy=False)
        return self.chances.take(rows, axis=0, mode="clip")

    def write(self, settings: Settings, bits: NDArray[np.generic]) -> None:
        """Set the wire, which is still zero, to one bit in each setting."""
        settings[self.wire // LIMB] |= bits.astype(np.int64) << self.wire % LIMB


Network = tuple[BitDraw, ...]
"""Draws in an order in which each follows its controls."""

_ZERO = constant(0)


@functools.lru_cache(maxsize=8)
def network_of(prior: Prior) -> Network:
    """Return a draw for each of the prior's wires."""
    return tuple(draw for step in prior.steps for draw in _draws_of(step))


def zeros(wires: int, count: int) -> Settings:
    """Return `count` settings of so many wires, all zero."""
    return np.zeros((-(-wires // LIMB), count), np.int64)


def number_on(settings: Settings, wires: Sequence[int]) -> Integers:
    """Return for each setting the number whose bit i is the wire `wires[i]`."""
    if len(wires) > LIMB:
        high, low = number_on(settings, wires[LIMB:]), number_on(settings, wires[:LIMB])
        return np.asarray(high.astype(object) << LIMB | low.astype(object))
    number = np.zeros(settings.shape[1], np.int64)
    # Wires that lie side by side in one row are moved together.
    runs = itertools.groupby(enumerate(wires), lambda pair: (pair[1] - pair[0], pair[1] // LIMB))
    for (_, row), run in runs:
        (place, wire), *others = run
        number |= (settings[row] >> wire % LIMB & 2 ** (len(others) + 1) - 1) << place
    return number


def draw_wires(network: Network, settings: Settings, rng: np.random.Generator) -> Settings:
    """Return `settings` with the wires of `network` drawn into them, in place."""
    for draw in network:
        draw.write(settings, rng.random(settings.shape[1]) < draw.chances_at(settings)[:, 1])
    return settings


def draw_outcomes(prior: Prior, count: int, rng: np.random.Generator) -> Integers:
    """Return `count` measurements of the prior's register, made gate by gate."""
    settings = draw_wires(network_of(prior), zeros(prior.width, count), rng)
    return number_on(settings, range(prior.bits))


def can_give(prior: Prior, outcomes: Integers) -> NDArray[np.bool_]:
    """Return for each register value whether the prior's gates can give it at all."""
    if prior.is_even:
        return np.asarray(outcomes < prior.span)
    if prior.scratch:
        return prior.masses_of(outcomes) > _NEVER
    # Each chance is looked at alone, since over a thousand bits their product would underflow.
    outcomes = outcomes.astype(integer_type(2**prior.bits - 1), copy=False)
    rows = [outcomes >> start & 2**LIMB - 1 for start in range(0, prior.bits, LIMB)]
    settings, each = np.array(rows, np.int64), np.arange(len(outcomes))
    possible = np.ones(len(outcomes), bool)
    for draw in network_of(prior):
        possible &= draw.chances_at(settings)[each, number_on(settings, [draw.wire])] > 0
    return possible


def with_ancestors(network: Network, wires: Iterable[int]) -> Network:
    """Return the draws of `wires`, and of all that these depend on."""
    needed = set(wires)
    for draw in reversed(network):
        if draw.wire in needed:
            needed.update(draw.controls)
    return tuple(draw for draw in network if draw.wire in needed)


def independent_parts(network: Network) -> list[Network]:
    """Return the smallest networks into which this one falls, with no control between them."""
    parts: dict[int, set[int]] = {}
    for draw in network:
        joined = {id(part): part for part in map(parts.__getitem__, draw.controls)}
        largest, *others = sorted([*joined.values(), {draw.wire}], key=len, reverse=True)
        largest.update(*others)
        parts.update(dict.fromkeys([draw.wire, *itertools.chain(*others)], largest))
    grouped: dict[int, list[BitDraw]] = {}
    for draw in network:
        grouped.setdefault(id(parts[draw.wire]), []).append(draw)
    return list(map(tuple, grouped.values()))


def _draws_of(step: PriorStep) -> Iterator[BitDraw]:
    if isinstance(step, RotateBit):
        half = np.array([angle or 0.0 for angle in step.angles]) / 2
        chances = np.stack([np.cos(half), np.sin(half)], axis=1) ** 2
        chances[chances < _NEVER] = 0
        chances = chances if step.controls else chances[[step.index(0)]]
        yield BitDraw(step.target, step.controls, step.index, chances)
    elif isinstance(step, Spread):
        yield from _spread_draws(step)
    else:
        # These steps have no rotation for each bit, so their state is split bit by bit.
        wires, fix = step.wires, "Give that field fewer bits."
        check_limit("the number of one field's bits", len(wires), MAX_ENUMERATED_PRIOR_WIRES, fix)
        numbers = np.arange(2 ** len(wires)).astype(np.int64 if wires.stop <= LIMB else object)
        masses = np.abs(step.amplitudes(numbers << wires.start)) ** 2
        masses[masses < _NEVER] = 0
        for place in reversed(range(len(wires))):
            weights = masses.reshape(-1, 2, 2**place).sum(axis=2)
            yield BitDraw.of_weights(wires[place], wires[place + 1 :], weights)


def _spread_draws(step: Spread) -> Iterator[BitDraw]:
    """From the top bit down. A bit is a fair coin, unless those above it are the last number's."""
    last, fair = step.size - 1, [0.5, 0.5]
    for place in reversed(range(len(step.wires))):
        left = last % 2 ** (place + 1) + 1
        with_zero = min(left, 2**place)
        at_the_end = [with_zero / left, (left - with_zero) / left]
        wire, above = step.wires[place], tuple(step.wires[place + 1 :])
        if above and left < 2 ** (place + 1):
            is_at_the_end = AtLeast(Field(len(above)), last >> place + 1)
            yield BitDraw(wire, above, is_at_the_end, np.array([fair, at_the_end]))
        else:
            yield BitDraw(wire, (), _ZERO, np.array([at_the_end]))
