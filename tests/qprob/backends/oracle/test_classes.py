"""Sizes, extremes and members from sliced passes, against evaluating every outcome."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from qprob import Spec
from qprob.backends.oracle import classes, gates, passes, values
from qprob.backends.oracle.cache import PassCache
from qprob.backends.oracle.passes import Workers
from qprob.backends.oracle.simulator import OracleSimulator
from qprob.backends.oracle.tape import Tape
from qprob.compiler.ir.partition import EXCLUDED, Partition

FIELDS = {"a": 5, "b": 5, "c": 5}
PRODUCT = Spec.from_expression("a*b - 9*c", FIELDS, [-100, 0, 700], admissible="a + c != 7")
PARTITIONS = {
    "few classes": PRODUCT.partition(),
    "many classes": replace(PRODUCT.partition(), thresholds=range(-300, 1000, 3)),
    "equal thresholds, and some out of range": replace(
        PRODUCT.partition(), thresholds=(-(10**30), 5, 5, 6, 10**30)
    ),
    "a domain that ends inside a word": Partition.of_ranges(20_011, (1, 777, 20_010)),
    "values past 64 bits": Spec.from_expression("2**64*a - b*c", FIELDS, [2**67]).partition(),
}


@pytest.fixture(params=["planes kept", "blocks run again", "blocks longer than chunks"])
def layout(request, monkeypatch):
    """The ways of working of large domains, on a small one."""
    monkeypatch.setattr(gates, "MOST_CHUNK_WORDS", 32)
    monkeypatch.setattr(values, "MOST_CHUNK_WORDS", 64)
    monkeypatch.setattr(passes, "_THREADED_WORDS", 1)
    monkeypatch.setattr(passes, "_THREADED_WORDS_IN_KERNEL", 1)
    if request.param != "planes kept":
        monkeypatch.setattr(values, "MOST_KEPT_BYTES", 0)
        monkeypatch.setattr(classes, "_FEW_WORDS", 0)
        monkeypatch.setattr(classes, "_BLOCK_WORDS", 4 if "again" in request.param else 128)


@pytest.mark.parametrize("name", PARTITIONS)
def test_every_member_is_where_brute_force_has_it(name, layout):
    partition = PARTITIONS[name]
    table = partition.class_table()[: partition.size]
    sliced = OracleSimulator.passes.classes(partition, partition.size, Workers())
    counted = np.bincount(table + 1, minlength=partition.num_classes + 1)
    assert sliced.sizes.tolist() == [*counted[1:], counted[0]]
    outcomes = np.append(np.random.default_rng(0).integers(len(table), size=300), len(table) - 1)
    ranks = np.array([np.count_nonzero(table[:x] == table[x]) for x in outcomes])
    assert sliced.members(table[outcomes], ranks, Workers()).tolist() == outcomes.tolist()
    assert sliced.members(table[outcomes[:1]], ranks[:1], Workers()) == outcomes[:1]
    admitted = partition.function.over(np.flatnonzero(table != EXCLUDED))
    found = OracleSimulator.passes.values(partition, partition.size).extremes(Workers())
    assert found == (admitted.min(), admitted.max())


@pytest.mark.parametrize("name", PARTITIONS)
def test_a_pass_that_builds_on_the_last_one_counts_as_brute_force_does(name, layout, monkeypatch):
    monkeypatch.setattr(classes, "_MOST_RECOUNTED_SHARE", 1)
    partition, rng = PARTITIONS[name], np.random.default_rng(0)
    for count in (1, 1, 3, 0, 2, 2):
        cuts = sorted(partition.function(int(x)) for x in rng.integers(partition.size, size=count))
        split = replace(partition, thresholds=tuple(cuts))
        table = split.class_table()[: split.size]
        sliced = OracleSimulator.passes.classes(split, split.size, Workers())
        assert np.array_equal(sliced.sizes, np.roll(np.bincount(table + 1, None, count + 2), -1))
        rank = np.count_nonzero(table == table[-1]) - 1
        assert sliced.members(table[-1:], np.array([rank]), Workers()) == split.size - 1


def test_many_classes_take_few_planes():
    partition = PARTITIONS["many classes"]
    readout = OracleSimulator.passes.values(partition, partition.size).readout
    assert classes.comparator_tape(readout, partition.thresholds).scratch < 50


def test_padding_inside_the_domain_is_excluded():
    sliced = OracleSimulator.passes.classes(Partition.of_ranges(100, (30,)), 128, Workers())
    assert sliced.sizes.tolist() == [30, 70, 28]
    assert sliced.table().tolist() == [0] * 30 + [1] * 70 + [EXCLUDED] * 28


@pytest.fixture
def words_run(monkeypatch):
    """How many words have gone through the gates of a value."""
    counted, run = [], gates.ValueGates._run

    def counting(self, register, shared):
        counted.append(len(register[0]))
        return run(self, register, shared)

    monkeypatch.setattr(gates.ValueGates, "_run", counting)
    return counted


def test_new_thresholds_run_only_their_comparators(words_run):
    for threshold in (0, 100, 200):
        split = replace(PRODUCT.partition(), thresholds=(threshold,))
        OracleSimulator.passes.classes(split, split.size, Workers())
    assert sum(words_run) == PRODUCT.size // 64


def test_values_are_kept_once_their_passes_have_cost_as_much(words_run, monkeypatch):
    monkeypatch.setattr(values, "_ALWAYS_KEPT_BYTES", 0)
    monkeypatch.setattr(values, "_SECONDS_FOR_INPUT_IN_NUMPY", values._SECONDS_FOR_INPUT)
    OracleSimulator.passes.forget()
    sliced = OracleSimulator.passes.values(PRODUCT.partition(), PRODUCT.size)
    ends = {sliced.extremes(Workers())}
    assert not sliced.are_kept
    ends |= {sliced.extremes(Workers()) for _ in range(50)}
    assert sliced.are_kept and len(ends) == 1 and len(words_run) < 50


def test_a_lower_threshold_runs_only_the_blocks_below_the_last(words_run, monkeypatch):
    monkeypatch.setattr(values, "MOST_KEPT_BYTES", 0)
    OracleSimulator.passes.classes(Partition.of_ranges(2**24, (2**16,)), 2**24, Workers())
    words_run.clear()
    lower = OracleSimulator.passes.classes(Partition.of_ranges(2**24, (999,)), 2**24, Workers())
    assert lower.sizes.tolist() == [999, 2**24 - 999, 0] and sum(words_run) == 2**16 // 64


def test_shots_run_only_their_blocks_again(words_run, monkeypatch):
    monkeypatch.setattr(values, "MOST_KEPT_BYTES", 0)
    partition = Partition.of_ranges(2**24, (12_345,))
    sliced = OracleSimulator.passes.classes(partition, 2**24, Workers())
    words_run.clear()
    ranks = np.random.default_rng(0).integers(2**24 - 12_345, size=100)
    assert np.array_equal(sliced.members(np.ones(100, int), ranks, Workers()), ranks + 12_345)
    assert 0 < sum(words_run) < 2**18 / 20


def test_old_passes_are_forgotten():
    small = PassCache(most_bytes=50_000)
    for size in range(5000, 5020):
        small.classes(Partition.of_ranges(size, (7,)), size, Workers())
    assert 0 < small.nbytes < 70_000


@pytest.mark.parametrize("on_executor", [False, True])
def test_a_long_pass_tells_its_progress_and_stops_when_interrupted(on_executor, monkeypatch):
    monkeypatch.setattr(passes, "_QUIET_SECONDS", 0)
    told, runs, run = [], [], Tape.run
    monkeypatch.setattr(Tape, "run", lambda *given: runs.append(1) or run(*given))

    def interrupt(message):
        told.append(message)
        raise KeyboardInterrupt

    partition = Partition.of_ranges(2**33, (12_345,))
    before = threading.active_count()
    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        OracleSimulator.passes.classes(
            partition, 2**33, Workers(pool if on_executor else None, interrupt)
        )
    assert told[0].startswith("Running the oracle on 8,589,934,592 inputs: 0% done, about ")
    assert len(runs) < 2**12 / 2 and threading.active_count() == before
