"""Tune a `direct` program on a sampler: run it, adjust its one-qubit gates, and run it again."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..backends.backend import Backend
from ..backends.options import RunOptions, check_shots
from ..backends.sampler_failures import SamplerError, SamplerStop
from ..compiler.compiled import Compiled
from ..compiler.ir.partition import EXCLUDED
from ..compiler.passes.noise.jacobian import IdealOutput
from ..compiler.passes.noise.refitting import Array, Refit
from ..compiler.passes.noise.tuner import Tuner
from ..core.errors import SpecError
from ..core.limits import MAX_COMPENSATED_QUBITS, check_limit
from ..core.parallel import one_blas_thread
from ..core.progress import ProgressEvent
from ..core.validation import as_int
from ..provenance import TuningRound
from .distances import sampling_distance, total_variation

# Standard deviations of chi-squared from which the first shots show an error at all.
_SIGNIFICANT = 3.5
# A step that promises less than this part of a round's shot noise is not worth another round.
_WORTHWHILE = 0.05


class Tuned(NamedTuple):
    """A circuit after tuning, and what each round measured."""

    compiled: Compiled
    rounds: tuple[TuningRound, ...]


def tune(compiled: Compiled, options: RunOptions, repetitions: int, rounds: int) -> Tuned:
    """Return the circuit tuned on the sampler of `options`. `Program.tune` has the details."""
    repetitions = check_shots(repetitions)
    rounds = as_int(rounds, "rounds", 1)
    if options.sampler is None:
        raise SpecError("tuning needs a cirq.Sampler. For the calibrated noise, use compensate.")
    backend = Backend(options)
    backend.keep_jobs()
    refit = Refit(compiled, "tuning")
    fix = "Use fewer outcomes, or run the program as it is."
    check_limit("the width of a circuit to tune", len(refit.qubits), MAX_COMPENSATED_QUBITS, fix)
    wanted = compiled.target.outcome_probabilities()
    wanted = np.pad(wanted, (0, 2**refit.bits - len(wanted)))
    kept = compiled.target.partition.class_table() != EXCLUDED
    model = IdealOutput(refit)
    tuner = Tuner(model, wanted, kept)

    done: list[TuningRound] = []
    tried: list[Array] = []

    def record(readings: NDArray[np.int64]) -> NDArray[np.int64]:
        counts = np.bincount(readings, minlength=len(wanted))
        done.append(_measured(counts, wanted, kept))
        tried.append(tuner.corrections)
        return counts

    def with_corrections(corrections: Array) -> Tuned:
        remark = (
            "Tuned on a sampler." if corrections.any() else "Tuning on a sampler changed no gate."
        )
        return Tuned(refit.compiled(corrections, model.output(corrections), remark), tuple(done))

    def best_round() -> int:
        return min(range(len(done)), key=lambda i: done[i].total_variation)

    number = 1
    try:
        for number in range(1, rounds + 1):
            if options.progress:
                options.progress(
                    ProgressEvent(
                        "tuning",
                        f"round {number} of at most {rounds}",
                        done=number - 1,
                        total=rounds,
                    )
                )
            circuit = refit.native(tuner.corrections).circuit
            counts = record(backend.sample(backend.open(compiled, circuit), repetitions)["outcome"])
            if number == 1 and not _shows_error(counts * kept, wanted):
                break
            with one_blas_thread():
                tuner.observe(counts)
                if tuner.improve() < _WORTHWHILE * done[-1].sampling_variation:
                    break
    except (SamplerStop, KeyboardInterrupt) as problem:
        assert backend.link is not None
        when = f"in round {number} of tuning"
        stop = problem if isinstance(problem, SamplerStop) else backend.link.stopped(when, problem)
        if stop.shots is not None:  # The jobs that finished make a shorter round.
            record(stop.shots["outcome"])
        best = with_corrections(tried[best_round()]) if done else None
        if best is None or number == 1 or not isinstance(stop, SamplerError):
            stop.result = best
            raise stop from stop.__cause__
        warnings.warn(
            f"tuning stopped in round {number}, and keeps the best circuit so far: {stop.args[0]}",
            stacklevel=3,
        )
        return best

    # The last step uses all the shots but was not run. It is trusted if the one before it was good.
    least = done[best_round()].total_variation
    on_course = done[-1].total_variation <= least + done[-1].sampling_variation
    return with_corrections(tuner.corrections if on_course else tried[best_round()])


def _measured(counts: NDArray[np.int64], wanted: Array, kept: NDArray[np.bool_]) -> TuningRound:
    samples = int(counts[kept].sum())
    distance = total_variation(counts * kept / samples, wanted) if samples else 1.0
    noise = sampling_distance(wanted, np.ones(len(wanted)), max(1, samples))
    return TuningRound(int(counts.sum()), distance, noise)


def _shows_error(counts: NDArray[np.int64], wanted: Array) -> bool:
    """A chi-squared test, with one count added below so that it holds for rare outcomes too."""
    expected = counts.sum() * wanted
    statistic = (np.square(counts - expected) / (expected + 1)).sum()
    mean = (expected / (expected + 1)).sum()
    variance = ((2 * expected**2 + expected) / (expected + 1) ** 2).sum()
    return bool(statistic > mean + _SIGNIFICANT * np.sqrt(variance))
