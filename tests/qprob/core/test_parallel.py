"""Threads change how soon a circuit comes, and never which."""

import itertools
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import qprob
from qprob import native
from qprob.compiler.passes import pipeline
from qprob.core.parallel import in_order, one_blas_thread


def jobs():
    rng = np.random.default_rng(0)
    sparse = np.bincount(rng.choice(512, 6, replace=False), rng.random(6), 512)
    yield qprob.Spec.from_probabilities(rng.random(64)), {}
    yield qprob.Spec.from_probabilities(sparse), {"device": "weber"}
    yield qprob.Spec.from_ranges(2**20, [1234, 654321], [1, 2, 3]), {}
    yield qprob.Spec.from_probabilities(rng.random(32) ** 3), {"effort": "high", "tolerance": 0.02}


def circuit_of(job):
    return qprob.compile(job[0], method="direct", **job[1]).circuit


@pytest.mark.slow
def test_a_seed_gives_the_same_circuit_with_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(native, "threads", lambda: 1)
    serial = list(map(circuit_of, jobs()))
    monkeypatch.setattr(native, "threads", lambda: 3)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(circuit_of, jobs())) == serial


def test_a_trial_that_runs_ahead_is_stopped_once_it_is_not_wanted():
    news, stopped = [], []

    def run(trial, progress):
        try:
            progress(f"trial {trial}")
            while trial == 3:
                progress("still busy")
        except CancelledError:
            stopped.append(trial)
        return trial

    results = in_order(run, itertools.count(), news.append, threads=2)
    assert list(itertools.islice(results, 3)) == [0, 1, 2]
    results.close()
    assert (news, stopped) == (["trial 0", "trial 2"], [3])


def threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def set_in_passing(limits):
    """A thread that has ended no longer keeps others from changing the limit."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(threadpool_limits, limits).result()


def test_the_blas_is_left_as_it_was_after_blocks_that_overlap():
    entered, may_leave = threading.Event(), threading.Event()

    def outlast():
        with one_blas_thread():
            entered.set()
            may_leave.wait()

    usual = threadpool_info()
    set_in_passing(2)
    before = threads()
    other = threading.Thread(target=outlast)
    with one_blas_thread():
        other.start()
        entered.wait()
    during = threads()
    may_leave.set()
    other.join()
    after = threads()
    set_in_passing(usual)
    assert sum(during) < sum(before)
    assert after == before


def test_the_last_passes_keep_the_blas_on_one_thread_too(monkeypatch):
    """An idle thread of OpenBLAS spins for a while, which can take longer than the whole fit."""
    seen, reframe = [], pipeline.reframe

    def watched(*arguments, **options):
        seen.extend(threads())
        return reframe(*arguments, **options)

    monkeypatch.setattr(pipeline, "reframe", watched)
    usual = threadpool_info()
    set_in_passing(2)
    qprob.compile(qprob.Spec.from_probabilities([1, 2, 3, 5]), method="direct")
    set_in_passing(usual)
    assert set(seen) == {1}
