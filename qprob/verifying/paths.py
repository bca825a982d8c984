"""Sample the native gates of a wide prior one stretch at a time, with exact probabilities.

Each stretch writes a few wires and only reads the earlier ones. So measuring every qubit after it
changes nothing, and a shot is a path through basis states. That no written wire changes again is
checked, not assumed. It leaves one path to each outcome, whose probability is then the outcome's.
"""

from __future__ import annotations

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
        are_sound: Whether a path left every written wire as it was, and every other qubit at zero.
    """

    outcomes: Integers
    probabilities: Floats
    are_sound: Integers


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
    logs, are_sound = np.zeros(shots), np.ones(shots, bool)
    for done, stretch in enumerate(stretches):
        progress(ProgressEvent.counted("following the circuit", done, len(stretches), "stretches"))
        before = bits[list(stretch.before)]
        # A qubit that is the same in all shots has a table of one row, which costs nothing.
        states = ClusterStates([Column(IDENTITY[: 1 + row.any()], row) for row in bits])
        states.run(stretch.gates)
        bits, more = states.measure(rng)
        logs += more
        is_written = before.any(axis=1)
        are_sound &= (bits[list(stretch.after)] == before)[is_written].all(axis=0)
        are_sound &= ~np.delete(bits, list(stretch.after), axis=0).any(axis=0)
    register = bits[list(stretches[-1].after[: prior.bits])]
    return Paths(as_integers(register[::-1].T), np.exp(logs), are_sound)
