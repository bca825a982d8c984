"""Listing, reordering and sampling a prior's wires agree with the amplitudes of its steps."""

import math

import cirq
import numpy as np
import pytest

from qprob.compiler.ir import support
from qprob.compiler.ir.bit_network import can_give, draw_outcomes, number_on
from qprob.compiler.ir.prior import Prior, RotateBit, Spread, UserUnitary
from qprob.compiler.ir.support import Support, even_count, levelled
from qprob.compiler.ir.words import Field


def random_prior(seed, bits=14):
    """A spread, a user's circuit, and rotations by up to three earlier wires, some certain."""
    rng = np.random.default_rng(seed)
    a, b = cirq.LineQubit.range(2)
    circuit = cirq.FrozenCircuit(cirq.ry(1)(a), cirq.CNOT(a, b), cirq.rx(0.4)(b))
    steps = [Spread(range(3), int(rng.integers(1, 9))), UserUnitary(range(3, 5), circuit)]
    for wire in range(5, bits):
        controls = tuple(rng.choice(wire, rng.integers(2, 4), replace=False).tolist())
        angles = rng.choice([0, math.pi, *rng.uniform(0.5, 2.5, 12)], 2 ** len(controls))
        steps.append(RotateBit(wire, controls, Field(len(controls)), tuple(angles)))
    return Prior(bits, tuple(steps))


def listed(found):
    settings, masses = zip(*(chunk.listing() for chunk in found.chunks()), strict=True)
    return np.concatenate(settings, axis=1), np.concatenate(masses)


@pytest.mark.parametrize("seed", range(6))
def test_the_list_has_the_marginal_and_the_other_wires_follow_it(seed, monkeypatch):
    monkeypatch.setattr(support, "_SHORT", 0)
    prior, rng = random_prior(seed), np.random.default_rng(seed)
    mask, every = 1 << 13 | 1 << 12 | 1 << int(rng.integers(12)), np.arange(2**14)
    found = Support.of(prior, mask)
    assert sum(1 << draw.wire for draw in found.listed) == mask
    settings, masses = listed(found)
    marginal = np.bincount(number_on(settings, range(14)), masses, 2**14)
    np.testing.assert_allclose(marginal, np.bincount(every & mask, prior.table, 2**14), atol=1e-12)

    rare = masses.argmin()
    drawn = found.outcomes(settings[:, [rare] * 20_000], rng)
    given = prior.table * (every & mask == settings[0, rare]) / masses[rare]
    for wire in range(14):
        assert (drawn >> wire & 1).mean() == pytest.approx(given @ (every >> wire & 1), abs=0.015)


def test_chunks_hold_each_possible_outcome_once(monkeypatch):
    monkeypatch.setattr(support, "CHUNK", 200)
    monkeypatch.setattr(support, "_BRANCHES_FOR_CHUNK", 4)
    prior = random_prior(7)
    possible = np.flatnonzero(prior.table > 1e-28)
    found = Support.of(prior, 2**14 - 1)
    assert len(found.chunks()) > 3 and found.length == pytest.approx(len(possible), rel=0.3)
    assert sorted(listed(found)[0][0]) == possible.tolist()
    assert np.flatnonzero(can_give(prior, np.arange(2**14))).tolist() == possible.tolist()
    assert found.least_mass == pytest.approx(prior.table[possible].min())
    flat = levelled(prior)
    assert np.flatnonzero(flat.table > 1e-28).tolist() == possible.tolist()
    assert flat.table[possible].min() > found.least_mass


def test_only_an_even_prior_has_a_count():
    spreads = Prior(47, (Spread(range(3), 6), Spread(range(3, 47), 10**13 + 1)))
    assert even_count(spreads) == 6 * (10**13 + 1)
    assert even_count(random_prior(0)) is None


def test_outcomes_of_any_width_are_drawn():
    copies = [RotateBit(wire, (wire - 1,), Field(1), (0.0, math.pi)) for wire in range(1, 200)]
    drawn = draw_outcomes(Prior(200, (Spread(range(1), 2), *copies)), 50, np.random.default_rng(0))
    assert set(drawn) == {0, 2**200 - 1}
