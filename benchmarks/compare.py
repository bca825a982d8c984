"""qprob beside Qiskit, qclib, mps-to-circuit and Cirq. Writes the benchmarks and the headline.

With names, as in `compare.py qtable-16 dense-64`, it prints those rows and writes nothing.
"""

import functools
import sys
from statistics import geometric_mean
from typing import NamedTuple

import fresh
import numpy as np
from contestants import Job, Measured, ours, qiskit, stock_cirq
from publish import IMAGES, SPECS, publish, table

import qprob
from qprob.reporting.figures import new_figure, save_figure

SPECS_OF = {
    "direct": "dense-16 dense-64 dense-256 smooth-1024 sparse-4096 ranges-1000 ranges-65536",
    "amplified": "qtable-16 qtable-64 needles-256 ranges-1000 linear-512",
    "sequential": "qtable-16 qtable-64 needles-256",
    "counting": "qtable-16 needles-256",
}
TOLERANCES = {"smooth-1024": 1e-3}
GROVER = ("amplified", "sequential")
FRESH_SEEDS = 5


class Row(NamedTuple):
    job: Job
    qprob: Measured
    qiskit: Measured
    cirq: Measured | None

    @property
    def results(self):
        return self[1:]

    @property
    def peer(self):
        return min(filter(None, self[2:]))

    @property
    def peer_name(self):
        if self.peer is self.cirq:
            return "stock Cirq"
        library = self.peer.style.split()[0]
        return f"{library} and Qiskit" if library in ("qclib", "mps-to-circuit") else "Qiskit"

    @property
    def gain(self):
        return self.peer.gates / max(self.qprob.gates, 1)


@functools.cache
def named_spec(name):
    """One object for both devices, so that the peers' circuits are checked once."""
    return qprob.Spec.load(SPECS / f"{name}.toml")


def job_for(name, method, device="willow", spec=None):
    return Job(name, spec or named_spec(name), method, device, TOLERANCES.get(name, 1e-6))


def contest(job, with_cirq=True):
    row = Row(job, ours(job), qiskit(job), stock_cirq(job) if with_cirq else None)
    print(job.name, job.method, job.device, *row.results, sep="\n    ", file=sys.stderr)
    if job.method == "sequential" and row.qprob.error > row.peer.error + 1e-4:
        raise SystemExit(f"{job.name}: qprob's plan is less exact than the peers'")
    return row


def cells(row, field, style=","):
    return " / ".join(format(getattr(r, field), style) if r else "-" for r in row.results)


def gates_table(rows):
    def line(row):
        gates = [f"{r.gates:,}" + "†" * (r.error is None) if r else "-" for r in row.results]
        return [*gates, f"{row.gain:.1f}", cells(row, "depth"), row.qiskit.style]

    header = ["qprob", "Qiskit", "Cirq", "Best peer / qprob", "Depth", "Qiskit's construction"]
    return by_job(header, rows, line)


def time_table(rows):
    def line(row):
        return [cells(row, "seconds", ".2f"), cells(row, "megabytes", ".1f")]

    return by_job(["Seconds", "Peak memory, MB"], rows, line)


def by_job(header, rows, line):
    lines = ([row.job.name, row.job.method, *line(row)] for row in rows)
    return table(["Spec", "Method", *header], lines)


def fresh_table():
    lines = []
    for method in ("direct", *GROVER):
        names = [*SPECS_OF[method].split(), *["histogram"] * (method == "direct")]
        for name in filter(fresh.KINDS.__contains__, names):
            specs = (fresh.KINDS[name](np.random.default_rng(s)) for s in range(FRESH_SEEDS))
            rows = [contest(job_for(name, method, spec=spec), with_cirq=False) for spec in specs]
            gates, gains = [row.qprob.gates for row in rows], [row.gain for row in rows]
            shallower = sum(row.qprob.depth <= row.qiskit.depth for row in rows)
            lines.append(
                [
                    *(name, method, f"{min(gates):,} to {max(gates):,}"),
                    *(f"{geometric_mean(gains):.1f}", f"{min(gains):.1f}"),
                    f"{shallower} of {len(rows)}",
                ]
            )
    header = ["Kind", "Method", "qprob", "Qiskit / qprob, mean", "least", "No deeper"]
    return table(header, lines)


def effort_table(rows):
    def line(row):
        results = (ours(row.job._replace(effort=effort)) for effort in ("fast", "high"))
        return [f"{result.gates:,} in {result.seconds:.2f} s" for result in results]

    header = ["qprob, `fast`", "qprob, `high`"]
    return by_job(header, [row for row in rows if row.job.method == "direct"], line)


def means_table(by_device):
    lines = []
    for device, rows in by_device.items():
        for methods in (["direct"], GROVER, ["counting"]):
            chosen = [row for row in rows if row.job.method in methods]
            ratios = [
                [
                    getattr(row[peer], field) / getattr(row.qprob, field)
                    for row in chosen
                    if row[peer]
                ]
                for field in ("gates", "seconds")
                for peer in (2, 3)
            ]
            means = (f"{geometric_mean(found):.3g}" if found else "-" for found in ratios)
            lines.append([device, ", ".join(methods), *means])
    header = ["Gates, Qiskit / qprob", "Cirq / qprob", "Time, Qiskit / qprob", "Cirq / qprob"]
    return table(["Device", "Methods", *header], lines)


def headline(rows):
    shown = {
        ("dense-256", "direct"): "256 arbitrary probabilities",
        ("ranges-65536", "direct"): "65,536 outcomes in 6 ranges",
        ("needles-256", "amplified"): "7 good actions among 256",
        ("linear-512", "amplified"): "A linear Q-function of 512 actions",
        ("needles-256", "sequential"): "7 good actions among 256",
    }
    lines = [
        [
            *(shown[key], f"`{row.job.method}`"),
            *(f"{r.gates:,} ({r.seconds:.2f} s)" for r in (row.qprob, row.peer)),
            row.peer_name,
        ]
        for row in rows
        if (key := (row.job.name, row.job.method)) in shown
    ]
    header = ["CZ gates on Willow (compile time)", "Method", "qprob", "Best peer", "Which"]
    return table(header, lines)


def plot(by_device):
    figure = new_figure(11, 7)
    panels = figure.subplots(1, len(by_device), sharey=True)
    for axes, (device, rows) in zip(panels, by_device.items(), strict=True):
        for place, label in enumerate(["qprob", "Qiskit and its libraries", "stock Cirq"]):
            gates = [row.results[place].gates if row.results[place] else 0 for row in rows]
            axes.barh(np.arange(len(rows)) + 0.27 * (place - 1), gates, 0.27, label=label)
        axes.set(title=device, xscale="log", xlabel="Native two-qubit gates", xlim=(1, None))
        axes.set_yticks(range(len(rows)), [f"{row.job.name}, {row.job.method}" for row in rows])
    panels[0].invert_yaxis()
    panels[0].legend(loc="upper right")
    save_figure(figure, IMAGES / "gates.png")


def main(wanted):
    by_device = {
        device: [
            contest(job_for(name, method, device))
            for method, names in SPECS_OF.items()
            for name in names.split()
            if name in wanted or not wanted
        ]
        for device in ("willow", "weber")
    }
    if wanted:
        for device, rows in by_device.items():
            print(device, gates_table(rows), time_table(rows), sep="\n\n", end="\n\n")
        return
    for device, rows in by_device.items():
        publish("benchmarks.md", f"{device}-gates", gates_table(rows))
        publish("benchmarks.md", f"{device}-time", time_table(rows))
    publish("benchmarks.md", "means", means_table(by_device))
    publish("benchmarks.md", "effort", effort_table(by_device["willow"]))
    publish("../README.md", "headline", headline(by_device["willow"]))
    plot(by_device)
    publish("benchmarks.md", "fresh", fresh_table())


if __name__ == "__main__":
    main(sys.argv[1:])
