import signal

import pytest
from hypothesis import HealthCheck, settings

from qprob import native

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell starts a job in the background with Ctrl-C ignored, and some tests send that signal.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=["baseline", "AVX2", "AVX-512"])
def kernels(request):
    """The native kernels, once for each instruction set that this processor runs."""
    if native.kernels is None or request.param not in native.kernels.instruction_sets():
        pytest.skip(f"no native kernels for {request.param}")
    usual = native.kernels.instruction_set()
    native.kernels.use_instruction_set(request.param)
    yield native.kernels
    native.kernels.use_instruction_set(usual)
