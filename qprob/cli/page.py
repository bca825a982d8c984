"""One HTML page about a program, with no script and nothing to fetch."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import cirq

from ..core.errors import QProbError
from ..devices.repeated_blocks import as_block
from ..reporting.chip import plot_chip
from ..reporting.fields import marginal_tables
from ..reporting.figures import image_html
from ..reporting.plots import plot_stages, plot_trade_offs
from ..reporting.tables import Table, escape

if TYPE_CHECKING:
    from ..compiler.trade_off import TradeOff
    from ..program import Program
    from ..running.result import Result

# A diagram ends here, or a long one would fill the page.
_MOST_MOMENTS = 40

_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 54rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.2rem; }
h3 { margin-bottom: .3rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block;
        overflow-x: auto; }
th, td { padding: .2rem .9rem .2rem 0; vertical-align: top; border-bottom: 1px solid #eee;
         white-space: pre-wrap; max-width: 40rem; }
img { max-width: 100%; display: block; margin: 1rem 0; }
pre { overflow-x: auto; line-height: 1.15; font-family: "DejaVu Sans Mono", Menlo, monospace; }
.warning { background: #fdf0e6; border-left: 4px solid #d55e00; padding: .6rem .9rem; }
</style>"""


def page(
    title: str,
    program: Program,
    samples: Result | str,
    comparisons: Sequence[Table] = (),
    corrected: Sequence[Table] = (),
    trade_offs: Sequence[TradeOff] = (),
) -> str:
    """The page.

    Args:
        title: Its heading.
        program: What it is about.
        samples: A run of the program, or a sentence on why there is none.
        comparisons: Tables from `comparison`.
        corrected: The tables of its cost under error correction.
        trade_offs: Other circuits of `direct`, from the shortest.
    """
    report, native = program.report, program.compiled.native
    summary, stages, classes = report.tables()
    warning = report.noise_warning
    if isinstance(samples, str):
        run = [f"<p>{escape(samples)}</p>"]
    else:
        how = "without noise" if samples.confusions is None else "under the calibrated noise"
        run = [
            f"<p>From running the circuit in simulation, {how}.</p>",
            image_html(samples.plot(), "Sampled against target probabilities"),
            *(table.to_html() for table in marginal_tables(list(samples.marginals.values()))),
            samples.report.tables()[-1].to_html(),
        ]
    curve, by_stage = [], []
    if len(trade_offs) > 1:
        curve = [image_html(plot_trade_offs(trade_offs, program.compiled), "Error against gates")]
    if len({(stage.two_qubit_gates, stage.one_qubit_gates) for stage in native.stages}) > 1:
        by_stage = [image_html(plot_stages(native), "Gates by stage"), stages.to_html()]
    sections = {
        "Distribution": [*run, classes.to_html()],
        "Error against gates": curve,
        "On the chip": [image_html(plot_chip(native), "The qubits and couplers that are used")],
        "Gates by stage": by_stage,
        "Logical circuit": _diagrams(program.logical),
        "Under error correction": [table.to_html() for table in corrected],
        "Other methods and devices": [table.to_html() for table in comparisons],
    }
    lines = [_HEAD, f"<title>{escape(title)}</title>", "</head>", "<body>"]
    lines.append(f"<h1>{escape(title)}</h1>")
    if warning:
        lines.append(f'<p class="warning">{escape(warning)}</p>')
    lines.append(dataclasses.replace(summary, note="").to_html())
    for heading, parts in sections.items():
        lines += [f"<h2>{heading}</h2>", *parts] if parts else []
    return "\n".join([*lines, "</body>", "</html>", ""])


def comparison(kind: str, programs: Mapping[str, Program | QProbError]) -> Table:
    """A row for each way of compiling one spec. Those that failed are named below it."""
    header = (kind, "qubits", "two-qubit gates", "depth", "oracle calls", "error", "fidelity")
    rows, notes = [], ["The error is the predicted total variation; the fidelity is a model's."]
    for name, program in programs.items():
        if isinstance(program, QProbError):
            rows.append([name, *["-"] * (len(header) - 1)])
            notes.append(f"{name}: {program}")
            continue
        report = program.report
        counts = (report.qubits, report.two_qubit_gates, report.depth, report.oracle_calls)
        fidelity = "-" if report.estimated_fidelity is None else f"{report.estimated_fidelity:.3f}"
        rows.append([name, *(f"{n:,}" for n in counts), f"{report.total_variation:.2g}", fidelity])
    return Table(f"By {kind}", header, rows, "\n".join(notes))


@dataclasses.dataclass(frozen=True)
class _Repeated(cirq.Gate):
    """Stands for a repeated gate in a diagram, where Cirq would nest a second diagram."""

    symbols: tuple[str, ...]

    def _num_qubits_(self) -> int:
        return len(self.symbols)

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        return self.symbols


def _diagrams(logical: cirq.AbstractCircuit) -> list[str]:
    """The circuit, and what its last repeated step is made of."""
    parts = [f"<pre>{_diagram(logical)}</pre>"]
    blocks = [block[0] for block in map(as_block, logical.all_operations()) if block]
    for step in blocks[-1].all_operations() if blocks else ():
        title = max(cirq.circuit_diagram_info(step).wire_symbols, key=len)
        inside = cirq.Circuit(cirq.decompose_once(step, [step]))
        parts += [f"<h3>Inside {escape(title)}</h3>", f"<pre>{_diagram(inside)}</pre>"]
    return parts


def _diagram(circuit: cirq.AbstractCircuit) -> str:
    """The start of a circuit's diagram, as HTML."""

    def folded(op: cirq.Operation) -> cirq.Operation:
        block = as_block(op)
        steps = list(block[0].all_operations()) if block else []
        if block is None or len(steps) != 1:
            return op
        symbols = cirq.circuit_diagram_info(steps[0]).wire_symbols
        title = max(symbols, key=len)
        counted = (f"{s} x{block[1]:,}" if s == title else s for s in symbols)
        return _Repeated(tuple(counted)).on(*steps[0].qubits)

    start = cirq.Circuit(cirq.Moment(map(folded, moment)) for moment in circuit[:_MOST_MOMENTS])
    lines = start.to_text_diagram().splitlines()
    if (more := len(circuit) - _MOST_MOMENTS) > 0:
        lines += ["", f"... and {more:,} more moments"]
    return "\n".join(map(escape, lines))
