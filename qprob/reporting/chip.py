"""A circuit's qubits and couplers, drawn on its device."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

import cirq
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from ..devices.repeated_blocks import segments
from .figures import BLUE, GREEN, GREY, ORANGE, axis_text, new_figure
from .report import qubit_roles
from .tables import several

if TYPE_CHECKING:
    from ..compiler.compiled import DeviceCircuit

_Points = Mapping[cirq.Qid, tuple[float, float]]
# Wide enough to show any of Google's chips whole, around a circuit anywhere on it.
_MARGIN = 14
_COLOURS = {"outcome": BLUE, "work": GREEN}


def plot_chip(native: DeviceCircuit) -> Figure:
    """Qubits by role, and couplers as thick as they are busy."""
    device, used = native.device, qubit_roles(native.circuit)
    gates: Counter[tuple[cirq.Qid, ...]] = Counter()
    for moments, repetitions in segments(native.circuit):
        for op in (op for moment in moments for op in moment):
            if len(op.qubits) == 2 and not cirq.is_measurement(op):
                gates[tuple(sorted(op.qubits))] += repetitions

    figure = new_figure(7, 6.4)
    axes = figure.subplots()
    qubits = [qubit for group in used.values() for qubit in group]
    if device.couplers is None:
        points = _ring(axes, sorted(qubits))
    else:
        points = _grid(axes, device.qubits, qubits)
        pairs = ((device.qubits[a], device.qubits[b]) for a, b in device.couplers)
        idle = [(points[a], points[b]) for a, b in pairs if a in points and b in points]
        axes.add_collection(LineCollection(idle, colors=GREY, linewidths=1, zorder=1))
        for qubit in points.keys() - set(qubits):
            axes.add_patch(Circle(points[qubit], 0.17, color=GREY, zorder=2))

    busiest = max(gates.values(), default=1)
    lines = [[points[qubit] for qubit in pair] for pair in gates]
    widths = [1.2 + 4.8 * count / busiest for count in gates.values()]
    axes.add_collection(LineCollection(lines, colors="#333333", linewidths=widths, zorder=3))
    legend = []
    for role, group in used.items():
        colour = _COLOURS.get(role, ORANGE)
        for bit, qubit in enumerate(reversed(group)):
            axes.add_patch(Circle(points[qubit], 0.33, color=colour, zorder=4))
            if role == "outcome":
                axes.text(
                    *points[qubit], str(bit), color="w", ha="center", va="center_baseline", zorder=5
                )
        label = "outcome bit (0 is the lowest)" if role == "outcome" else role
        legend.append(
            Line2D([], [], marker="o", markersize=9, linestyle="", color=colour, label=label)
        )
    if gates:
        label = f"coupler (up to {several(busiest, 'gate')})"
        legend.append(Line2D([], [], linewidth=4, color="#333333", label=label))
    figure.legend(handles=legend, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    axes.set_title(
        f"{len(qubits)} of {len(device.qubits)} qubits on {axis_text(device.name)}", loc="left"
    )
    axes.set_aspect("equal")
    axes.autoscale_view()
    axes.spines[:].set_visible(False)
    return figure


def _grid(axes: Axes, every: tuple[cirq.Qid, ...], used: list[cirq.Qid]) -> _Points:
    points = {
        qubit: (qubit.col, qubit.row) if isinstance(qubit, cirq.GridQubit) else (number, 0)
        for number, qubit in enumerate(every)
    }
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(16, integer=True, min_n_ticks=1))
    axes.set(xlabel="column", ylabel="row")
    axes.tick_params(length=0)
    axes.invert_yaxis()

    def is_near(x: int, y: int) -> bool:
        return any(max(abs(x - points[q][0]), abs(y - points[q][1])) <= _MARGIN for q in used)

    return {qubit: point for qubit, point in points.items() if is_near(*point)}


def _ring(axes: Axes, qubits: list[cirq.Qid]) -> _Points:
    """Where every pair is coupled, a ring shows each coupler."""
    radius = max(3, len(qubits) / 6)
    axes.set(xticks=[], yticks=[], xlim=(-radius - 1, radius + 1), ylim=(-radius - 1, radius + 1))
    turns = (2 * math.pi * number / len(qubits) for number in range(len(qubits)))
    return {
        qubit: (radius * math.sin(turn), radius * math.cos(turn))
        for qubit, turn in zip(qubits, turns, strict=True)
    }
