"""The Grover programs of the methods and of counting, from their plans."""

from __future__ import annotations

from collections.abc import Iterable

from ..ir.grover_program import (
    FLAG,
    AmplifiedRound,
    ExtraGate,
    GroverProgram,
    GroverRound,
    NegateClasses,
    Reflect,
    Repeat,
    RotateByClass,
    Round,
    Step,
    TickClasses,
)
from ..ir.partition import Partition
from ..ir.prior import Prior
from .checks import check_rounds
from .sequential.plan import SequentialPlan


def amplified_program(
    partition: Partition, angles: Iterable[float], rounds: int, prior: Prior, flag: bool = False
) -> GroverProgram:
    """Amplify a flag that is rotated by `angles[class]`, and measure `outcome`.

    The closing rotation touches only the flag, so it cannot change the outcome's distribution. It
    is kept, for one more oracle call, only if `flag` asks for that key to be measured too.
    """
    angles = tuple(map(float, angles))
    steps = (prior, *_repeat(AmplifiedRound(angles), rounds))
    if not flag:
        return GroverProgram(partition, int(rounds > 0), steps, ("outcome",))
    return GroverProgram(partition, 1, (*steps, RotateByClass(angles)), ("outcome", "flag"))


def sequential_program(partition: Partition, plan: SequentialPlan, prior: Prior) -> GroverProgram:
    """Raise and tick one class after another, and measure `outcome` and `tick`."""
    steps: list[Step] = [prior, ExtraGate("x", (FLAG,))]
    for turn, (raised, rounds, ticked) in enumerate(plan.turns):
        control = FLAG if turn else None  # nothing is ticked before the first class
        steps += [*_repeat(GroverRound(frozenset([raised]), control), rounds), TickClasses(ticked)]
    return GroverProgram(partition, 1, tuple(steps), ("outcome", "tick"))


def search_program(
    partition: Partition, classes: frozenset[int], rounds: int, prior: Prior
) -> GroverProgram:
    """Grover's search for the members of `classes`, measuring `outcome`."""
    steps = (prior, *_repeat(GroverRound(classes), rounds))
    return GroverProgram(partition, 0, steps, ("outcome",))


def phase_estimation_program(
    partition: Partition, classes: frozenset[int], phase_bits: int, prior: Prior
) -> GroverProgram:
    """Quantum counting. A reading y of `phase` estimates the share sin(pi y / 2^phase_bits)^2.

    The readings are those of the textbook circuit, which controls 2^phase_bits - 1 Grover steps G.
    This one takes 2^(phase_bits - 1) oracle calls and controls one of them. The reflection R
    inverts G, R G R = 1/G, so m uncontrolled steps between two controlled reflections put 2m steps
    between the two values of the control.
    """
    check_rounds(2 ** (phase_bits - 1))
    steps: list[Step] = [prior, *(ExtraGate("h", (i,)) for i in range(phase_bits))]
    # A controlled 1/G: its reflection comes first, and does nothing to the starting state.
    steps.append(NegateClasses(classes, control=0))
    # The longest block first, while the rest of the counter is still unused.
    for control in reversed(range(1, phase_bits)):
        plain = _repeat(GroverRound(classes), 2 ** (control - 1))
        steps += [Reflect(control), *plain, Reflect(control)]
    # The inverse Fourier transform without its swaps, which makes the first qubit the top bit.
    for i in reversed(range(phase_bits)):
        later = range(phase_bits - 1, i, -1)
        steps += [ExtraGate("phase", (j, i), -(0.5 ** (j - i))) for j in later]
        steps.append(ExtraGate("h", (i,)))
    return GroverProgram(partition, phase_bits, tuple(steps), ("phase",))


def _repeat(round_: Round, times: int) -> list[Step]:
    check_rounds(times)
    return [Repeat(round_, int(times))] if times else []
