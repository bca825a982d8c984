"""Gates merge across the ends of a repeated round."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from netlists import assert_same, random_ops, readings, unitary

import qprob
from qprob.compiler.ir.elementary import H, pair_cost
from qprob.compiler.ir.netlist import Block, Pair, Single
from qprob.compiler.passes import seams
from qprob.compiler.passes.cancel import cancel
from qprob.compiler.passes.loops import rotate_loops
from qprob.compiler.synthesis.grover import synthesise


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


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qprob.ToleranceWarning")
@pytest.mark.parametrize(("device", "method"), [("willow", "amplified"), ("weber", "sequential")])
def test_runs_merge_across_the_seam_between_rounds(monkeypatch, device, method):
    monkeypatch.setattr(seams, "_MOST_WORK_WITHOUT_SEAMS", 0)
    spec = qprob.Spec.load(Path(__file__).parents[3] / "benchmarks/specs/needles-256.toml")
    rotated = qprob.compile(spec, device, method)
    monkeypatch.setattr(synthesise, "rotate_runs", lambda blocks, native: None)
    plain = qprob.compile(spec, device, method)
    assert rotated.report.two_qubit_gates < plain.report.two_qubit_gates
    found, expected = (readings(program.circuit, "outcome") for program in (rotated, plain))
    np.testing.assert_allclose(found, expected, atol=1e-5)
    assert rotated.compiled.native.seams and rotated.verify()
