"""An estimate's figures as tables, for a terminal, a notebook or the HTML report."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from ..reporting.tables import Table, several
from .error_budget import T_PER_TOFFOLI

Figures = Mapping[str, Any]

_INSTALL = "Physical qubits, code distance and time need Qualtran: pip install 'qprob[qualtran]'."
_YEAR = 365.25 * 86400
_UNITS = {"years": _YEAR, "days": 86400, "hours": 3600, "min": 60, "s": 1, "ms": 1e-3, "us": 1e-6}


def estimate_tables(figures: Figures) -> list[Table]:
    """The tables for what `ResourceEstimate.to_dict` gives."""
    optional = {"trade_off": _rounds, "whole_sample": _stages, "break_even": _break_even}
    return [_summary(figures), *(table(figures) for key, table in optional.items() if figures[key])]


def _summary(figures: Figures) -> Table:
    parts = ", ".join(f"{name} {n:,}" for name, n in figures["toffolis_by_purpose"].items() if n)
    each = f" ({figures['t_per_rotation']} T gates each)" * bool(figures["rotations"])
    budget = "{total:g} ({rotations:.3g} for rotations, {code:.3g} for the code)"
    rows = [
        ("method", figures["method"]),
        ("class sizes", figures["sizes_from"]),
        ("logical qubits", f"{figures['logical_qubits']:,}"),
        ("Toffolis", f"{figures['toffolis']:,}" + f" ({parts})" * bool(parts)),
        ("rotations", f"{figures['rotations']:,}{each}"),
        ("T gates", f"{figures['t_gates']:,} in all, with {T_PER_TOFFOLI} for a Toffoli"),
        ("Grover rounds", f"{figures['rounds']:,}"),
        ("oracle calls", f"{figures['oracle_calls']:,}"),
        ("error budget", budget.format(**figures["error_budget"])),
    ]
    if (figures["total_variation"] or 0) > 1e-12:
        rows.append(("total variation", f"{figures['total_variation']:.3g} (predicted)"))
    if figures.get("value_precision"):
        rows.append(("values", f"rounded by at most {figures['value_precision']:.3g}"))
    notes = ["The counts are read off the circuit, for one shot."]
    if figures["worst_case"]:
        notes.append(
            "The class sizes are unknown, so this is the worst case: the circuit's rounds and "
            "angles are not those of the distribution. qprob count finds the sizes."
        )
    if "seconds" not in figures:
        notes.append(_INSTALL)
    elif figures["seconds"] is None:
        notes.append(
            f"At an error rate of {figures['physical_error']:g}, no factory in Qualtran's model "
            "makes this many magic states within the budget. Lower the physical error rate, or "
            "raise the error budget."
        )
    else:
        first, second = figures["factory_distances"]
        rows += [
            ("physical qubits", f"{figures['physical_qubits']:,}"),
            ("code distance", f"{figures['code_distance']} (factory {first} and {second})"),
            ("time", _duration(figures["seconds"])),
        ]
        notes.append(
            "Physical figures are from Qualtran's model of a surface code with one CCZ factory, "
            "at an error rate of {physical_error:g} and {cycle_time_us:g} us a cycle.".format(
                **figures
            )
        )
    title = f"{several(figures['outcomes'], 'outcome')} under error correction"
    return Table(title + ", at worst" * figures["worst_case"], (), rows, "\n".join(notes), 2)


def _rounds(figures: Figures) -> Table:
    header = ("", "logical qubits", "Toffolis", "value", "comparisons", "reflection", "rotations")
    chosen = tuple(figures["round"].values())
    costs = sorted({chosen, *(tuple(row.values()) for row in figures["trade_off"])}, reverse=True)
    rows = [("*" * (cost == chosen), *(f"{n:,}" for n in cost)) for cost in costs]
    note = "* is used above; max_qubits picks another. A lone comparison counts as value."
    return Table("One round", header, rows, note)


def _stages(figures: Figures) -> Table:
    stages, timed = figures["whole_sample"], "seconds" in figures
    counts = ("logical_qubits", "oracle_calls", "toffolis", "rotations")
    total = {key: sum(stage[key] or 0 for stage in stages) for key in (*counts, "seconds")}
    total |= {"stage": "all", "logical_qubits": max(stage["logical_qubits"] for stage in stages)}
    rows = [
        (s["stage"], *(f"{s[key]:,}" for key in counts), *[_duration(s["seconds"] or 0)] * timed)
        for s in (*stages, total)
    ]
    header = ("stage", "logical qubits", "oracle calls", "Toffolis", "rotations", *["time"] * timed)
    note = (
        "With only the oracle to go by. Calls other than the shot's are a model's average, for "
        f"sizes to a precision of {figures['precision']:g}. Each later sample takes only a shot."
    )
    return Table("A whole sample", header, rows, note)


def _break_even(figures: Figures) -> Table:
    title = "Break-even with one CPU core"
    found, timed = figures["break_even"], "seconds" in figures
    if found["never"]:
        return Table(title, (), [("never", found["never"])], text_columns=2)
    columns: list[tuple[str, str, Callable[[Any], str]]] = [
        ("against", "against", str),
        ("evaluations", "evaluations", _count),
        ("CPU time", "classical_seconds", _duration),
    ]
    if timed:
        columns += [
            ("quantum time", "quantum_seconds", _duration),
            ("even at", "break_even_evaluations", _count),
            ("both then take", "break_even_seconds", _duration),
        ]
    rows = [[spell(rival[key]) for _, key, spell in columns] for rival in found["rivals"]]
    at_worst = " Its row is for a single likely outcome." if figures["worst_case"] else ""
    counting = found.get("classical_counting_seconds")
    verdicts = (_verdict(rival, counting is not None) for rival in found["rivals"])
    notes = [
        _better_methods(counting),
        *(verdicts if timed else ["The quantum side's time needs Qualtran."]),
        "Rejection sampling gets slower only as the likely outcomes get rarer: if they keep their "
        f"share of a larger problem, the break-even never comes.{at_worst}",
        f"One evaluation took {_duration(found['evaluation_seconds'])} here. A CPU ten times as "
        "fast would put the break-even at a hundred times the evaluations.",
    ]
    return Table(title, [name for name, *_ in columns], rows, "\n".join(notes))


def _better_methods(counting_seconds: float | None) -> str:
    if counting_seconds is None:
        return (
            "Both rows are brute force, which is often not the best classical method. A solver "
            "that uses the problem's structure may be far quicker, and was not compared."
        )
    return (
        "Both rows are brute force, which is not the best classical method here: qprob counts "
        f"these classes classically in {_duration(counting_seconds)}, without evaluating every "
        "outcome. These rows therefore show no quantum advantage."
    )


def _verdict(rival: Figures, has_shortcut: bool) -> str:
    factor = rival["break_even_evaluations"] / rival["evaluations"]
    verdict = "this problem is past the break-even with that brute force"
    if has_shortcut:
        verdict = "the quantum side is quicker, but a CPU has no need of that brute force"
    if factor > 1:
        verdict = f"the CPU wins up to {_count(factor)} times these evaluations"
    if rival["break_even_seconds"] > _YEAR:
        verdict += ", and there a sample takes years"
    if not rival["within_budget"]:
        verdict += "; at the break-even the modelled factory errs too often for the budget"
    return f"Against {rival['against']}, {verdict}."


def _count(number: float) -> str:
    return f"{number:,.0f}" if number < 1e6 else f"2^{math.log2(number):.1f}"


def _duration(seconds: float) -> str:
    unit, length = next((pair for pair in _UNITS.items() if seconds >= pair[1]), ("ns", 1e-9))
    return f"{seconds / length:,.{0 if seconds >= 100 * length else 1}f} {unit}"
