"""Shots that were paid for are kept, whichever job fails, and none is paid for twice."""

import signal
from concurrent.futures import ThreadPoolExecutor

import cirq
import cirq_google
import duet
import numpy as np
import pytest
from small_programs import compiled

import qprob
from qprob import SamplerError, SamplerInterrupt

STOPS = [(TimeoutError, SamplerError), (KeyboardInterrupt, SamplerInterrupt)]


class FailsOnce(cirq.Sampler):
    """Raises `problem` in the job of this number, from 1. `paid` has the shots of the others."""

    def __init__(self, number, problem=TimeoutError):
        self.number, self.problem, self.sent, self.paid = number, problem, 0, []

    def run_sweep(self, program, params, repetitions=1):
        self.sent += 1
        if self.sent == self.number:
            raise self.problem("the queue closed")
        self.paid.append(repetitions)
        return cirq.Simulator(seed=self.sent).run_sweep(program, params, repetitions)


def certain(outcomes):
    return [qprob.compile(qprob.Spec.from_probabilities([0] * n + [1])) for n in outcomes]


def processor_sampler(sampler, **options):
    device = cirq_google.engine.create_device_from_processor_id("willow_pink")
    processor = cirq_google.engine.SimulatedLocalProcessor(
        processor_id="willow_pink", sampler=sampler, device=device
    )
    return cirq_google.ProcessorSampler(processor=processor, **options)


@pytest.mark.parametrize(("problem", "raised"), STOPS)
@pytest.mark.parametrize(
    ("gauges", "number", "per_job"), [(20, 20, None), (4, 2, None), (4, 5, 20)]
)
def test_random_gauges_keep_every_finished_job(problem, raised, gauges, number, per_job):
    sampler = FailsOnce(number, problem)
    with pytest.raises(raised) as caught:
        compiled("direct").run(200, sampler=sampler, random_gauges=gauges, shots_per_job=per_job)
    assert 0 < caught.value.result.repetitions == sum(sampler.paid) < 200
    assert problem is TimeoutError or sampler.sent == number


@pytest.mark.parametrize("wrap", [lambda sampler: sampler, processor_sampler])
@pytest.mark.parametrize("number", [1, 2, 3])
def test_run_many_sends_no_job_twice(wrap, number):
    sampler = FailsOnce(number)
    results = qprob.run_many(certain([1, 2, 5]), 10, sampler=wrap(sampler))
    assert sampler.sent == 3 and isinstance(results.pop(number - 1), SamplerError)
    assert [r.counts for r in results] == [{n: 10} for n in np.delete([1, 2, 5], number - 1)]


def test_the_jobs_of_a_batch_are_under_way_together():
    class Slow(cirq.Sampler):
        waiting = most = 0

        async def run_sweep_async(self, program, params, repetitions=1):
            self.waiting += 1
            self.most = max(self.most, self.waiting)
            await duet.sleep(0.01)
            self.waiting -= 1
            return cirq.Simulator().run_sweep(program, params, repetitions)

    qprob.run_many(certain([1, 2, 5]), 10, sampler=(sampler := Slow()))
    assert sampler.most == 3


def test_ctrl_c_while_jobs_wait_in_the_queue_keeps_those_that_came_back():
    class Queued(cirq.Sampler):
        sent = 0

        async def run_sweep_async(self, program, params, repetitions=1):
            self.sent += 1
            if self.sent == 5:
                await duet.sleep(0.01)
                signal.raise_signal(signal.SIGINT)
            if self.sent > 3:
                await duet.sleep(60)
            return cirq.Simulator().run_sweep(program, params, repetitions)

    with pytest.raises(SamplerInterrupt) as caught:
        compiled("direct").run(100, sampler=Queued(), random_gauges=5)
    assert caught.value.result.repetitions == 60


@pytest.mark.parametrize("parts", [1, 2])
def test_ctrl_c_in_run_many_keeps_the_list_so_far(parts):
    sampler = FailsOnce(2 * parts, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        qprob.run_many(certain([1, 2, 5]), 10, sampler=sampler, parts=parts)
    first, second, third = caught.value.result
    assert first.counts == {1: 10} and sampler.sent == 2 * parts and third.result is None
    assert second.result is None if parts == 1 else second.result.counts == {2: 5}


def test_ctrl_c_while_waiting_for_threads_keeps_the_finished_runs():
    def progress(text):
        if not text.startswith("0 of"):  # Several jobs may be done by the first news.
            raise KeyboardInterrupt

    sampler = FailsOnce(0)
    with ThreadPoolExecutor(1) as thread, pytest.raises(SamplerInterrupt) as caught:
        qprob.run_many(certain([1, 2, 5]), 10, sampler=sampler, executor=thread, progress=progress)
    kept = [each.repetitions for each in caught.value.result if isinstance(each, qprob.Result)]
    assert kept == sampler.paid != []


def test_ctrl_c_in_a_split_run_keeps_its_shots_and_starts_no_search():
    sampler = FailsOnce(3, KeyboardInterrupt)
    with pytest.raises(SamplerInterrupt) as caught:
        compiled("sequential").run(500, sampler=sampler, shots_per_job=100)
    assert caught.value.result.repetitions == 200 and sampler.sent == 3


def test_a_failed_readout_measurement_keeps_the_shots_of_the_batch():
    failure, other = qprob.run_many(certain([1, 2]), 10, sampler=FailsOnce(3), measure_readout=True)
    assert failure.result.counts == {1: 10} and other.counts == {2: 10}


@pytest.mark.parametrize(("problem", "raised"), STOPS)
@pytest.mark.parametrize("function", [qprob.count, qprob.maximum])
def test_counting_and_searching_hand_back_every_finished_job(function, problem, raised):
    spec, sampler = qprob.Spec.from_values([2, 7, 1, 8, 2, 8, 1, 8], [5]), FailsOnce(2, problem)
    with pytest.raises(raised, match="`jobs`") as caught:
        function(spec, sampler=sampler, seed=0)
    assert [len(job.shots["outcome"]) for job in caught.value.jobs] == sampler.paid != []


@pytest.mark.parametrize(("problem", "raised"), STOPS)
def test_tuning_keeps_the_finished_jobs_of_a_round(problem, raised):
    with pytest.raises(raised) as caught:
        compiled("direct").tune(FailsOnce(3, problem), 500, shots_per_job=100)
    assert [each[0] for each in caught.value.result.tuning] == [200]
    assert len(caught.value.jobs) == 2


@pytest.mark.parametrize("kind", [np.int64, np.uint8])
def test_numpy_scalars_reach_the_engine_as_numbers(kind):
    sampler, (program,) = processor_sampler(cirq.Simulator()), certain([2])
    options = {"shots_per_job": kind(100), "max_duration_ns": np.float32(4e4), "seed": kind(1)}
    assert program.run(kind(250), sampler=sampler, **options).counts == {2: 250}
    assert program.run(kind(250), sampler=sampler, random_gauges=kind(2)).counts == {2: 250}
    for parts in (kind(1), kind(2)):
        results = qprob.run_many([program] * 2, kind(50), sampler=sampler, parts=parts, **options)
        assert [result.counts for result in results] == [{2: 50}] * 2
    assert program.tune(sampler, kind(250), kind(2), **options).tuning[0][0] == 250
