"""All oracle calls for one sample against the number of outcomes, quantum and classical."""

import math
from collections import defaultdict

import numpy as np
from counting_model import RangeModel
from publish import IMAGES, publish, table

from qprob.algorithms.experiments import OracleExperiments
from qprob.algorithms.extrema import find_extremum
from qprob.algorithms.sampling import draw_weighted
from qprob.algorithms.search import find_member
from qprob.algorithms.sizes import count_classes
from qprob.backends.backend import Backend
from qprob.backends.options import RunOptions
from qprob.compiler.ir.partition import Partition
from qprob.compiler.ir.prior import Prior
from qprob.compiler.plan.programs import sequential_program
from qprob.compiler.plan.sequential.plan import follow_plan, plan_sequential
from qprob.reporting.figures import BLUE, GREEN, ORANGE, new_figure, save_figure

BITS = range(4, 31, 2)
SIMULATED_BITS = range(4, 25, 2)
SHOWN_BITS = (4, 10, 20, 24, 30)
CHECKED_BITS = (8, 16, 24)
RUNS = 50
PAGE = "benchmarks/oracle-calls.md"
TOTALS = np.array([0.1, 0.2, 0.3, 0.4])
WORKLOADS = {
    "Seven good outcomes": lambda size: [size - 7, 4, 2, 1],
    "Four equal classes": lambda size: [size // 4] * 4,
}
PIPELINES = {
    "The paper's pipeline": ("range", "counting", "sequential"),
    "Count-free": ("range", "trials"),
    "Count-free, range known": ("trials",),
}
EVERY, REJECTION = "Evaluating every outcome", "Rejection sampling, range known"


def range_calls(experiments, size):
    """The minimum and the maximum, together right 99% of the time, as `qprob.sample` asks."""
    before = experiments.calls
    for largest in (False, True):
        find_extremum(experiments, Partition.of_ranges(size, ()), largest, 0.995)
    return experiments.calls - before


def sample_calls(experiments, backend, sizes):
    """The calls of each later stage. Without a backend, the model stands in for the circuits."""
    size, weights = sum(sizes), TOTALS / sizes
    partition = Partition.of_ranges(size, tuple(np.cumsum(sizes[:-1]).tolist()))
    marks = [experiments.calls]
    counted = [estimate for estimate, _, _ in count_classes(experiments, partition, "qpe")]
    marks.append(experiments.calls)

    plan = plan_sequential(counted, weights * counted, Prior.even(size))
    if backend:
        shot = backend.run(sequential_program(partition, plan, Prior.even(size)), 1)
        redraw = shot["tick"][0] and partition.class_of(shot["outcome"][0]) != plan.last_class
    else:
        true = follow_plan(sizes, TOTALS, Prior.even(size), plan.order, plan.rounds)
        redraw = experiments.rng.random() < true.redraw
    experiments.calls += plan.oracle_calls + 1  # and the check of the outcome
    if redraw:
        find_member(experiments, partition, frozenset([plan.last_class]))
    marks.append(experiments.calls)

    draw_weighted(experiments, partition, weights)
    return np.diff([*marks, experiments.calls])


def measure(bits, simulated):
    """For each workload and stage, the calls of every run."""
    rng = np.random.default_rng([bits, simulated])
    backend = Backend(RunOptions(simulator="oracle", seed=rng)) if simulated else None
    experiments = OracleExperiments(backend) if simulated else RangeModel(rng)
    runs = range(RUNS)
    found = np.array([range_calls(experiments, 2**bits) for _ in runs])
    calls = {}
    for workload, sizes in WORKLOADS.items():
        stages = np.array([sample_calls(experiments, backend, sizes(2**bits)) for _ in runs]).T
        calls[workload] = dict(zip(("counting", "sequential", "trials"), stages, strict=True))
        calls[workload]["range"] = found
    return calls


def total(stages, pipeline):
    return sum(stages[stage] for stage in PIPELINES[pipeline])


def curves(measured, workload):
    """The mean calls at each of BITS. The classical ones are exact expectations."""
    means = defaultdict(list)
    for bits in BITS:
        for pipeline in PIPELINES:
            means[pipeline].append(total(measured[bits][workload], pipeline).mean())
        means[EVERY].append(2**bits)
        means[REJECTION].append(2**bits * max(TOTALS / WORKLOADS[workload](2**bits)))
    return means


def exponent(calls):
    return f"{np.polyfit(BITS, np.log2(calls), 1)[0]:z.2f}"


def crossover(ours, theirs):
    """From which size on `ours` is less, by interpolation."""
    lead = np.log(theirs) - np.log(ours)
    if lead[-1] <= 0:
        return "never"
    if lead.min() > 0:
        return f"2^{BITS[0]} or less"
    last = np.flatnonzero(lead <= 0)[-1]
    return f"2^{np.interp(0, lead[last : last + 2], BITS[last : last + 2]):.1f}"


def shown(calls):
    means = (calls[BITS.index(bits)] for bits in SHOWN_BITS)
    return [f"{mean:,.0f}" if mean >= 10 else f"{mean:.1f}" for mean in means]


def publish_tables(measured, model):
    sizes = [f"N = 2^{bits}{' (model)' * (bits not in SIMULATED_BITS)}" for bits in SHOWN_BITS]
    rows, crossovers, stages, checks = [], [], [], []
    for workload in WORKLOADS:
        means = curves(measured, workload)
        for name, calls in means.items():
            rows.append([workload, name, *shown(calls), exponent(calls)])
            if name in PIPELINES:
                ahead = (crossover(calls, means[rival]) for rival in (EVERY, REJECTION))
                crossovers.append([workload, name, *ahead])
        for stage in ("range", "counting", "sequential", "trials"):
            calls = [measured[bits][workload][stage].mean() for bits in BITS]
            stages.append([workload, stage, *shown(calls), exponent(calls)])
        for pipeline in PIPELINES:
            pairs = [
                [total(m[bits][workload], pipeline) for m in (measured, model)] for bits in model
            ]
            checks.append([workload, pipeline, *(compare(*pair) for pair in pairs)])
    publish(PAGE, "speedup", table(["Workload", "Pipeline", *sizes, "Exponent"], rows))
    header = ["Workload", "Pipeline", "Beats evaluating all from", "Beats rejection from"]
    publish(PAGE, "crossovers", table(header, crossovers))
    header = ["Workload", "Stage", *sizes, "Exponent"]
    publish(PAGE, "stages", table(header, stages))
    header = ["Workload", "Pipeline", *(f"N = 2^{bits}" for bits in CHECKED_BITS)]
    publish(PAGE, "model-check", table(header, checks))


def compare(simulated, modelled):
    spread = math.sqrt(sum(runs.var(ddof=1) / len(runs) for runs in (simulated, modelled)))
    if abs(simulated.mean() - modelled.mean()) > 4 * spread:
        raise SystemExit(
            f"the circuits took {simulated.mean()} calls and the model {modelled.mean()}"
        )
    return f"{simulated.mean():,.1f} / {modelled.mean():,.1f} ± {spread:.1f}"


def plot(measured):
    figure, sizes = new_figure(10, 4.8), [2**bits for bits in BITS]
    for axes, workload in zip(figure.subplots(1, 2, sharey=True), WORKLOADS, strict=True):
        means = curves(measured, workload)
        for name, style in ((EVERY, "--"), (REJECTION, ":")):
            axes.plot(sizes, means[name], style, color="black", linewidth=1.2, label=name)
        for pipeline, colour in zip(PIPELINES, (ORANGE, BLUE, GREEN), strict=True):
            axes.plot(sizes, means[pipeline], color=colour, label=pipeline)
            last = len(SIMULATED_BITS)
            axes.plot(sizes[:last], means[pipeline][:last], "o", color=colour, fillstyle="none")
        axes.plot([], [], "o", color="grey", fillstyle="none", label="Simulated; a model beyond")
        axes.set_xscale("log", base=2)
        axes.set_xticks([2**bits for bits in (4, 10, 15, 20, 25, 30)])
        axes.set(yscale="log", title=workload, xlabel="Outcomes, N")
        axes.grid(alpha=0.3)
    first = figure.axes[0]
    first.set_ylabel("Oracle calls for one sample, mean")
    figure.legend(*first.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    IMAGES.mkdir(exist_ok=True)
    save_figure(figure, IMAGES / "speedup.png")


def main():
    measured = {bits: measure(bits, bits in SIMULATED_BITS) for bits in BITS}
    publish_tables(measured, {bits: measure(bits, False) for bits in CHECKED_BITS})
    plot(measured)


if __name__ == "__main__":
    main()
