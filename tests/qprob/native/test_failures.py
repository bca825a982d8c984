"""Kernels that are interrupted or run out of memory raise in Python, and the switch is obeyed."""

import os
import subprocess
import sys

import pytest

from qprob import QProbError, native

built = pytest.mark.skipif(native.kernels is None, reason="the native kernels are not built")

# Each job would take many minutes, and the search many gigabytes.
JOBS = """
import numpy as np
from qprob.native import kernels

rng = np.random.default_rng(0)
plane = rng.integers(2**64, size=2**21, dtype=np.uint64)

def tape(scratch=1):
    # The one scratch plane takes in each input in turn, by XOR and OR alternately.
    count = np.arange(10**6)
    steps = np.column_stack([2 * (count % 2), 0 * count + 9, 2 + count % 7, 0 * count + 9])
    kernels.run_tape(steps, [plane] * 7, scratch, [9])

def search(width=10**5):
    starts, coupled = rng.integers(1, 2**32, (1, 40)), ~np.eye(40, dtype=bool)
    salts, costs = rng.integers(2**63, size=40), 1e6 * np.arange(41)
    kernels.search_cnots(starts, coupled, coupled, [[1, 0, 0]], [0] * 33, salts, costs, width, 400)

def fit(bits=10, gates=200):
    # It is never met, and never gives up while a step gains anything.
    pairs = [rng.permutation(bits)[:2] for _ in range(gates)]
    singles = np.linalg.qr(rng.normal(size=(bits + 2 * gates, 2, 4)).view(complex))[0]
    circuit = bits, pairs, np.diag([1, 1, 1, -1]), singles, np.eye(1, 2**bits)
    objective = "state", np.sqrt(rng.dirichlet(np.ones(2**bits))), 0, 1e-12
    patience = 10**6, 10**6, 1, 2, np.inf, 1
    kernels.descend(*circuit, np.ones((len(singles), 3)), *objective, *patience, 2, None)

def gradient(bits):
    singles, turns = np.tile(np.eye(2), (bits, 1, 1)), np.zeros((bits, 3))
    kernels.adjoint_gradient(bits, np.zeros((0, 2)), np.eye(4), singles, turns, lambda s: (0, s))

def channels(axes):
    steps = [[axis, axis, 4, 1] for axis in range(axes)]
    kernels.through_channels(axes, steps, np.ones((axes, 16, 16)), None, kernels.ChannelTape())

def attempt(job, *arguments):
    try:
        job(*arguments)
    except (KeyboardInterrupt, MemoryError) as stopped:
        print(type(stopped).__name__)
"""


def printed_by(script):
    done = subprocess.run(
        [sys.executable, "-P", "-c", JOBS + script], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@built
@pytest.mark.slow
def test_ctrl_c_stops_a_kernel():
    # The timer's thread can only run if the kernel has released the GIL.
    script = """
import signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
for job in (tape, search, fit):
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    attempt(job)
"""
    assert printed_by(script) == ["KeyboardInterrupt"] * 3


@built
@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="the sanitiser ends the process instead")
def test_a_failed_allocation_is_a_memory_error():
    script = """
import resource
with open("/proc/self/statm") as sizes:
    limit = int(sizes.read().split()[0]) * resource.getpagesize() + 2**28
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
attempt(tape, 2**31)
attempt(kernels.count_labels, [plane] * 20, plane, 2**20, 1)
attempt(search)
attempt(fit, 18, 500)
attempt(gradient, 34)
attempt(channels, 20)
print(kernels.run_tape([[0, 1, 1, 3]], [plane[:1]], 1, [3]).item())
"""
    assert printed_by(script) == ["MemoryError"] * 6 + ["0"]


@built
@pytest.mark.parametrize(("value", "used"), [("", True), ("native", True), (" NumPy", False)])
def test_the_switch_chooses_the_kernels(value, used, monkeypatch):
    monkeypatch.setenv("QPROB_KERNELS", value)
    assert native.in_use() == used
    assert native.describe().startswith("native kernels" if used else "NumPy fallback")


@pytest.mark.parametrize(("value", "cause"), [("nmupy", "'nmupy'"), ("native", "not built")])
def test_a_switch_that_cannot_be_obeyed_is_an_error(value, cause, monkeypatch):
    monkeypatch.setattr(native, "kernels", None)
    monkeypatch.setenv("QPROB_KERNELS", value)
    with pytest.raises(QProbError, match=cause):
        native.in_use()
