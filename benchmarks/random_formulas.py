"""Seeded random formulas, compiled so that `verify` checks them as it does a wide circuit."""

import contextlib
import itertools
import random
import warnings
from unittest import mock

import numpy as np

import qprob
from qprob.compiler.passes import seams
from qprob.compiler.passes.noise import gauge_selection

SETTINGS = list(itertools.product(["weber", "rainbow"], ["sequential", "amplified"]))

_SHAPES = [
    *("({} + {})", "({} - {})", "({} + 3 * {})", "({} * {})", "abs({} - {})", "xor({}, {})"),
    *("min({}, {})", "max({}, {})", "({} // 2)", "({} % 4)", "m[abs({}) % 2]"),
    *("({} < {})", "({} if {} > {} else {})"),
]


@contextlib.contextmanager
def seams_forced():
    """Make the compiler keep the seams of circuits that would fit a state vector."""
    with (
        mock.patch.object(seams, "_MOST_WORK_WITHOUT_SEAMS", 0),
        # Gauge selection drops seams, since it otherwise meets only circuits that have none.
        mock.patch.object(gauge_selection, "_MOST_WORK", 0),
    ):
        yield


def random_program(seed):
    """The text and the program of a formula of 8 to 12 bits. The seeds take `SETTINGS` in turn.

    A formula is drawn again if it does not fit the device, or if its circuit needs no oracle.
    """
    rng = random.Random(seed)
    device, method = SETTINGS[seed % len(SETTINGS)]
    while True:
        with contextlib.suppress(qprob.QProbError), seams_forced(), warnings.catch_warnings():
            warnings.simplefilter("ignore", qprob.ToleranceWarning)
            text, spec = _random_spec(rng)
            program = qprob.compile(spec, device, method)
            if program.compiled.last_class is not None:
                _ = program.last_class_search  # It is compiled on first use, and needs seams too.
            if program.report.oracle_calls and program.compiled.native.seams:
                return text, program


def _random_spec(rng):
    bits = rng.randint(8, 12)
    first = rng.randint(3, bits - 3)
    fields = {"a": first, "b": bits - first}
    tables = {"m": [rng.randrange(16), rng.randrange(16)]}
    while True:
        text = _random_text(rng, 2)
        values = qprob.Spec.from_expression(text, fields, tables=tables).values
        steps = values.function.over(np.arange(2**bits))
        distinct = [int(values.scale * step + values.offset) for step in np.unique(steps).tolist()]
        if len(distinct) > 3:
            break
    boundaries = sorted(rng.sample(distinct[1:], rng.randint(1, 3)))
    weights = rng.sample([0, 1, 3, 50, 500], len(boundaries) + 1)
    spec = qprob.Spec.from_expression(text, fields, boundaries, weights=weights, tables=tables)
    return text, spec


def _random_text(rng, depth):
    if depth == 0 or (depth == 1 and rng.random() < 0.4):
        return rng.choice(["a", "b", "a", "b", "a", "b", "3"])
    return rng.choice(_SHAPES).format(*(_random_text(rng, depth - 1) for _ in range(4)))
