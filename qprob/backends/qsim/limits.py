"""What qsim can hold on this machine."""

from __future__ import annotations

import os

from ... import native
from ...core.errors import LimitError
from ...core.limits import MAX_SIMULATED_GATES, MAX_SIMULATED_QUBITS

# On fewer qubits, waking the threads for each gate gains little, and stalls on a busy machine.
_THREADED_FROM = 18
# A state in single precision, its probabilities and their running sum, for each amplitude.
_BYTES = 8 + 8 + 8


def check_width(qubits: int, remedy: str = "Use fewer qubits.") -> None:
    """Refuse a state of `qubits` that is past the limit or the memory, and advise `remedy`."""
    size = f"{qubits} qubits take 2^{qubits + 3} bytes"
    if qubits > MAX_SIMULATED_QUBITS:
        raise LimitError(
            f"the circuit is too wide to simulate: {size}, and the limit is "
            f"{MAX_SIMULATED_QUBITS} qubits. {remedy}"
        )
    if not fits_in_memory(qubits):
        raise LimitError(f"the circuit is too wide for this machine's memory: {size}. {remedy}")


def check_length(gates: int) -> None:
    """Refuse a circuit whose unrolled gates would exhaust memory or patience."""
    if gates > MAX_SIMULATED_GATES:
        raise LimitError(
            f"the circuit is too long to run here: {gates:,} gates with its repeated blocks "
            f"unrolled, and the limit is {MAX_SIMULATED_GATES:,}. Use a spec with fewer rounds."
        )


def fits_in_memory(qubits: int) -> bool:
    """Whether a simulation of this many qubits fits in physical memory."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):  # Windows does not say.
        return True
    return bool(_BYTES << qubits <= memory)


def default_threads(qubits: int) -> int:
    """The cores that this process may use, within OMP_NUM_THREADS; one for a narrow circuit."""
    return 1 if qubits < _THREADED_FROM else native.threads()
