"""The choice of a simulator, and what a result says of it."""

import itertools
import json

import cirq
import numpy as np
import pytest
from command import as_json
from native_circuits import brickwork, distance, path
from scipy import stats
from small_programs import CLASSES, compiled

import qprob
from qprob.backends import backend
from qprob.backends.qsim import bindings
from qprob.backends.qsim.noisy import NoisyCircuit
from qprob.backends.qsim.simulator import Qsim
from qprob.backends.qsim.statevector import Noiseless, distribution
from qprob.compiler.gates.circuits import to_cirq
from qprob.compiler.gates.lower import lower
from qprob.core.errors import LimitError, SpecError
from qprob.devices.catalogue import get_device
from qprob.learning import QuantumPolicy

VALUES = qprob.Spec.from_values([3, 1, 4, 1, 5, 9, 2, 6], classes=[4], weights=[1, 3])


class Logical:
    """A whole simulator, as a new one would be written."""

    takes = "only circuits with an oracle"
    has_noise = False

    def form(self, job):
        return "logical" if job.program else None

    def seconds(self, job):
        return 3.0

    def open(self, job):
        return Noiseless(lower(to_cirq(job.program)))


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setattr(backend, "SIMULATORS", {"qsim": Qsim(), "new": Logical()})


def decided(**options):
    policy = QuantumPolicy(**options)
    policy.choose([0.1, 0.7, 0.3])
    return policy


CALLERS = {
    "run": lambda **options: compiled("sequential").run(50, **options),
    "count": lambda **options: qprob.count(VALUES, precision=0.5, **options),
    "minimum": lambda **options: qprob.minimum(VALUES, **options),
    "maximum": lambda **options: qprob.maximum(VALUES, **options),
    "sample": lambda **options: qprob.sample(VALUES, **options),
    "policy": decided,
}


@pytest.mark.parametrize("caller", CALLERS)
def test_one_registration_serves_every_caller_and_results_say_what_ran(caller, registered):
    usual = "routed" if caller == "run" else "logical"
    for options, wanted in [
        ({}, ("qsim", usual)),
        ({"simulator": "new"}, ("new", "logical")),
        ({"sampler": cirq.Simulator(seed=0)}, ("sampler", usual)),
    ]:
        result = CALLERS[caller](seed=1, **options)
        assert (result.simulator, result.circuit_form) == wanted


@pytest.mark.parametrize("caller", CALLERS)
def test_mistakes(caller, registered):
    for options, words in [
        ({"simulator": "qsin"}, "Did you mean 'qsim'"),
        ({"simulator": None}, "unknown simulator"),
        ({"simulator": "new", "noisy": True}, "has no noise"),
        ({"simulator": "qsim", "sampler": cirq.Simulator()}, "not both"),
        ({"noisy": "no"}, "True or False"),
        ({"max_duration_ns": 0}, "above zero"),
        ({"max_duration_ns": "long"}, "not a number"),
    ]:
        with pytest.raises(SpecError, match=words):
            CALLERS[caller](**options)


def test_auto_leaves_qsim_only_where_that_is_slow_or_refuses(registered, monkeypatch):
    def refuse(self, job):
        raise LimitError("too wide")

    program = compiled("amplified")
    for seconds, wanted in [(lambda *_: 2.5, "qsim"), (lambda *_: 9, "new"), (refuse, "new")]:
        monkeypatch.setattr(Qsim, "seconds", seconds)
        assert program.run(10).simulator == wanted
        assert program.run(10, noisy=True).simulator == "qsim"
    with pytest.raises(SpecError, match="new runs only circuits with an oracle"):
        compiled("direct").run(10, simulator="new")


def test_a_logical_run_has_no_ancillas_to_select_by(registered):
    program = qprob.compile(qprob.Spec.from_ranges(256, [77], [9, 1]), method="amplified")
    assert program.run(10, postselect=True).postselected == ("ancillas",)
    assert program.run(10, postselect=True, simulator="new").postselected == ()


def test_the_commands_take_a_simulator_and_print_it(tmp_path, registered):
    (spec := tmp_path / "spec.json").write_text(json.dumps(CLASSES.to_dict()))
    for words in (["run", spec, "--method", "amplified"], ["count", spec]):
        printed = as_json(*words, "--simulator", "new")
        assert (printed["simulator"], printed["circuit_form"]) == ("new", "logical")


def test_without_qsims_private_bindings_its_public_simulator_gives_the_same(monkeypatch):
    device = get_device("weber")
    a, b, c = path(device, 3)
    native = brickwork(device, [a, b, c], 4) + cirq.measure(c, a, key="x")
    line = cirq.LineQubit.range(14)  # wide enough to start a stretch from an earlier state
    wide = cirq.Circuit(
        cirq.H(line[0]),
        [
            cirq.ry(2).on(q).controlled_by(p, control_values=[p.x % 2])
            for p, q in itertools.pairwise(line)
        ],
        cirq.measure(*line[-3:], key="x"),
    )
    exact, noisy = distribution(wide), NoisyCircuit(native, device).distribution()
    monkeypatch.setattr(bindings, "qsim", None)
    assert distance(distribution(wide).probabilities, exact.probabilities) < 1e-6
    public = NoisyCircuit(native, device)
    assert distance(public.distribution().probabilities, noisy.probabilities) < 1e-6
    counts = np.bincount(public.trajectories(3000, np.random.default_rng(0))["x"], minlength=4)
    assert stats.chisquare(counts, 3000 * noisy.probabilities).pvalue > 1e-3
    assert stats.chisquare(counts, 3000 * distribution(native).probabilities).pvalue < 1e-3
