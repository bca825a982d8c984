"""Batches give the same results wherever they run, and a failure stays in its place."""

import json
import os
import socket
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

import cirq
import distributed
import numpy as np
import pytest
from command import EXAMPLES, as_json, refuse, succeed

import qprob
from qprob import QProbError, Spec, executors
from qprob.backends.oracle import passes, values
from qprob.backends.oracle.simulator import OracleSimulator

SPECS = [Spec.from_probabilities(np.random.default_rng(seed).random(6)) for seed in range(6)]


class Serial(Executor):
    def submit(self, job):
        future = Future()
        future.set_result(job())
        return future


def whole_batch(executor, progress=None):
    programs = qprob.compile_many(SPECS, executor=executor, device="rainbow", progress=progress)
    results = qprob.run_many(programs, 500, seed=7, noisy=True, parts=3, executor=executor)
    return [(p.circuit, r.samples.tolist()) for p, r in zip(programs, results, strict=True)]


@pytest.fixture(scope="module")
def serial():
    return whole_batch(Serial())


@pytest.mark.slow
def test_threads_give_the_serial_results(serial):
    with ThreadPoolExecutor(3) as threads:
        assert whole_batch(threads) == serial
    assert serial[0][0] == qprob.compile(SPECS[0], "rainbow").circuit


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=50,
    )


def worker_killer(client):
    """A progress function that ends one busy worker, and a list that then holds its process."""
    processes, lost = client.run(os.getpid), []

    def lose_a_busy_worker(_):
        while not lost:
            busy = [worker for worker, tasks in client.processing().items() if tasks]
            if busy:
                lost.append(processes[busy[0]])
                os.kill(lost[0], 9)

    return lose_a_busy_worker, lost


@pytest.mark.slow
def test_one_oracle_on_a_cluster_that_loses_a_worker_gives_the_serial_result(monkeypatch, tmp_path):
    monkeypatch.setattr(passes, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(values, "MOST_KEPT_BYTES", 0)
    spec = Spec.from_expression("a*b", {"a": 14, "b": 13}, [10**6, 10**8], weights=[9, 0, 1])
    program = qprob.compile(spec, "ideal", "amplified")
    expected = program.run(1000, seed=1).samples
    with (
        local_cluster(2) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        lose_a_busy_worker, lost = worker_killer(client)
        OracleSimulator.passes.forget()
        remote = client.get_executor(pure=False)
        result = program.run(1000, seed=1, executor=remote, progress=lose_a_busy_worker)
        assert np.array_equal(result.samples, expected) and result.simulator == "oracle"
        assert lost[0] not in client.run(os.getpid).values()

        (path := tmp_path / "spec.json").write_text(json.dumps(spec.to_dict()))
        OracleSimulator.passes.forget()
        with distributed.get_task_stream(client) as stream:
            printed = as_json(
                *("run", path, "--device", "ideal", "--method", "amplified", "--seed", 1),
                *("--repetitions", 1000, "--scheduler", cluster.scheduler_address),
            )
        assert printed["counts"] == {str(x): n for x, n in result.counts.items()}
        assert len(stream.data) > 10


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_serial_results(serial):
    with (
        local_cluster(2) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        lose_a_busy_worker, lost = worker_killer(client)
        assert whole_batch(client.get_executor(pure=False), lose_a_busy_worker) == serial
        assert lost[0] not in client.run(os.getpid).values()

        command = ("run", EXAMPLES / "weather.csv", "--seed", 1, "--json")
        assert succeed(*command, "--scheduler", cluster.scheduler_address) == succeed(*command)


def test_a_cluster_without_workers_is_not_waited_for_in_silence():
    with (
        local_cluster(0) as cluster,
        pytest.warns(UserWarning, match="no workers"),
        executors.cluster(cluster.scheduler_address),
    ):
        pass


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as held:  # Bound, so that nothing else can listen there.
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        assert address in refuse("run", EXAMPLES / "weather.csv", "--scheduler", address)


class Fatal:
    """Ends the worker process that unpickles it, as running out of memory would."""

    def __reduce__(self):
        return os._exit, (1,)


@pytest.mark.slow
def test_local_processes_outlive_a_bad_spec_and_a_dead_process(serial):
    deadly = Spec.from_probabilities({Fatal(): 1, "other": 1})
    wide = Spec.from_ranges(2**40, [5], [1, 1])
    specs = [deadly, SPECS[0], Path("missing.toml"), wide]
    dead, program, missing, too_wide = qprob.compile_many(specs, device="rainbow")
    assert program.circuit == serial[0][0]
    assert all(isinstance(each, QProbError) for each in (dead, missing, too_wide))
    assert "died" in str(dead) and "missing.toml" in str(missing) and "qubits" in str(too_wide)


def test_each_run_has_its_own_seed_and_all_its_shots():
    program, error = qprob.compile(SPECS[0]), QProbError("from compiling")
    first, passed, second = qprob.run_many(
        [program, error, program], 100, seed=1, parts=7, executor=Serial()
    )
    assert passed is error
    assert first.repetitions == second.repetitions == 100
    assert first.samples.tolist() != second.samples.tolist()
    assert first.samples[:14].tolist() != first.samples[15:29].tolist()
    seeded = qprob.run_many([program] * 2, 100, seed=[4, 5], executor=Serial())
    assert seeded[1].samples.tolist() == program.run(100, seed=5).samples.tolist()


def test_finished_parts_survive_the_failure_of_another():
    class Tiring(cirq.ZerosSampler):
        calls = 0

        def run_sweep(self, *arguments, **options):
            self.calls += 1
            if self.calls == 2:
                raise ConnectionError("gone")
            return super().run_sweep(*arguments, **options)

    with ThreadPoolExecutor(1) as thread:
        programs = [qprob.compile(SPECS[0])]
        (failure,) = qprob.run_many(programs, 30, parts=3, sampler=Tiring(), executor=thread)
    assert isinstance(failure, qprob.SamplerError)
    assert failure.result.repetitions == 20


def test_a_seeded_sampler_gives_each_part_other_shots():
    programs, sampler = [qprob.compile(SPECS[0])], cirq.Simulator(seed=1)
    (result,) = qprob.run_many(programs, 2000, parts=2, sampler=sampler)
    assert sorted(result.samples[:1000]) != sorted(result.samples[1000:])
    with executors.local_processes(1) as pool, pytest.raises(QProbError, match="ThreadPool"):
        qprob.run_many(programs, sampler=sampler, executor=pool)


def test_finished_jobs_survive_an_executor_that_stops():
    class Stopping(Serial):
        """Finishes one job, cancels the next and refuses the third."""

        jobs = 0

        def submit(self, job):
            self.jobs += 1
            if self.jobs == 1:
                return super().submit(job)
            if self.jobs == 2:
                (future := Future()).cancel()
                return future
            raise RuntimeError("cannot schedule new futures after shutdown")

    kept, cancelled, refused = qprob.compile_many(SPECS[:3], executor=Stopping())
    assert isinstance(kept, qprob.Program)
    assert "cancelled" in str(cancelled) and "shutdown" in str(refused)


def test_the_caller_is_warned_of_a_missed_tolerance():
    with pytest.warns(qprob.ToleranceWarning) as caught:
        qprob.compile_many(SPECS[:1], method="sequential", executor=Serial())
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qprob.compile_many("one.toml"), "Give a list"),
        (lambda: qprob.compile_many(SPECS, devise="weber"), "Did you mean 'device'"),
        (lambda: qprob.compile_many(SPECS, executor=4), "Executor"),
        (lambda: qprob.run_many(SPECS), "compile_many"),
        (lambda: qprob.run_many([], 0), "repetitions"),
        (lambda: qprob.run_many([], parts=0), "parts"),
        (lambda: qprob.run_many([], seed=[1]), "1 seeds for 0 programs"),
    ],
)
def test_a_bad_argument_fails_the_batch_at_once(call, message):
    with pytest.raises(QProbError, match=message):
        call()


def test_a_cluster_without_dask_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(QProbError, match=r"\[cluster\]"), executors.cluster("unused"):
        pass


def test_the_default_pool_has_a_process_for_each_core_that_is_allowed(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2}, raising=False)
    monkeypatch.setattr(executors, "ProcessPoolExecutor", lambda workers, *_: workers)
    assert (executors.local_processes(), executors.local_processes(5)) == (3, 5)
