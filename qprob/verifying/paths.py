"""Sample the native gates of a wide prior one stretch at a time, with exact probabilities.

Each stretch writes a few wires and only reads the earlier ones. So measuring every qubit after it
changes nothing, and a shot is a path through basis states. That no written wire changes again is
checked, not assumed. It leaves one path to each outcome, whose probability is then the outcome's.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..backends.measurements import as_integers
from ..compiler.compiled import DeviceCircuit
from ..compiler.ir.elementary import IDENTITY
from ..compiler.ir.prior import Prior
from ..compiler.ir.words import Integers
from ..core.progress import Progress, ProgressEvent
from ..core.validation import Floats
from .clusters import ClusterStates, Column
from .cutting import cut_prior


class Paths(NamedTuple):
    """Shots of a circuit.

    Attributes:
        outcomes: What each read.
        probabilities: The probability of each one's path.
        drift: The greatest amplitude with which a stretch changes a written wire, or leaves a
            spare qubit set. Unless it is zero, the paths interfere.
    """

    outcomes: Integers
    probabilities: Floats
    drift: float


def sample_paths(
    native: DeviceCircuit, prior: Prior, shots: int, rng: np.random.Generator, progress: Progress
) -> Paths:
    """Return shots of a circuit with seams that prepares `prior`.

    Raises:
        WrongOutline: The seams do not fit the circuit.
        Entangled: A stretch entangles more qubits than can be followed.
    """
    stretches = cut_prior(native, prior)
    bits = np.zeros((stretches[0].width, shots), np.intp)
    logs, drift = np.zeros(shots), 0.0
    for done, stretch in enumerate(stretches):
        progress(ProgressEvent.counted("following the circuit", done, len(stretches), "stretches"))
        # A qubit that is the same in all shots has a table of one row, which costs nothing.
        states = ClusterStates([Column(IDENTITY[: 1 + row.any()], row) for row in bits])
        states.run(stretch.gates)
        fixed = dict.fromkeys(
            set(range(stretch.width)) - set(stretch.after), np.zeros_like(bits[0])
        )
        moves = zip(stretch.before, stretch.after, strict=True)
        fixed |= {after: bits[before] for before, after in moves if bits[before].any()}
        strays = (states.chances_against(wire, kept).mean() for wire, kept in fixed.items())
        drift = max(drift, math.sqrt(sum(strays)))
        bits, more = states.measure(rng)
        logs += more
    register = bits[list(stretches[-1].after[: prior.bits])]
    return Paths(as_integers(register[::-1].T), np.exp(logs), drift)
