import math
import os
import random
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qprob import native
from qprob.compiler.ir.logic import LogicGate, signal_of
from qprob.compiler.mapping.mirrored import beam_search
from qprob.compiler.mapping.mirrored.beam_search import Settings
from qprob.compiler.mapping.mirrored.gadgets import PRICES
from qprob.compiler.mapping.mirrored.lookahead import Lookahead
from qprob.compiler.mapping.mirrored.patch import patch_of
from qprob.compiler.synthesis.grover.logic_gadgets import GadgetList
from qprob.devices.catalogue import get_device

pytestmark = pytest.mark.skipif(native.kernels is None, reason="the kernels are not built")


def random_search(seed, gates=12):
    """The arguments of `search` for random logic, whose ancillas are born, die and are reused."""
    rng = random.Random(seed)
    bits = rng.randint(3, 8)
    logic = GadgetList(range(bits))
    for _ in range(gates):
        target = rng.randrange(bits + 5)
        others = sorted(logic.alive - {target})
        parts = rng.sample(others, min(len(others), rng.randint(1, 3)))
        inputs = [signal_of(wire) | rng.getrandbits(1) for wire in parts]
        if rng.random() < 0.3:
            inputs[0] ^= signal_of(rng.choice(others))
        logic.extend([LogicGate(target, tuple(inputs))])
        if target >= bits and rng.random() < 0.3:
            logic.release(target)
    size = logic.peak + rng.randint(0, 4)
    backwards = rng.random() < 0.5
    alive = sorted(logic.alive) if backwards else list(range(bits))
    sites = rng.sample(range(size), size)
    start = dict(zip(rng.sample(alive, rng.randint(0, len(alive))), sites, strict=False))
    return {
        "gadgets": logic.gadgets,
        "patch": patch_of(get_device(rng.choice(["willow", "weber"])), size),
        "prices": rng.choice(list(PRICES.values())),
        "start": start,
        "backwards": backwards,
        "unplaced": [wire for wire in alive if wire not in start],
        "reserved": sites[len(alive) :][: rng.randint(0, 2)],
        "budget": rng.choice([math.inf, math.inf, 6 * gates]),
        "settings": rng.choice([Settings(), Settings(1, Lookahead(5, 3, 0.5, 0.8, 0.7), 9)]),
    }


def by_numpy(arguments):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(native.SWITCH, "numpy")
        return beam_search.search(**arguments)


@pytest.fixture(autouse=True, scope="module")
def _native_kernels():
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv(native.SWITCH, raising=False)
        yield


@pytest.fixture
def arguments(monkeypatch):
    """What the kernel is given for one search."""
    tasks = []
    with monkeypatch.context() as patch:
        patch.setattr(beam_search, "_search_natively", tasks.append)
        beam_search.search(**random_search(1, gates=40) | {"budget": math.inf})
    return beam_search.kernel_arguments(tasks[0])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_the_kernel_finds_the_route_of_the_reference(seed):
    arguments = random_search(seed)
    assert beam_search.search(**arguments) == by_numpy(arguments)


def test_a_long_wide_search_keeps_its_route_while_it_prunes_its_history():
    arguments = random_search(3, gates=80) | {"budget": math.inf, "settings": Settings(3)}
    route = beam_search.search(**arguments)
    assert len(route.events) > 200
    assert route == by_numpy(arguments)


def test_searches_in_four_threads_find_the_serial_routes():
    searches = [random_search(seed, gates=40) for seed in range(12)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda arguments: beam_search.search(**arguments), searches))
    assert together == [beam_search.search(**arguments) for arguments in searches]


def first_changed(items, place, value):
    return [(*items[0][:place], value, *items[0][place + 1 :]), *items[1:]]


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("distance", lambda distance: distance[:-1]),
        ("distance", lambda distance: distance * 1000),
        ("distance", np.zeros_like),
        ("closer", lambda closer: closer[:, :, :1]),
        ("closer", lambda closer: closer + 1000),
        ("closer", np.zeros_like),
        ("forms", lambda forms: forms[:1]),
        ("forms", lambda forms: first_changed(forms, 0, forms[0][0] + 50)),
        ("forms", lambda forms: first_changed(forms, 0, forms[0][0] * 0)),
        ("forms", lambda forms: first_changed(forms, 0, forms[0][0][:0])),
        ("forms", lambda forms: first_changed(forms, 1, forms[0][1].ravel())),
        ("forms", lambda forms: first_changed(forms, 2, [(0, -1)])),
        ("gadgets", lambda gadgets: first_changed(gadgets, 1, -1)),
        ("gadgets", lambda gadgets: first_changed(gadgets, 2, ())),
        ("gadgets", lambda gadgets: first_changed(gadgets, 3, (999,))),
        ("gadgets", lambda gadgets: first_changed(gadgets, 4, gadgets[0][2] * 2)),
        ("wires", lambda wires: 1),
        ("wires", lambda wires: 2**30),
        ("holders", lambda holders: holders[1:]),
        ("holders", np.zeros_like),
        ("holders", lambda holders: holders - 5),
        ("unplaced", lambda unplaced: [-1]),
        ("ceilings", lambda ceilings: ceilings[1:]),
        ("ceilings", lambda ceilings: ceilings * np.nan),
        ("width", lambda width: 0),
        ("swap_prices", lambda prices: (-1, 3)),
        ("margin", lambda margin: 2**30),
        ("sites_tried", lambda tried: 0),
        ("own_weights", lambda weights: weights * np.nan),
        ("lookahead", lambda lookahead: lookahead._replace(first_weight=math.nan)),
        ("lookahead", lambda lookahead: lookahead._replace(horizon=-1)),
    ],
)
def test_a_bad_argument_raises(arguments, name, spoil):
    with pytest.raises(ValueError, match=r"\w"):
        native.kernels.route_gadgets(**arguments | {name: spoil(arguments[name])})


def test_a_patch_that_is_too_small_raises():
    arguments = random_search(1) | {"start": {}, "unplaced": [], "reserved": [], "budget": math.inf}
    with pytest.raises(ValueError, match="no site left"):
        beam_search.search(**arguments | {"patch": patch_of(get_device("willow"), 2)})


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="the sanitiser would abort")
def test_a_failed_allocation_raises(arguments):
    import resource

    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    limits = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**26, limits[1]))
    try:
        with pytest.raises(MemoryError):
            native.kernels.route_gadgets(**arguments | {"wires": 30_000, "width": 2**20})
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)


def test_ctrl_c_stops_a_long_search_that_reports_its_progress():
    reports = []

    def watch(done):
        reports.append(done)
        signal.raise_signal(signal.SIGINT)

    arguments = random_search(3, gates=3000) | {"budget": math.inf, "settings": Settings(1000)}
    with pytest.raises(KeyboardInterrupt):
        beam_search.search(**arguments, watch=watch)
    assert len(reports) == 1
    assert reports[0] < len(arguments["gadgets"]) - 1
