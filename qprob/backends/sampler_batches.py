"""Send several circuits to a sampler in one round trip, and keep each job's result.

`cirq.Sampler.run_batch` makes one job for each circuit, and raises if any of them fails, which
drops the results of the others. Here the same jobs are started side by side, each in its own `try`.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import cirq
import cirq_google
import duet.api

# The `run_batch` of these classes does no more than start their jobs side by side.
_JOB_BY_JOB = (cirq.Sampler, cirq_google.ProcessorSampler, cirq_google.ValidatingSampler)


def has_own_batches(sampler: cirq.Sampler) -> bool:
    """Whether a sampler overrides Cirq's batches. Its batch then succeeds or fails as a whole."""
    return any(
        getattr(getattr(sampler, name), "__func__", None)
        not in [getattr(known, name) for known in _JOB_BY_JOB]
        for name in ("run_batch", "run_batch_async")
    )


def run_each(
    sampler: cirq.Sampler, circuits: Sequence[cirq.Circuit], repetitions: Sequence[int]
) -> list[cirq.Result | BaseException]:
    """For each circuit, its result, or the exception or the Ctrl-C that kept it from one."""
    outcomes: dict[int, cirq.Result | BaseException] = {}
    interrupts: list[KeyboardInterrupt] = []

    def keep(places: Sequence[int], results: Sequence[Sequence[cirq.Result]]) -> None:
        for place, (result,) in zip(places, results, strict=True):
            outcomes[place] = result

    async def run_job(places: Sequence[int]) -> None:
        if interrupts:
            return
        chosen, shots = [circuits[place] for place in places], repetitions[places[0]]
        try:
            # A `ValidatingSampler` passes jobs on side by side only if they come as batches.
            if len(chosen) > 1 or isinstance(sampler, cirq_google.ValidatingSampler):
                keep(places, await sampler.run_batch_async(chosen, repetitions=shots))
            else:
                keep(places, [await sampler.run_sweep_async(chosen[0], None, shots)])
        except Exception as problem:  # A sampler may fail in any way that it likes.
            outcomes.update(dict.fromkeys(places, problem))
        except KeyboardInterrupt as interrupt:
            interrupts.append(interrupt)
            raise

    everything = range(len(circuits))
    try:
        if has_own_batches(sampler):
            keep(everything, sampler.run_batch(list(circuits), repetitions=list(repetitions)))
        else:
            duet.api.run(duet.api.pmap_async, run_job, list(_jobs(sampler, repetitions)))
    except Exception as problem:
        return [outcomes.get(place, problem) for place in everything]
    except KeyboardInterrupt as interrupt:
        interrupts.append(interrupt)
    if interrupts:
        # Duet ends the waiting jobs with errors of its own, which must not hide the Ctrl-C.
        found = (outcomes.get(place) for place in everything)
        return [each if isinstance(each, cirq.Result) else interrupts[0] for each in found]
    return [outcomes[place] for place in everything]


def _jobs(sampler: cirq.Sampler, repetitions: Sequence[int]) -> Iterator[list[int]]:
    """The places of the circuits of each job.

    A `ProcessorSampler` with `jobs_per_batch` puts several circuits with equal shots into one job.
    It has no public name for that setting.
    """
    most = max(1, getattr(sampler, "_jobs_per_batch", 1))
    for _, group in itertools.groupby(range(len(repetitions)), key=repetitions.__getitem__):
        places = list(group)
        yield from (places[start : start + most] for start in range(0, len(places), most))
