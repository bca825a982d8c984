"""The restarts of a high effort, threads, progress, and giving up on a loser."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import qprob
from qprob import Spec, native
from qprob.compiler import methods
from qprob.compiler.mapping.mirrored import restarts
from qprob.compiler.options import CompileOptions
from qprob.compiler.synthesis.grover import arithmetic_candidates
from qprob.compiler.synthesis.grover.construction import OverBudget
from qprob.devices.catalogue import get_device

pytestmark = pytest.mark.slow


def linear(factor=3):
    fields = dict.fromkeys("abc", 6)
    return Spec.from_expression(f"{factor}*a + 5*b - 2*c", fields, [400], weights=[1, 30])


@pytest.fixture
def _few_restarts(monkeypatch):
    monkeypatch.setattr(restarts, "_WORK", 1)
    monkeypatch.setattr(arithmetic_candidates, "_ROOMY_WITH_RESTARTS", (1.7,))


@pytest.mark.skipif(not native.in_use(), reason="restarts take minutes in NumPy")
@pytest.mark.usefixtures("_few_restarts")
def test_a_high_effort_saves_gates_and_gives_one_right_circuit_on_any_threads(monkeypatch):
    programs = []
    for threads in (1, 3):
        monkeypatch.setattr(native, "threads", lambda threads=threads: threads)
        programs.append(qprob.compile(linear(), "willow", "amplified", effort="high"))
    usual = qprob.compile(linear(), "willow", "amplified")
    assert programs[0].circuit == programs[1].circuit
    assert programs[0].report.two_qubit_gates < usual.report.two_qubit_gates
    assert programs[0].verify()


def test_four_threads_that_compile_at_once_get_the_serial_circuits():
    table = Spec.from_values([3, 0, 1, 2, 0, 0, 1, 3] * 4, [1, 2, 3], weights=[1, 2, 9, 30])
    jobs = [(linear(7), "willow"), (linear(7), "weber"), (table, "weber"), (linear(7), "willow")]

    def circuit(job):
        return qprob.compile(*job, "amplified").circuit

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(circuit, jobs))
    assert together == list(map(circuit, jobs))


@pytest.mark.parametrize("kernels_used", ["native", "numpy"])
def test_every_stage_reports_its_progress(monkeypatch, kernels_used):
    monkeypatch.setenv(native.SWITCH, kernels_used)
    messages = []
    qprob.compile(linear(), "willow", "amplified", progress=messages.append)
    for stage in ("Writing", "Routing the oracle", "Routing the refl", "Translating", "Choosing"):
        assert any(message.startswith(stage) for message in messages)


def test_a_method_gives_up_only_where_it_cannot_win():
    method = methods.Amplified(linear().target(), get_device("willow"), CompileOptions())
    gates = method.compile().native.two_qubit_gates
    assert method.compile(gates + 1).native.two_qubit_gates == gates
    with pytest.raises(OverBudget):
        method.compile(gates // 2)
