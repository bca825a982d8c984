import gc
import threading
import weakref

import pytest

import qprob
from qprob.core.collector import collector_paused


@pytest.fixture(params=[True, False])
def enabled(request):
    before = gc.isenabled()
    (gc.enable if request.param else gc.disable)()
    yield request.param
    (gc.enable if before else gc.disable)()


def test_nested_pauses_end_with_the_outermost_even_after_an_error(enabled):
    with pytest.raises(KeyError), collector_paused():
        with collector_paused():
            assert not gc.isenabled()
        assert not gc.isenabled()
        raise KeyError
    assert gc.isenabled() == enabled


def test_overlapping_threads_resume_after_the_last_and_still_free_cycles(enabled):
    class Cycle:
        pass

    started, finish = threading.Event(), threading.Event()

    def other():
        with collector_paused():
            started.set()
            finish.wait(30)

    thread = threading.Thread(target=other)
    with collector_paused():
        thread.start()
        started.wait(30)
        cycle = Cycle()
        cycle.itself = cycle
        alive = weakref.ref(cycle)
        del cycle
    between = gc.isenabled(), alive() is None
    finish.set()
    thread.join()
    assert between == (False, enabled)
    assert gc.isenabled() == enabled


def test_compile_and_estimate_leave_the_collector_as_it_was(enabled):
    spec = qprob.Spec.from_probabilities([0.1, 0.2, 0.3, 0.4])
    qprob.compile(spec)
    qprob.estimate(spec)
    assert gc.isenabled() == enabled
