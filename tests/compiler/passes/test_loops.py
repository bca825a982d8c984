"""Gates merge across the ends of a repeated round."""

from hypothesis import given, settings
from hypothesis import strategies as st
from netlists import assert_same, random_ops, unitary

from qprob.compiler.ir.elementary import H, pair_cost
from qprob.compiler.ir.netlist import Block, Pair, Single
from qprob.compiler.passes.cancel import cancel
from qprob.compiler.passes.loops import rotate_loops


def flat(blocks):
    return [op for block in blocks for op in list(block.ops) * block.repetitions]


@settings(max_examples=15)
@given(random_ops(3, 8), random_ops(3, 12), st.integers(2, 4))
def test_rotated_loops_are_the_same_unitary(before, middle, repetitions):
    blocks = [Block(before), Block([Pair(0, 1), *middle, Pair(1, 0)], repetitions), Block([])]
    assert_same(unitary(flat(rotate_loops(blocks)), 3), unitary(flat(blocks), 3))


def test_gates_that_meet_between_rounds_cancel():
    body = [Pair(0, 1), Single(1, H), Pair(1, 2), Single(1, H), Pair(0, 1)]
    body[3:3] = [Single(2, H), Pair(2, 3), Single(2, H), Pair(1, 2), Single(3, H)]
    blocks = [Block(cancel(b.ops), b.repetitions) for b in rotate_loops([Block(body, 10)])]
    assert pair_cost(flat(blocks)) <= pair_cost(body) * 10 - 2 * 9


def test_a_round_whose_ends_share_no_pair_is_left_alone():
    assert rotate_loops([Block([Pair(0, 1), Single(1, H), Pair(1, 2)], 10)]) is None
