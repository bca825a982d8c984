"""A prior as one-qubit gates and CZs, for the start and the reflections of a Grover program.

These are the gates of `direct/priors/`, with real amplitudes, so that the circuit prepares the very
state that the named gates do. They join any pairs of wires, and are routed with the oracle.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import cirq
import numpy as np

from ....core.progress import ignore_progress
from ....devices.device import Device
from ...ir.elementary import rewire
from ...ir.netlist import Op, Pair
from ...ir.prior import Prior
from ..direct.prepared_circuit import SynthesisContext
from ..direct.priors.loading import load_prior
from ..superposition import uniform_superposition

# The plan takes the prior for exact, and its rounds amplify an error along with the rare outcomes.
_TOLERANCE = 1e-11
# A fit to that tolerance takes under a second up to here.
_WIDEST_FIT = 6


def prior_gates(prior: Prior, wires: Sequence[int]) -> list[Op]:
    """Return gates that take zeros to the prior's state, with its wire i on `wires[i]`."""
    return rewire(uniform_superposition(prior.span) if prior.is_even else _gates(prior), wires)


@functools.lru_cache(maxsize=4)
def _gates(prior: Prior) -> list[Op]:
    device = Device("ideal", tuple(cirq.LineQubit.range(prior.width)), None, "cz")
    context = SynthesisContext(device, False, True, np.random.default_rng(0), ignore_progress)
    circuit = load_prior(prior, _TOLERANCE, context, _WIDEST_FIT)
    ops = rewire(circuit.ops, {site: wire for wire, site in circuit.where.items()})
    return [Pair(*op[:2]) if isinstance(op, Pair) and op.kind == "native" else op for op in ops]
