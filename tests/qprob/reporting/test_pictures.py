"""The pictures show the numbers that they claim to."""

import cirq
import numpy as np
import pytest
from command import EXAMPLES, TRICKY_LABELS, succeed

import qprob
from qprob import Spec
from qprob.reporting.figures import render


def test_few_outcomes_are_bars_under_their_own_labels():
    program = qprob.compile(Spec.from_probabilities(dict.fromkeys([*TRICKY_LABELS[:4], "雨"], 1)))
    result = program.run(1000, seed=1)
    figure = result.plot()
    (axes,) = figure.axes
    assert [bar.get_height() for bar in axes.patches] == [n / 1000 for n in result.counts.values()]
    assert [line[0, 1] for line in axes.collections[0].get_segments()] == pytest.approx([0.2] * 5)
    # Typeset as mathematics, "$x^$" would raise. An SVG names each text in a comment.
    picture = render(figure, "svg").decode()
    assert "x^" in picture and "[red]" in picture and "<b>" not in picture


def test_many_outcomes_are_steps_with_their_classes_below():
    result = qprob.compile(EXAMPLES / "ranges.toml", effort="fast").run(5000, seed=1)
    outcomes, classes = result.plot().axes
    sampled, target = (patch.get_data() for patch in outcomes.patches)
    assert sampled.values @ np.diff(sampled.edges) == pytest.approx(1)
    assert target.values[[0, -1]] == pytest.approx([0.35 / 100, 0.3 / 150])
    heights = [bar.get_height() for bar in classes.patches]
    assert heights == pytest.approx([0.35, 0.15, 0.2, 0.3], abs=0.03)


def test_few_outcomes_among_many_are_bars():
    result = qprob.compile(Spec.from_probabilities({7: 1, 3000: 2})).run(100, seed=1)
    (axes,) = result.plot().axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["7", "3000"]


@pytest.mark.parametrize(
    ("labels", "ticks"),
    [
        ([1 / 3, 2e6 + 0.5], ["0.333333", "2000000.5"]),
        ([1.0000001, 1.0000002], ["1.0000001", "1.0000002"]),
        (["a", "b", "c", "2097152 up to 4194303 or so"], [*"abc", "2097152 up to 4194303\nor so"]),
    ],
)
def test_labels_along_an_axis_are_short_upright_and_distinct(labels, ticks):
    program = qprob.compile(Spec.from_probabilities(dict.fromkeys(labels, 1)))
    drawn = program.run(10, seed=1).plot().axes[0].get_xticklabels()
    assert [(tick.get_text(), tick.get_rotation()) for tick in drawn] == [(t, 0) for t in ticks]


def test_the_chip_shows_the_circuits_qubits_and_couplers():
    program = qprob.compile(EXAMPLES / "q-row.toml", "rainbow", "amplified")
    (axes,) = program.plot_chip().axes
    circuit = cirq.unroll_circuit_op(program.circuit[:-1], deep=True, tags_to_check=None)
    assert len(axes.patches) == 23
    used = {circle.center for circle in axes.patches if circle.radius > 0.2}
    assert used == {(q.col, q.row) for q in circuit.all_qubits()}
    drawn = {frozenset(map(tuple, line)) for line in axes.collections[-1].get_segments()}
    pairs = (op.qubits for op in circuit.all_operations() if len(op.qubits) == 2)
    assert drawn == {frozenset((q.col, q.row) for q in pair) for pair in pairs}


def test_stages_and_an_ideal_device_draw_for_a_notebook():
    program = qprob.compile(EXAMPLES / "q-row.toml", "ideal", "amplified")
    stages = program.plot_stages()
    widths = [bar.get_width() for bar in stages.axes[0].patches]
    assert widths == [stage["two_qubit_gates"] for stage in program.report.stages]
    for figure in (stages, program.plot_chip()):
        assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_run_writes_the_format_that_the_name_gives(name, start, tmp_path):
    succeed("run", EXAMPLES / "weather.csv", "--plot", tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
